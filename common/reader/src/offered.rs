//! Reads a set together with the columns that it offers for totals.
//!
//! A key is the value that identifies a row. A universe is the public list of every element that a set may
//! hold.

use std::borrow::Cow;

use qpso_elements::internal::{Columns, Conflict, Decimal, Gatherer, Offered};
use qpso_elements::{Bitmap, Form, Identifiers, Universe};
use zeroize::Zeroizing;

use crate::lookup::Lookup;
use crate::open::{Opened, Source};
use crate::options::{Purpose, ReadOptions};
use crate::records::Flaw;
use crate::report::{FileError, Place, ReadError, Report, Topic, count};
use crate::values::{DecimalMark, Numbers, for_each_entry, is_missing};
use crate::whole::note_bare_set;

static MISSING_GROUP: Topic = Topic::warning(
    "missing value",
    "such as NULL taken for a group",
    ". With `drop_missing=true` it is none",
);

/// Which columns to read beside the keys, and how.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct ColumnOptions {
    pub offered: Offered,
    pub decimal_mark: Option<DecimalMark>,
    /// With several keys a row, notes which belong together even if nothing else is offered.
    pub keeps_rows: bool,
}

impl ColumnOptions {
    /// Whether anything is to be read but the keys.
    fn are_wanted(&self, options: &ReadOptions) -> bool {
        let Offered { sums, groups, counts_rows, .. } = &self.offered;
        !sums.is_empty()
            || !groups.is_empty()
            || ((self.keeps_rows || *counts_rows) && options.form.keys_per_row() > 1)
    }

    /// Checks that these columns can be read beside keys that are read as `options` says.
    pub fn check(&self, options: &ReadOptions) -> Result<(), String> {
        self.offered.check()?;
        if !self.offered.sums.is_empty() && (options.split.is_some() || options.expand_ranges) {
            return Err(
                "`sum` would count a row for each key that `split` or `expand_ranges=true` finds in it"
                    .into(),
            );
        }
        if options.columns.is_empty() && self.are_wanted(options) {
            return Err("with `sum` or `group_by`, pick the key with `column=NAME`".into());
        }
        Ok(())
    }
}

/// A file's keys with their cells, not yet merged.
struct Entries {
    gatherer: Gatherer,
    /// Where each key was read.
    places: Vec<Place>,
    rows: u64,
    opened: Opened,
}

impl Source {
    /// Reads a set that has no universe, and its columns.
    #[doc(hidden)]
    pub fn identifiers_with_columns(
        &self,
        options: &ReadOptions,
        columns: &ColumnOptions,
    ) -> Result<((Identifiers, Columns), Report), ReadError> {
        if !columns.are_wanted(options) {
            return self.identifiers(options).map(|(set, report)| ((set, Columns::default()), report));
        }
        Report::collect(self.shown(), |report| {
            let Entries { gatherer, places, rows, .. } =
                self.entries(options, columns, Purpose::BareSet, report, |_, _, _| {})?;
            let (set, read) = gatherer.finish().map_err(|conflict| refusal(conflict, &places, report))?;
            note_bare_set(&set, (places.len() - set.len()) as u64, options, report)?;
            note_sums(&read, report);
            if options.form.keys_per_row() > 1 {
                note_rows(&read, rows, report);
            }
            Ok((set, read))
        })
    }

    /// Reads a set over `universe`, and its columns.
    #[doc(hidden)]
    pub fn set_with_columns(
        &self,
        universe: &Universe,
        options: &ReadOptions,
        columns: &ColumnOptions,
    ) -> Result<((Bitmap, Columns), Report), ReadError> {
        if !columns.are_wanted(options) {
            return self.set(universe, options).map(|(set, report)| ((set, Columns::default()), report));
        }
        Report::collect(self.shown(), |report| {
            let mut lookup = Lookup::new(universe);
            let look_up = |key: &str, place, report: &mut Report| lookup.add(key, place, report);
            let entries = self.entries(options, columns, Purpose::SetOver(universe), report, look_up)?;
            let set = lookup.into_set(&entries.opened, options, report)?;
            let read = entries.gatherer.finish_over(|key| universe.find(key));
            let read = read.map_err(|conflict| refusal(conflict, &entries.places, report))?;
            note_sums(&read, report);
            Ok((set, read))
        })
    }

    /// Reads every key with its cells, and shows each to `also`.
    fn entries(
        &self,
        options: &ReadOptions,
        columns: &ColumnOptions,
        purpose: Purpose,
        report: &mut Report,
        mut also: impl FnMut(&str, Place, &mut Report),
    ) -> Result<Entries, FileError> {
        let ColumnOptions { offered, decimal_mark, .. } = columns;
        let gatherer =
            columns.check(options).and_then(|()| Gatherer::new(offered, options.form.keys_per_row() > 1));
        let mut gatherer = gatherer.map_err(FileError::new)?;
        // The layout is found as if the further columns were parts of the key.
        let wide = ReadOptions {
            columns: [&options.columns[..], &offered.sums, &offered.groups].concat(),
            form: Form::default().with_hash(options.form.hash()),
            region: None,
            split: None,
            expand_ranges: false,
            ..options.clone()
        };
        let (opened, mut places, mut rows) = (self.open(&wide, report)?, Vec::<Place>::new(), 0);
        let further = wide.columns.len() - options.columns.len();
        opened.for_each_layout(&wide, purpose, report, |layout, report| {
            let new_numbers = |column| Numbers::new(layout, column, *decimal_mark, options.drop_missing);
            let mut numbers: Vec<_> = offered.sums.iter().map(String::as_str).map(new_numbers).collect();
            let mut values = Zeroizing::new(Vec::with_capacity(numbers.len()));
            for_each_entry(layout, options, further, purpose, report, |key, cells, row, report| {
                let (place, (to_sum, groups)) = (report.place(row.line), cells.split_at(numbers.len()));
                let starts_row = places.last() != Some(&place);
                values.clear();
                for (numbers, cell) in numbers.iter_mut().zip(to_sum) {
                    values.push(if starts_row {
                        numbers.read(cell, row.line, report)?
                    } else {
                        Decimal::default()
                    });
                }
                let groups = group_names(groups, options.drop_missing, row.line, report)?;
                if starts_row {
                    gatherer.start_row();
                    rows += 1;
                }
                places.push(place);
                also(key, place, report);
                gatherer.add(key, &values, &groups).map_err(|problem| FileError::at(row.line, problem))
            })?;
            numbers.into_iter().try_for_each(|numbers| numbers.finish(report))
        })?;
        Ok(Entries { gatherer, places, rows, opened })
    }
}

/// Returns the groups that a row's cells name. An empty name stands for none.
fn group_names<'a>(
    cells: &'a [&'a str],
    drops_missing: bool,
    line: u64,
    report: &mut Report,
) -> Result<Cow<'a, [&'a str]>, FileError> {
    let mut names = Cow::Borrowed(cells);
    for (at, cell) in cells.iter().enumerate() {
        if Flaw::of(cell).0.is_some() {
            return Err(FileError::at(line, "the group is not one plain value: store the column as text"));
        }
        match is_missing(cell.trim()) {
            true if drops_missing => names.to_mut()[at] = "",
            true => report.tally(&MISSING_GROUP, line),
            false => {}
        }
    }
    Ok(names)
}

fn refusal(conflict: Conflict, places: &[Place], report: &Report) -> FileError {
    let ([first, second], problem) = match conflict {
        Conflict::Groups(entries) => {
            (entries, "in another group. Say which counts with `keep_group=first` or `keep_group=last`")
        }
        Conflict::Rows(entries) => (
            entries,
            "beside other keys, so the two rows cannot be counted apart. If it is a missing value such as \
             NULL, give `drop_missing=true`. To take all rows that share a key for one, give `merge_rows=true`",
        ),
    };
    let problem = format!("a key of this row is also on {}, {problem}", report.describe(places[first]));
    FileError::at(places[second].line, problem).in_part(report.part_name(places[second]))
}

/// A duplicate is noted as counted once, which must not be read as summed once.
fn note_sums(columns: &Columns, report: &mut Report) {
    if report.duplicates > 0 && !columns.values.is_empty() {
        report.remarks.push("the values of rows with one key are added up".into());
    }
}

/// Tells the owner of a set with several keys a row what became of the `read` rows that had any.
fn note_rows(columns: &Columns, read: u64, report: &mut Report) {
    let Some(rows) = &columns.rows else {
        let note = "some rows share only some of their keys, so to count its rows, give `merge_rows=true`";
        return report.remarks.push(note.into());
    };
    let kept = rows.ranks.iter().filter(|&&rank| rank == 0).count() as u64;
    if kept < read {
        report
            .remarks
            .push(format!("{} merged into others that share their keys", count(read - kept, "row")));
    }
    // One placeholder, such as a telephone number of zeros, can chain many people's rows together.
    if rows.ranks.iter().any(|&rank| rank >= SUSPECT_KEYS) {
        report.cautions.push(format!(
            "`merge_rows=true` made one row of more than {SUSPECT_KEYS} keys. Look for a placeholder that \
             many rows share"
        ));
    }
}

/// More keys than a row has before any merging.
const SUSPECT_KEYS: u8 = 32;
