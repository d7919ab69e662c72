//! The options that say where a file's keys are, and how they are spelt.
//!
//! A key is the value that identifies a row, and becomes an element of the set.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use qpso_elements::internal::Offered;
use qpso_reader::ColumnOptions;
use qpso_sets::{DecimalMark, Encoding, Form, Hash, KeepGroup, ReadOptions, Region, Source};

use super::input::{Input, participant_names, valid_name};
use crate::error::Error;

/// A setting for all files, with exceptions for the files of single participants.
#[derive(Clone, Debug, PartialEq)]
pub struct PerParticipant<T> {
    /// The value for the universe, and for every set that has none in `by_name`.
    pub all: Option<T>,
    /// Values by the participant's name, in lower case.
    pub by_name: BTreeMap<String, T>,
}

impl<T> Default for PerParticipant<T> {
    fn default() -> Self {
        Self { all: None, by_name: BTreeMap::new() }
    }
}

impl<T> From<T> for PerParticipant<T> {
    fn from(all: T) -> Self {
        Self { all: Some(all), by_name: BTreeMap::new() }
    }
}

impl<T: Clone> PerParticipant<T> {
    fn of(&self, participant: Option<&String>) -> Option<T> {
        participant.and_then(|name| self.by_name.get(name)).or(self.all.as_ref()).cloned()
    }
}

impl PerParticipant<bool> {
    /// A switch that is on for these participants, which may be named as their files are.
    #[doc(hidden)]
    pub fn on_for<'a>(names: impl IntoIterator<Item = &'a String>) -> Self {
        Self { all: None, by_name: names.into_iter().map(|name| (valid_name(name), true)).collect() }
    }
}

impl PerParticipant<Vec<String>> {
    /// Groups texts of the form `VALUE` or `PARTICIPANT=VALUE`. A value may hold `=` too, so only one of
    /// `names` counts as a participant.
    #[doc(hidden)]
    pub fn group(texts: &[String], names: &[String]) -> Self {
        let mut groups = Self::default();
        for text in texts {
            let scoped = text.split_once('=').map(|(name, value)| (valid_name(name), value));
            match scoped.filter(|(name, _)| names.contains(name)) {
                Some((name, value)) => groups.by_name.entry(name).or_default().push(value.into()),
                None => groups.all.get_or_insert_default().push(text.clone()),
            }
        }
        groups
    }

    /// Parses the only value of each group. Errors name `option`.
    #[doc(hidden)]
    pub fn parse<T: FromStr<Err: Display>>(self, option: &str) -> Result<PerParticipant<T>, Error> {
        let parse = |values: Vec<String>| match &values[..] {
            [value] => value.parse().map_err(|error| Error::usage(format!("`{option}`: {error}"))),
            _ => Err(Error::usage(format!("give `{option}` once for all files, or as PARTICIPANT=VALUE"))),
        };
        let by_name = self.by_name.into_iter().map(|(name, values)| Ok((name, parse(values)?)));
        Ok(PerParticipant {
            all: self.all.map(parse).transpose()?,
            by_name: by_name.collect::<Result<_, Error>>()?,
        })
    }
}

/// Parses a form from one spelling for all columns, one for each, or texts of the form `COLUMN=KIND`.
pub fn parse_form(spellings: &[String], columns: &[String]) -> Result<Form, Error> {
    let named: Vec<_> = spellings.iter().filter_map(|value| value.rsplit_once('=')).collect();
    let mut kinds: Vec<&str> = spellings.iter().map(String::as_str).collect();
    if !named.is_empty() {
        let columns = columns.iter().filter(|column| !column.contains('='));
        let kind_of = |column: &String| named.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
        if columns.clone().filter_map(kind_of).count() != spellings.len() {
            return Err(Error::usage("with COLUMN=KIND, each `normalize` must name another `column`"));
        }
        kinds = columns.map(|column| kind_of(column).map_or("none", |(_, kind)| kind)).collect();
    }
    kinds.join(",").parse().map_err(|error| Error::usage(format!("`normalize`: {error}")))
}

/// How sets are read. By default the reader works out a file's layout, and refuses what it cannot tell.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Reading {
    /// Every element that a set may hold: a file, a table, or a path such as `1..1000` for a range. Without
    /// a universe, sets may hold any identifiers.
    pub universe: Option<Source>,
    /// The key of every table, by name or by number from 1. Several columns make a composite key.
    pub column: PerParticipant<Vec<String>>,
    /// In place of `column`: several columns, each of which holds a key. A row matches if any of its keys
    /// does. All parties must list the same kinds of key in the same order.
    pub any_column: PerParticipant<Vec<String>>,
    /// Whether the first row is a header. `None` leaves that to the reader.
    pub header: Option<bool>,
    /// The sheet of every workbook.
    pub sheet: Option<String>,
    /// The encoding of files that are not UTF-8.
    pub encoding: PerParticipant<Encoding>,
    /// Takes each line whole, with no header, comments, quotes or columns.
    pub plain: bool,
    /// The one spelling that all keys are put into, such as `"email".parse()?`. All parties must agree on it.
    pub normalize: Form,
    /// Replaces each value, once it is spelt, with its digest. All parties must agree on it.
    pub hash: Option<Hash>,
    /// Whose values are digests already. For any set, it implies SHA-256 as `hash`, for all.
    pub hashed: PerParticipant<bool>,
    /// The separator between several values in one cell, each of which is a key.
    pub split: PerParticipant<String>,
    /// Takes each address of a range, such as `192.0.2.0/24`, as a key.
    pub expand_ranges: bool,
    /// The country of telephone numbers that lack its code, and of dates such as `01/02/1990`.
    pub region: PerParticipant<Region>,
    /// Drops and counts keys such as `NULL`, and composite keys with an empty part.
    pub drop_missing: bool,
    /// Drops and counts values that do not fit `normalize`.
    pub drop_invalid: bool,
    /// Drops and counts elements that are not in the universe.
    pub ignore_unknown: bool,
    /// Accepts numbers that a spreadsheet seems to have rounded.
    pub keep_rounded: bool,
    /// Refuses a set with fewer distinct elements, as a failed export may have.
    pub min_elements: u64,
    /// The decimal mark of values to sum. With it, they may also have marks between thousands.
    pub decimal_mark: PerParticipant<DecimalMark>,
    /// The group that counts for a key in several. `None` refuses such a key.
    pub keep_group: Option<KeepGroup>,
    /// With `any_column`, totals take all rows that share a key for one row. Otherwise they must share all.
    pub merge_rows: bool,
}

impl Reading {
    pub(crate) fn universe_path(&self) -> Option<&PathBuf> {
        self.universe.as_ref()?.path()
    }

    /// The form of every set: `normalize` for each of a row's keys, and then any hash.
    pub(crate) fn form(&self) -> Result<Form, Error> {
        let has_digests = self.hashed.all.iter().chain(self.hashed.by_name.values()).any(|&is_on| is_on);
        let form = self
            .normalize
            .with_hash(self.hash.or(self.normalize.hash()).or(has_digests.then_some(Hash::Sha256)));
        let Some(columns) = self.any_column.all.iter().chain(self.any_column.by_name.values()).next() else {
            return Ok(form);
        };
        if self.column != PerParticipant::default() {
            return Err(Error::usage("`any_column` cannot be used with `column`"));
        }
        form.for_keys(columns.len()).ok_or_else(|| {
            Error::usage("give `any_column` 2 to 32 times, and `normalize` once or once for each of them")
        })
    }

    /// Returns how to read the columns that a participant offers.
    pub(crate) fn column_options(&self, participant: &String, offered: Offered) -> ColumnOptions {
        let offered = Offered { keep_group: self.keep_group, merge_rows: self.merge_rows, ..offered };
        ColumnOptions { offered, decimal_mark: self.decimal_mark.of(Some(participant)), keeps_rows: false }
    }

    /// Returns the reader's options for each of the sets, and those for the universe.
    pub(crate) fn options(&self, sets: &[Input]) -> Result<(Vec<ReadOptions>, ReadOptions), Error> {
        let names = participant_names(sets);
        self.validate(&names)?;
        let form = self.form()?;
        let mut all: Vec<_> =
            names.iter().map(Some).chain([None]).map(|name| self.options_of(name, &form)).collect();
        let sources = sets.iter().map(|input| &input.source).chain(&self.universe);
        for (options, table) in all.iter_mut().zip(sources.map(Source::table)) {
            let table = table.filter(|table| !table.has_header());
            if let Some(table) = table.filter(|table| table.rows() > 0 || table.key_columns().len() > 1) {
                options.columns = table.key_columns();
            }
        }
        let mut parts = all.iter().map(|options| options.columns.len()).filter(|&parts| parts > 0);
        if parts.next().is_some_and(|first| parts.any(|other| other != first)) {
            return Err(Error::usage(
                "every set's key needs as many columns: check each participant's `column`",
            ));
        }
        // A file whose columns are given by name has a header, so "no header" is about the other files.
        let is_named =
            |options: &ReadOptions| !options.columns.is_empty() && options.column_numbers().is_none();
        if self.header == Some(false) && all.iter().any(|options| options.column_numbers().is_some()) {
            all.iter_mut().filter(|options| is_named(options)).for_each(|options| options.header = None);
        }
        let universe = all.pop().expect("the universe's options are the last");
        Ok((all, universe))
    }

    /// Returns a copy without the exceptions for participants other than `name`.
    pub(crate) fn only_for(&self, name: &str) -> Result<Self, Error> {
        let mut own = Self { normalize: self.form()?, ..self.clone() };
        own.any_column.by_name.retain(|owner, _| owner == name);
        own.decimal_mark.by_name.retain(|owner, _| owner == name);
        own.column.by_name.retain(|owner, _| owner == name);
        own.encoding.by_name.retain(|owner, _| owner == name);
        own.hashed.by_name.retain(|owner, _| owner == name);
        own.split.by_name.retain(|owner, _| owner == name);
        own.region.by_name.retain(|owner, _| owner == name);
        Ok(own)
    }

    fn validate(&self, names: &[String]) -> Result<(), Error> {
        let has_columns = [&self.column, &self.any_column].iter().any(|it| **it != PerParticipant::default());
        if self.plain && (has_columns || self.header == Some(true)) {
            return Err(Error::usage("`plain=true` cannot be used with `column` or `header=true`"));
        }
        if self.form()?.keys_per_row() > 1 && self.universe.is_some() {
            return Err(qpso_protocol::SpecError::KeysWithUniverse.into());
        }
        if self.ignore_unknown && self.universe.is_none() {
            return Err(Error::usage("`ignore_unknown=true` needs a `universe`"));
        }
        let named =
            self.column.by_name.keys().chain(self.encoding.by_name.keys()).chain(self.region.by_name.keys());
        let named = named.chain(self.hashed.by_name.keys()).chain(self.split.by_name.keys());
        let mut named = named.chain(self.any_column.by_name.keys()).chain(self.decimal_mark.by_name.keys());
        named.find(|name| !names.contains(name)).map_or(Ok(()), |name| {
            Err(Error::usage(format!("an option is given for {name:?}, who has no set here")))
        })
    }

    fn options_of(&self, participant: Option<&String>, form: &Form) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.columns = self.column.of(participant).or(self.any_column.of(participant)).unwrap_or_default();
        options.header = self.header;
        options.sheet = self.sheet.clone();
        options.plain = self.plain;
        options.encoding = self.encoding.of(participant);
        options.form = form.clone();
        options.hashed = self.hashed.of(participant).unwrap_or(false);
        options.split = self.split.of(participant);
        options.expand_ranges = self.expand_ranges;
        options.region = self.region.of(participant);
        options.drop_missing = self.drop_missing;
        options.drop_invalid = self.drop_invalid;
        options.keep_rounded = self.keep_rounded;
        options.min_elements = self.min_elements;
        options
    }
}
