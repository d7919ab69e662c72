//! Picks from a set's columns what one session's totals use, and clamps the values to their bounds.
//!
//! The reasons why columns do not fit a session go to all parties, so they show no entry of a column.

use qpso_elements::internal::{Columns, Decimal, Groups, RowNumbers, Values, is_same_column};
use qpso_proto::{GroupBy, SetColumns, Totals};
use zeroize::Zeroizing;

use super::terms::SumTerms;
use crate::offer::OfferedPlan;

const ADD_AGAIN: &str = "add the set again with";

/// What a participant brings to a session's totals. Each column has an entry for each element of its set.
pub struct Contribution {
    /// This participant's columns, in the order of the spec's sums.
    pub(super) values: Vec<Values>,
    /// Each element's cell, from 1, or 0 for none. Empty unless this participant has the groups.
    pub(super) cells: Zeroizing<Vec<u16>>,
    pub(super) rows: Option<RowNumbers>,
    /// What the set's owner should know of the totals. It may show facts about the set, so it is for no peer.
    pub warnings: Vec<String>,
}

/// Checks that a set offers all that totals ask of the participant `me`. The error continues "its set NAME".
pub fn check_fit(totals: &Totals, me: &str, offered: &SetColumns) -> Result<(), String> {
    let mut sums = totals.sums.iter().filter(|sum| sum.participant == me);
    let needs_rows =
        totals.count_rows == me || (!totals.count_rows.is_empty() && sums.clone().next().is_some());
    let offers_sum = |column: &str| offered.sums.iter().any(|own| is_same_column(own, column));
    let offers_groups = |column: &str| offered.groups.iter().any(|own| is_same_column(&own.column, column));
    if let Some(sum) = sums.find(|sum| !offers_sum(&sum.column)) {
        return Err(format!("offers no column {:?} to sum: {ADD_AGAIN} that as `sum`", sum.column));
    }
    match totals.group_by.as_ref().filter(|group_by| group_by.participant == me) {
        Some(GroupBy { column, .. }) if !offers_groups(column) => {
            Err(format!("offers no column {column:?} to group by: {ADD_AGAIN} that as `group_by`"))
        }
        _ if needs_rows && !offered.has_rows => {
            Err(format!("has no rows that can be counted: {ADD_AGAIN} `any_column` and `merge_rows=true`"))
        }
        _ => Ok(()),
    }
}

impl Contribution {
    /// Describes what a set with these columns offers.
    pub fn offered_by(columns: &Columns) -> SetColumns {
        let groups = |it: &Groups| GroupBy {
            column: it.column.clone(),
            groups: it.names.clone(),
            ..GroupBy::default()
        };
        SetColumns {
            sums: columns.values.iter().map(|values| values.column.clone()).collect(),
            groups: columns.groups.iter().map(groups).collect(),
            has_rows: columns.rows.is_some(),
        }
    }

    /// Returns `None` if the participant at `index` contributes nothing. The error continues "its set NAME".
    pub fn new(offer: &OfferedPlan, index: usize, columns: &Columns) -> Result<Option<Self>, String> {
        let Some(terms) = offer.totals().filter(|terms| terms.is_contributor(index)) else { return Ok(None) };
        let (totals, me) = (
            offer.spec().totals.as_ref().expect("the terms are the spec's"),
            &offer.spec().participants[index].name,
        );
        check_fit(totals, me, &Self::offered_by(columns))?;
        let rows = columns.rows.clone().filter(|_| terms.uses_rows_of(index));
        let mut own = Self { values: Vec::new(), cells: Zeroizing::default(), rows, warnings: Vec::new() };
        for sum in terms.sums_of(index) {
            let values = columns.values.iter().find(|values| is_same_column(&values.column, &sum.column));
            own.add_values(values.expect("the set fits"), sum);
        }
        if let Some(group_by) = totals.group_by.as_ref().filter(|_| terms.group_by == Some(index)) {
            let groups =
                columns.groups.iter().find(|groups| is_same_column(&groups.column, &group_by.column));
            own.add_groups(groups.expect("the set fits"), &group_by.groups);
        }
        Ok(Some(own))
    }

    /// This cannot fail: a refusal that depended on the values would let a peer search them with its bounds.
    fn add_values(&mut self, values: &Values, sum: &SumTerms) {
        let (places, mut changed) = (sum.places(values.places), 0u64);
        let [low, high] =
            sum.bounds.map_or([i128::MIN, i128::MAX], |bounds| bounds.map(|bound| bound.at(places)));
        let clamp = |(element, &units): (usize, &i64)| {
            let value = Decimal { units: units.into(), places: values.places };
            let clamped = Decimal { units: value.at(places).clamp(low, high), places };
            // Each of a row's keys has its value, which a sum takes once.
            let is_first = self.rows.as_ref().is_none_or(|rows| rows.ranks[element] == 0);
            changed +=
                u64::from(is_first && sum.bounds.is_some() && clamped.billionths() != value.billionths());
            clamped.units as i64
        };
        let units = Zeroizing::new(values.units.iter().enumerate().map(clamp).collect::<Vec<_>>());
        self.warnings.extend(
            (changed > 0).then(|| format!("`bounds` change {changed} of the values in {:?}", sum.column)),
        );
        self.values.push(Values { column: values.column.clone(), places, units });
    }

    fn add_groups(&mut self, groups: &Groups, wanted: &[String]) {
        let cell =
            |name: &String| wanted.iter().position(|other| other == name).map_or(0, |at| at as u16 + 1);
        let cells: Vec<u16> = [0].into_iter().chain(groups.names.iter().map(cell)).collect();
        self.cells =
            Zeroizing::new(groups.numbers.iter().map(|&number| cells[usize::from(number)]).collect());
        let (outside, column) = (self.cells.iter().filter(|&&cell| cell == 0).count(), &groups.column);
        let unknown = wanted.iter().filter(|name| groups.names.binary_search(name).is_err()).count();
        self.warnings.extend((outside > 0).then(|| {
            format!(
                "{outside} of the keys have none of the session's groups in {column:?}, and so are in \
                 no total"
            )
        }));
        self.warnings.extend((unknown > 0).then(|| {
            format!(
                "{unknown} of the session's groups are not in {column:?}, and so count nothing: check \
                 each `group`"
            )
        }));
    }
}
