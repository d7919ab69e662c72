//! What the reader is asked.

use std::str::FromStr;

use qpso_elements::internal::Listing;
use qpso_elements::{Form, Region, Spelling, UnknownName};

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The key of every table, by name or by number from 1. Several make a composite key.
    pub columns: Vec<String>,
    /// Whether a file has a header. `None` leaves it to the reader.
    pub header: Option<bool>,
    /// For a workbook with more than one sheet of data.
    pub sheet: Option<String>,
    /// Of a file that is not UTF-8 and has no byte-order mark.
    pub encoding: Option<Encoding>,
    /// Take each line of a text file whole, with no header, comments, quotes or columns.
    pub plain: bool,
    pub form: Form,
    pub region: Option<Region>,
    /// Drop and count a set's elements that are outside the universe.
    pub ignore_unknown: bool,
    /// Drop and count keys that are or hold a missing value, such as `NULL`.
    pub drop_missing: bool,
    /// Drop and count values that do not fit the form.
    pub drop_invalid: bool,
    /// Take numbers that a spreadsheet seems to have rounded as they stand.
    pub keep_rounded: bool,
    /// Refuse a set with fewer distinct elements.
    pub min_elements: u64,
    /// Read lines of UTF-8 a piece at a time, so that the file may be of any size. Reading into
    /// shards always does.
    pub piecewise: bool,
}

impl ReadOptions {
    /// The form, with a spelling for each column. Or why these options contradict each other.
    pub fn checked_form(&self) -> Result<Form, &'static str> {
        if self.header == Some(false) && !self.columns.is_empty() && self.column_numbers().is_none() {
            return Err("with `header=false`, give `column` as a number from 1");
        }
        if self.region.is_some() && !self.form.uses(Spelling::Phone) {
            return Err("`region` is for `normalize=phone`");
        }
        self.form.for_columns(self.columns.len()).ok_or("give `normalize` once, or once for each `column`")
    }

    /// From 0, if there are columns and all could be numbers.
    pub fn column_numbers(&self) -> Option<Vec<usize>> {
        let index = |name: &String| name.trim().parse::<usize>().ok()?.checked_sub(1);
        self.columns.iter().map(index).collect::<Option<_>>().filter(|_| !self.columns.is_empty())
    }
}

/// A character encoding, by one of its usual names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let name = name.to_ascii_lowercase().replace('_', "-");
        // Windows and Python have names that the web's list lacks.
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

/// What a file is read as.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Universe,
    SetOver(&'a dyn Listing),
    BareSet,
}

impl<'a> Purpose<'a> {
    pub fn universe(self) -> Option<&'a dyn Listing> {
        if let Self::SetOver(universe) = self { Some(universe) } else { None }
    }

    /// An element of the universe is a value, whatever else it looks like.
    pub fn knows(self, text: &str) -> bool {
        self.universe().is_some_and(|universe| universe.knows(text))
    }

    pub fn is_bare(self) -> bool {
        matches!(self, Self::BareSet)
    }
}
