//! The reader's options, and the purpose for which a file is read.
//!
//! A key is the value that identifies a row, and becomes an element. A universe is the public list of every
//! element that a set may hold.

use std::str::FromStr;

use qpso_elements::internal::UniverseLookup;
use qpso_elements::{Form, Hash, Region, Spelling, UnknownName};

/// How to read a set or a universe. Start from `ReadOptions::default()`, and set the fields that you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The column that holds a table's key, by name or by number from 1. Several columns make a composite
    /// key, or several keys if [`Self::form`] has them. In a text file or a workbook, numbers also need
    /// [`Self::header`].
    pub columns: Vec<String>,
    /// Whether the file has a header. With `None`, the reader works it out.
    pub header: Option<bool>,
    /// The name of the sheet to read, for a workbook with more than one sheet of data.
    pub sheet: Option<String>,
    /// The encoding of a text file that is neither UTF-8 nor UTF-16. It is ignored for a file that is.
    pub encoding: Option<Encoding>,
    /// Take each line of a text file whole, with no header, comments, quotes or columns.
    pub plain: bool,
    /// The separator between several values in one cell, each of which is a key. `\t` and `\n` stand for a
    /// tab and a line break.
    pub split: Option<String>,
    /// Take each address of a range, such as `192.0.2.0/24`, as a key.
    pub expand_ranges: bool,
    /// The canonical spelling to give each key, such as that of e-mail addresses, and any hash to apply after
    /// it. Messages call these `normalize` and `hash`.
    pub form: Form,
    /// The values are SHA-256 digests already, of values that were spelt as [`Self::form`] says.
    pub hashed: bool,
    /// The country of telephone numbers that lack a country code, and of dates such as `01/02/1990`. It needs
    /// a spelling of either in [`Self::form`].
    pub region: Option<Region>,
    /// Drop and count a set's values that are outside the universe, instead of failing.
    pub ignore_unknown: bool,
    /// Drop and count keys that are or contain a missing value, such as `NULL`. Otherwise a file's are kept,
    /// with a warning.
    pub drop_missing: bool,
    /// Drop and count values that are invalid for [`Self::form`], instead of failing.
    pub drop_invalid: bool,
    /// Accept long numbers that a spreadsheet seems to have rounded, instead of failing.
    pub keep_rounded: bool,
    /// Fail if a set has fewer distinct elements than this, as a broken export may.
    pub min_elements: u64,
    /// Read a UTF-8 list or table a piece at a time, so that the file may be of any size. Reading into shards
    /// always does so.
    pub piecewise: bool,
}

impl ReadOptions {
    /// Checks that the options are consistent, and returns [`Self::form`] with one spelling for each column,
    /// and with the hash that [`Self::hashed`] implies. The error says which options contradict each other.
    pub fn checked_form(&self) -> Result<Form, &'static str> {
        if self.header == Some(false) && !self.columns.is_empty() && self.column_numbers().is_none() {
            return Err("with `header=false`, give `column` as a number from 1");
        }
        let by_region = [Spelling::Phone, Spelling::MetaPhone, Spelling::Date];
        if self.region.is_some() && !by_region.into_iter().any(|spelling| self.form.uses(spelling)) {
            return Err("`region` is for `normalize=phone`, meta-phone or date");
        }
        if self.split.as_ref().is_some_and(String::is_empty) {
            return Err("`split` needs a separator");
        }
        if self.form.keys_per_row() > 1 && self.form.keys_per_row() != self.columns.len() {
            return Err("every set needs as many `any_column` as there are kinds in `normalize`");
        }
        if (self.split.is_some() || self.expand_ranges) && self.columns.len() > 1 {
            return Err("`split` and `expand_ranges=true` are for a key of one `column`");
        }
        let form = self.form.with_hash(self.form.hash().or(self.hashed.then_some(Hash::Sha256)));
        form.for_columns(self.columns.len()).ok_or("give `normalize` once, or once for each `column`")
    }

    /// Whether the keys are digests, be it in the file or after reading.
    pub(crate) fn has_digests(&self) -> bool {
        self.hashed || self.form.hash().is_some()
    }

    /// Returns [`Self::columns`] as indices from 0, if there are any and all are numbers from 1.
    pub fn column_numbers(&self) -> Option<Vec<usize>> {
        let index = |name: &String| name.trim().parse::<usize>().ok()?.checked_sub(1);
        self.columns.iter().map(index).collect::<Option<_>>().filter(|_| !self.columns.is_empty())
    }
}

/// Returns a column name as names are compared: in lower case, without spaces, quotes or a leading `#`.
pub(crate) fn simplified(name: &str) -> String {
    let name = qpso_elements::normalise(name);
    let unmarked = Some(name.trim_start_matches('#')).filter(|rest| !rest.is_empty()).unwrap_or(&name);
    unmarked.to_lowercase().replace(|c: char| c.is_whitespace() || matches!(c, '"' | '\''), "")
}

/// A character encoding, parsed from a name such as `shift_jis`, `gbk` or `windows-1251`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let name = name.to_ascii_lowercase().replace('_', "-");
        // Windows and Python use names that the WHATWG Encoding Standard lacks.
        let label = match &*name {
            "cp932" => "shift-jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "latin-1" => "latin1",
            "utf-8-sig" => "utf-8",
            other => other,
        };
        let known = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        known.map(Self).ok_or(UnknownName("an encoding has a name such as shift_jis, gbk or windows-1251"))
    }
}

/// What a file is read as: a universe, a set over a universe, or a bare set, which has no universe.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Universe,
    SetOver(&'a dyn UniverseLookup),
    BareSet,
}

impl<'a> Purpose<'a> {
    pub fn universe(self) -> Option<&'a dyn UniverseLookup> {
        if let Self::SetOver(universe) = self { Some(universe) } else { None }
    }

    /// Whether the file is a set over a universe that has `text`, in any letter case. Such text is data, even
    /// if it looks like a header or a comment.
    pub fn in_universe(self, text: &str) -> bool {
        self.universe().is_some_and(|universe| universe.contains_any_case(text))
    }

    pub fn is_bare(self) -> bool {
        matches!(self, Self::BareSet)
    }
}
