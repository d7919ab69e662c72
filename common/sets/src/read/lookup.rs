//! The positions of a file's keys in a universe.

use std::ops::Range;

use zeroize::Zeroizing;

use super::columns::Layout;
use super::options::{Purpose, ReadOptions};
use super::records::Row;
use super::report::{Fault, Report, count};
use super::values::{for_each_key, likely_cause};
use crate::{Bitmap, Match, Universe};

const WAITING_BYTES: usize = 8192;

pub(super) fn set(
    layout: &Layout,
    universe: &Universe,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<Bitmap, Fault> {
    let mut lookup = Lookup {
        layout,
        universe,
        keys: Zeroizing::new(String::with_capacity(2 * WAITING_BYTES)),
        waiting: Vec::new(),
        set: Bitmap::empty(universe.size()),
        first_unknown: None,
    };
    for_each_key(layout, options, Purpose::SetOver(universe), report, |key, row, report| {
        lookup.add(key, row, report);
        Ok(())
    })?;
    lookup.find_waiting(report);
    report.count_set(lookup.set.count());
    if let Some((line, cause)) = lookup.first_unknown {
        refuse_or_note_unknown(line, cause, options, report)?;
    }
    Ok(lookup.set)
}

/// Keys wait, since many are found faster together.
struct Lookup<'a, 'l> {
    layout: &'l Layout<'a>,
    universe: &'l Universe,
    keys: Zeroizing<String>,
    waiting: Vec<Waiting<'a>>,
    set: Bitmap,
    /// Its line and likely cause.
    first_unknown: Option<(u64, Option<String>)>,
}

struct Waiting<'a> {
    key: Range<usize>,
    line: u64,
    row: &'a str,
}

impl<'a> Lookup<'a, '_> {
    fn add(&mut self, key: &str, row: &Row<'a>, report: &mut Report) {
        let start = self.keys.len();
        self.keys.push_str(key);
        self.waiting.push(Waiting { key: start..self.keys.len(), line: row.line, row: row.text });
        if self.keys.len() >= WAITING_BYTES {
            self.find_waiting(report);
        }
    }

    fn find_waiting(&mut self, report: &mut Report) {
        let keys: Vec<_> = self.waiting.iter().map(|waiting| &self.keys[waiting.key.clone()]).collect();
        for ((waiting, key), found) in self.waiting.drain(..).zip(&keys).zip(self.universe.find_all(&keys)) {
            report.other_case += u64::from(matches!(found, Match::OtherCase(_)));
            if let Match::Exact(position) | Match::OtherCase(position) = found {
                report.duplicates += u64::from(!self.set.insert(position));
            } else {
                report.unknown += 1;
                self.first_unknown.get_or_insert_with(|| {
                    let row = Row::of(waiting.row, self.layout.dialect, waiting.line).unwrap_or_default();
                    (waiting.line, likely_cause(key, &row, self.universe))
                });
            }
        }
        self.keys.clear();
    }
}

fn refuse_or_note_unknown(
    line: u64,
    cause: Option<String>,
    options: &ReadOptions,
    report: &mut Report,
) -> Result<(), Fault> {
    let cause = cause.or_else(|| {
        (report.elements == 0 && report.unknown > 1)
            .then(|| "nothing in the file matches, so this may be the wrong universe or column".into())
    });
    let cause = cause.map(|cause| format!("; {cause}")).unwrap_or_default();
    if options.ignore_unknown {
        report.remarks.push(format!(
            "{} outside the universe dropped, the first on {} {line}{cause}",
            count(report.unknown, "value"),
            report.unit()
        ));
        return Ok(());
    }
    let others =
        if report.unknown > 1 { format!(", nor are {} more", report.unknown - 1) } else { String::new() };
    Err(Fault::at(
        line,
        format!(
            "this element is not in the universe{others}{cause}. \
             Mend the file, or drop such elements with --ignore-unknown"
        ),
    ))
}
