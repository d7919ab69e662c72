//! What a spec asks of totals: checked, completed and parsed.
//!
//! A cell is the whole result, or its part in one group. A contributor is a participant whose values, groups
//! or rows are used.

use qpso_elements::internal::{
    Decimal, MAX_MAGNITUDE, MAX_SUMS, check_column_name, check_groups, is_same_column,
};
use qpso_elements::{Expression, Form, MAX_UNIVERSE};
use qpso_proto::{SessionSpec, Sum, Totals};

use crate::spec::SpecError;

const BILLION: i128 = 1_000_000_000;
/// The largest size of a clamped value, in units of its last decimal place. No set of such values is too
/// large to sum, so whether a contributor takes some bounds says nothing of its values.
const MAX_BOUND_UNITS: i128 = 90 * BILLION;
const _: () = assert!(MAX_BOUND_UNITS as u128 * MAX_UNIVERSE as u128 <= MAX_MAGNITUDE);

/// A spec's totals, with participants as indices.
#[derive(Clone)]
pub struct Terms {
    pub sums: Vec<SumTerms>,
    /// The participant that has the groups.
    pub group_by: Option<usize>,
    pub cells: usize,
    /// The participant whose rows are counted. Without one, keys are.
    pub count_rows: Option<usize>,
    pub keys_per_row: usize,
    pub min_cell: u64,
    pub epsilon: Option<Decimal>,
}

#[derive(Clone)]
pub struct SumTerms {
    pub participant: usize,
    pub column: String,
    /// The lower and the upper bound.
    pub bounds: Option<[Decimal; 2]>,
}

fn fit(bounds: [Decimal; 2], places: u8) -> bool {
    bounds.iter().all(|bound| bound.at(places).abs() <= MAX_BOUND_UNITS)
}

impl SumTerms {
    /// The decimal places in which a column of `own` places is summed: those of its bounds, and as many more
    /// of its own as the bounds leave room for.
    pub(super) fn places(&self, own: u8) -> u8 {
        let Some(bounds @ [low, high]) = self.bounds else { return own };
        let least = low.places.max(high.places);
        (least..=own).rfind(|&places| fit(bounds, places)).unwrap_or(least)
    }
}

impl Terms {
    pub fn sums_of(&self, participant: usize) -> impl Iterator<Item = &SumTerms> {
        self.sums.iter().filter(move |sum| sum.participant == participant)
    }

    /// Whether the TA is told which of this participant's keys belong to one row.
    pub fn uses_rows_of(&self, participant: usize) -> bool {
        self.keys_per_row > 1
            && (self.count_rows == Some(participant) || self.sums_of(participant).next().is_some())
    }

    pub fn is_contributor(&self, participant: usize) -> bool {
        [self.group_by, self.count_rows].contains(&Some(participant))
            || self.sums_of(participant).next().is_some()
    }
}

pub fn parse_epsilon(text: &str) -> Option<Decimal> {
    let is_in_range = |epsilon: &Decimal| (BILLION / 1000..=100 * BILLION).contains(&epsilon.billionths());
    text.parse().ok().filter(is_in_range).map(|epsilon| epsilon.trimmed(0))
}

/// Checks a spec's totals and writes out their defaults. The rest of the spec must be complete.
pub(crate) fn complete(spec: &mut SessionSpec, expression: &Expression) -> Result<Option<Terms>, SpecError> {
    let keys_per_row = spec.normalize.parse::<Form>().map_or(1, |form| form.keys_per_row());
    if keys_per_row > 1 && spec.universe.is_some() {
        return Err(SpecError::KeysWithUniverse);
    }
    let Some(mut totals) = spec.totals.take() else { return Ok(None) };
    let terms = parse(spec, &mut totals, keys_per_row, expression).map_err(SpecError::Totals)?;
    spec.totals = Some(totals);
    Ok(Some(terms))
}

fn parse(
    spec: &SessionSpec,
    totals: &mut Totals,
    keys_per_row: usize,
    expression: &Expression,
) -> Result<Terms, String> {
    let index_of = |name: &str, option: &str| {
        let index = spec.participants.iter().position(|member| member.name == name);
        index.ok_or_else(|| format!("`{option}` names {name:.80?}, who is not a participant"))
    };
    let epsilon = match &*totals.epsilon {
        "" => None,
        text => Some(
            parse_epsilon(text).ok_or("`epsilon` must be a decimal from 0.001 to 100, of up to 9 places")?,
        ),
    };
    totals.epsilon = epsilon.map(|epsilon| epsilon.to_string()).unwrap_or_default();

    if totals.sums.len() > MAX_SUMS {
        return Err(format!("a session has at most {MAX_SUMS} sums"));
    }
    let mut sums: Vec<SumTerms> = Vec::new();
    for sum in &totals.sums {
        let (participant, column) = (index_of(&sum.participant, "sum")?, sum.column.clone());
        check_column_name(&column)?;
        if sums.iter().any(|other| other.participant == participant && is_same_column(&other.column, &column))
        {
            return Err("`sum` names a column twice".into());
        }
        sums.push(SumTerms { participant, column, bounds: bounds(sum, epsilon.is_some())? });
    }

    if let Some(group_by) = &totals.group_by {
        check_column_name(&group_by.column).and_then(|()| check_groups(&group_by.groups))?;
        if group_by.groups.is_empty() {
            return Err(
                "`group_by` needs the groups' names, which all parties see: give each as a `group`".into()
            );
        }
    }
    let group_by = totals.group_by.as_ref().map(|group_by| index_of(&group_by.participant, "group_by"));
    let cells = totals.group_by.as_ref().map_or(1, |group_by| group_by.groups.len());

    if totals.count_rows.is_empty() && keys_per_row > 1 {
        totals.count_rows = totals.sums.first().map(|sum| sum.participant.clone()).unwrap_or_default();
    }
    let count_rows =
        (!totals.count_rows.is_empty()).then(|| index_of(&totals.count_rows, "count_rows")).transpose()?;
    match count_rows {
        Some(_) if keys_per_row == 1 => {
            Err("`count_rows` is for several keys a row, with `any_column`. Rows with one key count once"
                .into())
        }
        Some(counted) if expression.may_exceed(counted, spec.participants.len()) => Err(format!(
            "the result may have keys that {} lacks, so its rows cannot be counted: choose an \
             expression within its set, or for `count_rows` a participant that holds the whole result",
            totals.count_rows
        )),
        _ => Ok(Terms {
            sums,
            group_by: group_by.transpose()?,
            cells,
            count_rows,
            keys_per_row,
            min_cell: totals.min_cell,
            epsilon,
        }),
    }
}

fn bounds(Sum { low, high, column, .. }: &Sum, are_needed: bool) -> Result<Option<[Decimal; 2]>, String> {
    if low.is_empty() && high.is_empty() {
        let problem =
            || format!("noise must fit the largest value: with `epsilon`, give `bounds` for {column:?}");
        return if are_needed { Err(problem()) } else { Ok(None) };
    }
    let parse = |text: &str| text.parse::<Decimal>().ok().filter(|_| text.len() <= 32);
    match (parse(low), parse(high)) {
        (Some(low), Some(high)) if !fit([low, high], low.places.max(high.places)) => Err(format!(
            "`bounds` for {column:?} must be within 9 * 10^10 units of their last decimal place: give fewer \
             places, or use a larger unit"
        )),
        (Some(low), Some(high)) if low.billionths() < high.billionths() => Ok(Some([low, high])),
        _ => Err(format!(
            "`bounds` for {column:?} must be two different decimals such as -1.5..2000, the lower one first"
        )),
    }
}
