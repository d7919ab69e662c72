//! The flags that say where a file's keys are, and how they are spelt.

use std::str::FromStr;

use clap::Args;
use qpso_sets::{Form, ReadOptions, Source, UnknownName};

use super::input::{Input, participant_names, valid_name};
use crate::Error;

#[derive(Args, Clone, Default, PartialEq)]
pub struct LayoutFlags {
    /// The key column of every table, by name or number; repeat it for a composite key.
    /// PARTICIPANT=NAME is for that one's file alone
    #[arg(long, value_name = "NAME")]
    column: Vec<String>,
    /// The first row is a header
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first row is data, in files whose columns are not given by name
    #[arg(long)]
    no_header: bool,
    /// The sheet of every workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Of files that are not UTF-8, such as shift_jis; or PARTICIPANT=NAME
    #[arg(long, value_name = "NAME")]
    encoding: Vec<String>,
    /// Take each line whole, with no header, comments, quotes or columns
    #[arg(long, conflicts_with_all = ["column", "header"])]
    plain: bool,
    /// One spelling for all values: lower, email, phone, domain, ip or integer. For a composite key
    /// also one for each column (none keeps it), or COLUMN=KIND
    #[arg(long, value_name = "KIND")]
    normalize: Vec<String>,
    /// The country of telephone numbers without its code, such as US; or PARTICIPANT=CODE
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
}

/// The participants of a command, and the one whose file is being read.
#[derive(Clone, Copy)]
struct Scope<'a> {
    names: &'a [String],
    own: Option<&'a String>,
}

impl Scope<'_> {
    /// The values for this file alone, or else those for all. A column's name may hold = too.
    fn select(self, values: &[String]) -> Vec<String> {
        let scoped = |value: &String| {
            let (name, rest) = value.split_once('=')?;
            Some((self.names.iter().find(|known| **known == valid_name(name))?, rest.to_owned()))
        };
        let own = values.iter().filter_map(scoped).filter(|(name, _)| Some(*name) == self.own);
        let own: Vec<String> = own.map(|(_, value)| value).collect();
        if own.is_empty() {
            values.iter().filter(|value| scoped(value).is_none()).cloned().collect()
        } else {
            own
        }
    }

    fn single<T: FromStr<Err = UnknownName>>(
        self,
        flag: &str,
        values: &[String],
    ) -> Result<Option<T>, Error> {
        match &self.select(values)[..] {
            [] => Ok(None),
            [value] => value.parse().map(Some).map_err(|error| Error::usage(format!("{flag}: {error}"))),
            _ => Err(Error::usage(format!("give {flag} once for all files, or as PARTICIPANT=VALUE"))),
        }
    }
}

impl LayoutFlags {
    pub fn form(&self) -> Result<Form, Error> {
        let named: Vec<_> = self.normalize.iter().filter_map(|value| value.rsplit_once('=')).collect();
        let mut kinds: Vec<&str> = self.normalize.iter().map(String::as_str).collect();
        if !named.is_empty() {
            let columns = self.column.iter().filter(|column| !column.contains('='));
            let kind_of = |column: &String| named.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
            if columns.clone().filter_map(kind_of).count() != self.normalize.len() {
                return Err(Error::usage("with COLUMN=KIND, each --normalize must name another --column"));
            }
            kinds = columns.map(|column| kind_of(column).map_or("none", |(_, kind)| kind)).collect();
        }
        kinds.join(",").parse().map_err(|error| Error::usage(format!("--normalize: {error}")))
    }

    /// For each of these set files, and last for their universe.
    pub fn options(
        &self,
        sets: &[Input],
        universe: Option<&Source>,
    ) -> Result<(Vec<ReadOptions>, ReadOptions), Error> {
        let names = participant_names(sets);
        let owners = names.iter().map(Some).chain([None]);
        let mut all: Vec<_> =
            owners.map(|own| self.scoped(Scope { names: &names, own })).collect::<Result<_, _>>()?;
        let sources = sets.iter().map(|input| &input.source).chain(universe);
        for (options, table) in all.iter_mut().zip(sources.map(Source::table)) {
            if let Some(table) = table.filter(|table| table.rows() > 0 || table.key_columns().len() > 1) {
                options.columns = table.key_columns();
            }
        }
        let mut parts = all.iter().map(|options| options.columns.len()).filter(|&parts| parts > 0);
        if parts.next().is_some_and(|first| parts.any(|other| other != first)) {
            return Err(Error::usage(
                "every set's key needs as many columns: check each --column PARTICIPANT=NAME",
            ));
        }
        // A file whose columns have names has a header, so --no-header is about the others.
        let is_named =
            |options: &ReadOptions| !options.columns.is_empty() && options.column_numbers().is_none();
        if self.no_header && all.iter().any(|options| options.column_numbers().is_some()) {
            all.iter_mut().filter(|options| is_named(options)).for_each(|options| options.header = None);
        }
        let universe = all.pop().expect("the universe's are the last");
        Ok((all, universe))
    }

    fn scoped(&self, scope: Scope) -> Result<ReadOptions, Error> {
        let mut options = ReadOptions::default();
        options.columns = scope.select(&self.column);
        options.header = (self.header || self.no_header).then_some(self.header);
        options.sheet = self.sheet.clone();
        options.plain = self.plain;
        options.encoding = scope.single("--encoding", &self.encoding)?;
        options.form = self.form()?;
        options.region = scope.single("--region", &self.region)?;
        options.drop_missing = self.drop_missing;
        options.drop_invalid = self.drop_invalid;
        options.keep_rounded = self.keep_rounded;
        options.min_elements = self.min_elements.unwrap_or(0);
        Ok(options)
    }
}
