//! Totals: how a caller asks for them, and the table in which they come.
//!
//! A cell is the whole result, or its part in one group.

use qpso_elements::internal::{Decimal, Offered, is_same_column};
use qpso_proto::{self as proto, GroupBy, SessionSpec, Sum};
use qpso_protocol::OfferedPlan;
use qpso_sets::normalise;
use serde_json::{Value, json};

use crate::error::Error;

/// The totals to reveal in place of elements. By default there are none.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TotalsOptions {
    /// The columns to sum, each as `PARTICIPANT:COLUMN`.
    pub sums: Vec<String>,
    /// The column that puts keys in groups, as `PARTICIPANT:COLUMN`.
    pub group_by: Option<String>,
    /// The groups' names, which all parties see. A local run takes them from the file if there are none.
    pub groups: Vec<String>,
    /// With several keys a row, the participant whose rows are counted. `None` means that of the first sum.
    pub count_rows: Option<String>,
    /// A cell with a lower count is withheld.
    pub min_cell: Option<u64>,
    /// A decimal such as `0.5`, for noise that gives this differential privacy.
    pub epsilon: Option<String>,
    /// What each key's value is clamped to, as `COLUMN=LOW..HIGH` or `PARTICIPANT:COLUMN=LOW..HIGH`.
    pub bounds: Vec<String>,
}

/// Splits `PARTICIPANT:COLUMN`. Other options are scoped with `=`, so that is taken too.
fn scoped(option: &str, text: &str) -> Result<(String, String), Error> {
    let parts =
        text.split_once([':', '=']).map(|(participant, column)| (participant.to_lowercase(), column.into()));
    parts.ok_or_else(|| Error::usage(format!("give `{option}` as PARTICIPANT:COLUMN")))
}

impl TotalsOptions {
    /// Returns `None` if no totals are asked for.
    pub(crate) fn for_spec(&self) -> Result<Option<proto::Totals>, Error> {
        if *self == Self::default() {
            return Ok(None);
        }
        let sum = |text: &String| {
            scoped("sum", text).map(|(participant, column)| Sum { participant, column, ..Sum::default() })
        };
        let mut sums = self.sums.iter().map(sum).collect::<Result<Vec<_>, _>>()?;
        self.bounds.iter().try_for_each(|text| bound(&mut sums, text))?;
        let groups: Vec<String> = self.groups.iter().map(|name| normalise(name).into()).collect();
        let group_by = match self.group_by.as_ref().map(|text| scoped("group_by", text)).transpose()? {
            Some((participant, column)) => Some(GroupBy { participant, column, groups }),
            None if groups.is_empty() => None,
            None => return Err(Error::usage("`group` needs `group_by`")),
        };
        // An empty text must not pass for the default, which is no noise and no rows.
        if [&self.epsilon, &self.count_rows].into_iter().flatten().any(String::is_empty) {
            return Err(Error::usage("`epsilon` and `count_rows` take a value"));
        }
        Ok(Some(proto::Totals {
            sums,
            group_by,
            count_rows: self.count_rows.as_deref().unwrap_or_default().to_lowercase(),
            min_cell: self.min_cell.unwrap_or(0),
            epsilon: self.epsilon.clone().unwrap_or_default(),
        }))
    }
}

/// Gives the bounds in `text` to each sum that it names.
fn bound(sums: &mut [Sum], text: &str) -> Result<(), Error> {
    let parts = text.rsplit_once('=').and_then(|(name, range)| Some((name, range.split_once("..")?)));
    // With a third point, either bound could have it.
    let parts = parts.filter(|(_, (low, high))| !low.is_empty() && !high.starts_with('.'));
    let (name, (low, high)) = parts.ok_or_else(|| Error::usage("give `bounds` as COLUMN=LOW..HIGH"))?;
    if [low, high].into_iter().any(may_mark_thousands) {
        return Err(Error::usage("the point in `bounds` may mark thousands: write 1.500 as 1500 or as 1.5"));
    }
    let is_named = |sum: &&mut Sum| {
        [&sum.column, &qualified(&sum.participant, &sum.column)].iter().any(|it| is_same_column(it, name))
    };
    let named: Vec<_> = sums.iter_mut().filter(is_named).collect();
    if named.is_empty() {
        return Err(Error::usage(format!("`bounds` names {name:?}, which is no column in `sum`")));
    }
    if named.iter().any(|sum| !sum.low.is_empty()) {
        return Err(Error::usage(format!("`bounds` names {name:?} twice")));
    }
    named.into_iter().for_each(|sum| (sum.low, sum.high) = (low.trim().into(), high.trim().into()));
    Ok(())
}

/// Whether a bound is such as 1.500, which is a thousand times as much in many countries.
fn may_mark_thousands(bound: &str) -> bool {
    let (whole, fraction) = bound.trim().trim_start_matches(['-', '+']).split_once('.').unwrap_or_default();
    (1..=3).contains(&whole.len())
        && !whole.starts_with('0')
        && fraction.len() == 3
        && fraction.ends_with('0')
}

pub(crate) fn qualified(participant: &str, column: &str) -> String {
    format!("{participant}:{column}")
}

/// What a spec's totals need of a participant's set.
pub(crate) fn wanted_of(spec: &SessionSpec, participant: &str) -> Offered {
    let Some(totals) = &spec.totals else { return Offered::default() };
    Offered {
        sums: totals
            .sums
            .iter()
            .filter(|it| it.participant == participant)
            .map(|it| it.column.clone())
            .collect(),
        groups: totals
            .group_by
            .iter()
            .filter(|it| it.participant == participant)
            .map(|it| it.column.clone())
            .collect(),
        counts_rows: totals.count_rows == participant,
        ..Offered::default()
    }
}

/// A result's totals, as a table with a row for each cell. It has no `Debug`, since a small cell is a value.
#[derive(Clone)]
#[non_exhaustive]
pub struct Totals {
    /// Any column of groups, then `count`, then the sums. With noise, the ends of each total's 95% interval
    /// follow, as in `count_low` and `count_high`. A column whose name is taken is `PARTICIPANT:COLUMN`.
    pub header: Vec<String>,
    /// For each cell, an entry for each of the header's names.
    pub rows: Vec<Vec<Entry>>,
    /// The epsilon of the noise, if there is any.
    pub epsilon: Option<String>,
    min_cell: u64,
}

/// One entry in a table of totals.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry {
    Group(String),
    Count(u64),
    /// An exact decimal, such as `-12.50`.
    Sum(String),
    /// The cell's count is below `min_cell`.
    Withheld,
}

impl Entry {
    /// The entry as text, which is empty if it is withheld.
    pub fn text(&self) -> String {
        match self {
            Self::Group(text) | Self::Sum(text) => text.clone(),
            Self::Count(count) => count.to_string(),
            Self::Withheld => String::new(),
        }
    }
}

impl Totals {
    /// Lays out a session's cells. Returns `None` if it has no totals.
    pub(crate) fn new(spec: Option<&SessionSpec>, cells: &[proto::Cell]) -> Result<Option<Self>, Error> {
        let Some((spec, asked)) = spec.and_then(|spec| Some((spec, spec.totals.as_ref()?))) else {
            return Ok(None);
        };
        let offer = OfferedPlan::new("", spec.clone())?;
        let terms = offer.totals().filter(|terms| terms.cells == cells.len());
        let terms = terms.ok_or_else(|| Error::other("the result's totals do not match the session's"))?;
        let header = header(asked);
        let row = |(index, cell): (usize, &proto::Cell)| {
            let mut row: Vec<_> =
                asked.group_by.iter().map(|it| Entry::Group(it.groups[index].clone())).collect();
            row.extend(
                cell.count.map(Entry::Count).into_iter().chain(cell.sums.iter().cloned().map(Entry::Sum)),
            );
            if let Some((count, margin)) = cell.count.zip(terms.count_margin()) {
                row.extend([count.saturating_sub(margin), count.saturating_add(margin)].map(Entry::Count));
            }
            for (sum, terms_of_sum) in cell.sums.iter().zip(&terms.sums) {
                let Some((sum, margin)) = sum.parse::<Decimal>().ok().zip(terms.sum_margin(terms_of_sum))
                else {
                    continue;
                };
                let end =
                    |sign: i128| Decimal { units: sum.at(margin.places) + sign * margin.units, ..margin };
                row.extend([-1, 1].map(|sign| Entry::Sum(end(sign).to_string())));
            }
            row.resize(header.len(), Entry::Withheld);
            row
        };
        let rows = cells.iter().enumerate().map(row).collect();
        let epsilon = terms.epsilon.map(|epsilon| epsilon.to_string());
        Ok(Some(Self { header, rows, epsilon, min_cell: asked.min_cell }))
    }

    /// The count of the only cell. `None` if that is withheld, or if there are groups.
    pub(crate) fn count(&self) -> Option<u64> {
        if let Some(&Entry::Count(count)) = self.rows.first()?.first() { Some(count) } else { None }
    }

    /// How many of the cells are withheld.
    pub fn withheld(&self) -> usize {
        self.rows.iter().filter(|row| row.contains(&Entry::Withheld)).count()
    }

    /// What a reader must know so as not to take these totals for exact and complete ones.
    pub(crate) fn alerts(&self) -> Vec<String> {
        let noise = self.epsilon.as_ref().map(|epsilon| {
            format!(
                "the totals are noisy, with epsilon {epsilon}: the columns _low and _high give 95% intervals"
            )
        });
        let withheld = Some(self.withheld()).filter(|&count| count > 0).map(|count| {
            format!(
                "{count} of {} cells withheld, for being below the minimum of {}",
                self.rows.len(),
                self.min_cell
            )
        });
        noise.into_iter().chain(withheld).collect()
    }

    /// An object for each row. Sums are strings, since most readers of JSON would take a number for a float.
    #[doc(hidden)]
    pub fn json(&self) -> Value {
        let value = |entry: &Entry| match entry {
            Entry::Count(count) => json!(count),
            Entry::Withheld => Value::Null,
            text => json!(text.text()),
        };
        let object =
            |row: &Vec<Entry>| self.header.iter().cloned().zip(row.iter().map(value)).collect::<Value>();
        self.rows.iter().map(object).collect()
    }
}

/// Names the table's columns. Readers go by name, so no two may have the same.
fn header(totals: &proto::Totals) -> Vec<String> {
    let columns = totals.group_by.iter().map(|it| (&it.participant, &it.column));
    let columns: Vec<_> = columns.chain(totals.sums.iter().map(|it| (&it.participant, &it.column))).collect();
    let name = |&(participant, column): &(&String, &String)| {
        let namesakes = columns.iter().filter(|(_, other)| is_same_column(other, column)).count();
        if namesakes > 1 || is_same_column(column, "count") {
            qualified(participant, column)
        } else {
            column.clone()
        }
    };
    let (mut names, first_total) =
        (columns.iter().map(name).collect::<Vec<_>>(), usize::from(totals.group_by.is_some()));
    names.insert(first_total, "count".into());
    if !totals.epsilon.is_empty() {
        let ends =
            names[first_total..].iter().flat_map(|name| [format!("{name}_low"), format!("{name}_high")]);
        names.extend(ends.collect::<Vec<_>>());
    }
    for at in 0..names.len() {
        while names[..at].iter().any(|earlier| is_same_column(earlier, &names[at])) {
            names[at].push('_');
        }
    }
    names
}
