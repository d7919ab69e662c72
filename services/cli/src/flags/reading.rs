//! The flags that say how to read files.

use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueHint};
use qpso_client::internal::{parse_form, participant_names};
use qpso_client::{Input, PerParticipant, Reading};
use qpso_sets::{Hash, KeepGroup, Source};

use crate::Error;

/// What `--hashed` holds without a value. No participant has this name.
const EVERYONE: &str = "*";

pub fn input_parser() -> impl TypedValueParser<Value = Input> {
    PathBufValueParser::new().map(Input::from)
}

#[derive(Args, Clone, Default, PartialEq)]
pub struct LayoutFlags {
    /// The key column of every table, by name or number; repeat it for a composite key.
    /// PARTICIPANT=NAME is for that one's file alone
    #[arg(long, value_name = "NAME")]
    column: Vec<String>,
    /// In place of --column: repeat it for several keys a row, such as an address and a number. A row matches
    /// if any of them does. PARTICIPANT=NAME is for that one's file alone
    #[arg(long, value_name = "NAME", conflicts_with = "column")]
    any_column: Vec<String>,
    /// The first row is a header
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row is data, in files whose columns are not given by name
    #[arg(long)]
    no_header: bool,
    /// The sheet of every workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The encoding of files that are not UTF-8, such as shift_jis; or PARTICIPANT=NAME
    #[arg(long, value_name = "NAME")]
    encoding: Vec<String>,
    /// Take each line whole, with no header, comments, quotes or columns
    #[arg(long, conflicts_with_all = ["column", "any_column", "header"])]
    plain: bool,
    /// Take several values from one cell, between these separators; or PARTICIPANT=SEP
    #[arg(long, value_name = "SEP")]
    split: Vec<String>,
    /// Take each address of a range such as 192.0.2.0/24
    #[arg(long)]
    expand_ranges: bool,
    /// One spelling for all values: lower, email, phone, domain, ip, integer, iban, date, google-email,
    /// uid2-email or meta-phone. For several columns also one for each (none keeps it), or COLUMN=KIND
    #[arg(long, value_name = "KIND")]
    normalize: Vec<String>,
    /// Replace each value with its digest, after --normalize: sha256
    #[arg(long, value_name = "HASH")]
    hash: Option<Hash>,
    /// The values are SHA-256 digests already, in hexadecimal or Base64. With =PARTICIPANT only that one's
    /// are, and the others' get hashed
    #[arg(long, value_name = "PARTICIPANT", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = EVERYONE)]
    hashed: Vec<String>,
    /// The country of telephone numbers without its code, and of dates, such as US; or PARTICIPANT=CODE
    #[arg(long, value_name = "CODE")]
    region: Vec<String>,
    /// Drop and count keys such as NULL, \N, nan and #N/A, and those with an empty part
    #[arg(long)]
    drop_missing: bool,
    /// Drop and count values that do not fit --normalize
    #[arg(long)]
    drop_invalid: bool,
    /// Take numbers that a spreadsheet seems to have rounded as they stand
    #[arg(long)]
    keep_rounded: bool,
    /// Refuse a set with fewer distinct elements, as a failed export may have
    #[arg(long, value_name = "N")]
    min_elements: Option<u64>,
    /// The decimal mark of values to sum, beside which thousands may have marks: point or comma; or
    /// PARTICIPANT=MARK
    #[arg(long, value_name = "MARK")]
    decimal_mark: Vec<String>,
    /// The group that counts for a key in several: that of its first or its last row
    #[arg(long, value_name = "WHICH")]
    keep_group: Option<KeepGroup>,
    /// With --any-column, totals take all rows that share a key for one row
    #[arg(long)]
    merge_rows: bool,
}

impl LayoutFlags {
    /// `sets` are the command's files, whose participants a value may name as in `PARTICIPANT=VALUE`.
    pub fn reading(&self, sets: &[Input]) -> Result<Reading, Error> {
        let names = participant_names(sets);
        let mut reading = Reading::default();
        reading.column = PerParticipant::group(&self.column, &names);
        reading.header = (self.header || self.no_header).then_some(self.header);
        reading.sheet = self.sheet.clone();
        reading.encoding = PerParticipant::group(&self.encoding, &names).parse("encoding")?;
        reading.plain = self.plain;
        reading.normalize = parse_form(&self.normalize, &[&self.column[..], &self.any_column].concat())?;
        reading.any_column = PerParticipant::group(&self.any_column, &names);
        reading.hash = self.hash;
        reading.hashed = PerParticipant::on_for(self.hashed.iter().filter(|name| *name != EVERYONE));
        reading.hashed.all = self.hashed.iter().any(|name| name == EVERYONE).then_some(true);
        reading.split = PerParticipant::group(&self.split, &names).parse("split")?;
        reading.expand_ranges = self.expand_ranges;
        reading.region = PerParticipant::group(&self.region, &names).parse("region")?;
        reading.drop_missing = self.drop_missing;
        reading.drop_invalid = self.drop_invalid;
        reading.keep_rounded = self.keep_rounded;
        reading.min_elements = self.min_elements.unwrap_or(0);
        reading.decimal_mark = PerParticipant::group(&self.decimal_mark, &names).parse("decimal_mark")?;
        (reading.keep_group, reading.merge_rows) = (self.keep_group, self.merge_rows);
        Ok(reading)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct ReadFlags {
    /// Every element that a set may hold: a file, or a range such as 1..1000. Without it, sets
    /// may hold any identifiers
    #[arg(long, value_name = "FILE", allow_hyphen_values = true)]
    #[arg(value_parser = PathBufValueParser::new().map(Source::Path), value_hint = ValueHint::AnyPath)]
    pub universe: Option<Source>,
    #[command(flatten)]
    layout: LayoutFlags,
    /// Drop and count elements that are not in the universe
    #[arg(long, requires = "universe")]
    ignore_unknown: bool,
}

impl ReadFlags {
    /// `sets` are the command's files, whose participants a value may name as in `PARTICIPANT=VALUE`.
    pub fn reading(&self, sets: &[Input]) -> Result<Reading, Error> {
        let mut reading = self.layout.reading(sets)?;
        (reading.universe, reading.ignore_unknown) = (self.universe.clone(), self.ignore_unknown);
        Ok(reading)
    }
}

#[derive(Args)]
pub struct Padding {
    /// Without a universe: announce the size of a set, or of each shard, as a multiple of N [default: round
    /// up a little]
    #[arg(long, value_name = "N", conflicts_with = "universe", help_heading = "Files")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=qpso_protocol::align::MAX_IDENTIFIERS))]
    pub pad_to: Option<u64>,
}
