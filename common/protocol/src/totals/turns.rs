//! The turns of a session's totals, and the length of each message in them. Both follow from the plan alone.
//!
//! A turn is a query from the TA, and a reply from every contributor: a participant whose values, groups or
//! rows are used. A cell is the whole result, or its part in one group.

use std::ops::Range;

use qpso_fhe::bgv::sums::{BLOCK, POLYNOMIAL_BYTES, UNMASK_BYTES};

use super::terms::Terms;

/// The positions in one turn: 2 MiB of each column.
const SEGMENT: usize = 16 * BLOCK;
/// The cells in one turn: 4 MiB of selections.
const CELLS_AT_ONCE: usize = 32;
pub(super) const GROUP_BYTES: usize = 2;
/// A row's number, and a key's rank in it.
pub(super) const ROW_BYTES: usize = 5;
/// A column's decimal places, and its encryption of zeros.
pub(super) const KEY_BYTES: usize = 1 + POLYNOMIAL_BYTES;

pub(super) enum Turn {
    /// The groups and rows of these positions.
    Labels(Range<usize>),
    /// The encrypted values of these positions.
    Values(Range<usize>),
    /// The sums of these cells, counted from 0.
    Sums(Range<usize>),
}

/// The turns of one session.
#[derive(Clone, Copy)]
pub struct Turns<'a> {
    pub(crate) terms: &'a Terms,
    pub(crate) positions: usize,
    pub(crate) participants: usize,
}

impl Turns<'_> {
    /// The indices of the participants that reply in every turn.
    pub fn contributors(&self) -> impl Iterator<Item = usize> {
        (0..self.participants).filter(|&index| self.terms.is_contributor(index))
    }

    fn all(&self) -> impl Iterator<Item = Turn> + use<> {
        let cut = |all: usize, most: usize, is_needed: bool| {
            (0..if is_needed { all } else { 0 }).step_by(most).map(move |start| start..all.min(start + most))
        };
        let Terms { sums, group_by, count_rows, cells, .. } = self.terms;
        let labels = cut(self.positions, SEGMENT, group_by.or(*count_rows).is_some()).map(Turn::Labels);
        let values = cut(self.positions, SEGMENT, !sums.is_empty()).map(Turn::Values);
        labels.chain(values).chain(cut(*cells, CELLS_AT_ONCE, !sums.is_empty()).map(Turn::Sums))
    }

    pub fn count(&self) -> u32 {
        self.all().count() as u32
    }

    pub(super) fn get(&self, number: u32) -> Option<Turn> {
        self.all().nth(number as usize)
    }

    pub(super) fn query_bytes(&self, turn: &Turn, contributor: usize) -> usize {
        match turn {
            Turn::Sums(cells) if self.terms.sums_of(contributor).next().is_some() => {
                cells.len() * POLYNOMIAL_BYTES
            }
            _ => 0,
        }
    }

    /// The lengths of a reply's fields, in their order.
    pub(super) fn reply_bytes(&self, turn: &Turn, contributor: usize) -> [usize; 5] {
        let columns = self.terms.sums_of(contributor).count();
        match turn {
            Turn::Labels(positions) => {
                let groups = if self.terms.group_by == Some(contributor) { GROUP_BYTES } else { 0 };
                let rows = if self.terms.uses_rows_of(contributor) { ROW_BYTES } else { 0 };
                [groups * positions.len(), rows * positions.len(), 0, 0, 0]
            }
            Turn::Values(positions) => {
                let keys = if positions.start == 0 { columns * KEY_BYTES } else { 0 };
                [0, 0, keys, columns * positions.len().div_ceil(BLOCK) * POLYNOMIAL_BYTES, 0]
            }
            Turn::Sums(cells) => [0, 0, 0, 0, columns * cells.len() * UNMASK_BYTES],
        }
    }

    pub(crate) fn max_query_bytes(&self) -> usize {
        self.terms.cells.min(CELLS_AT_ONCE) * POLYNOMIAL_BYTES
    }

    pub(crate) fn max_reply_bytes(&self) -> usize {
        let blocks = self.positions.min(SEGMENT).div_ceil(BLOCK);
        // A column's values are longer than their positions' labels, and than the answers for any turn's
        // cells.
        let columns = self.contributors().map(|index| self.terms.sums_of(index).count()).fold(1, usize::max);
        columns * (KEY_BYTES + blocks * POLYNOMIAL_BYTES)
    }

    /// An estimate of the most bytes that the TA holds for the totals at once.
    pub(crate) fn ta_memory(&self) -> u64 {
        let (contributors, sums) = (self.contributors().count(), self.terms.sums.len());
        let with_rows = self.contributors().filter(|&index| self.terms.uses_rows_of(index)).count();
        // Each position has a group and a cell. With rows it also has a row, a cell by that and a first key.
        let by_position = 2 * GROUP_BYTES + with_rows * (2 * ROW_BYTES + GROUP_BYTES);
        // The mailbox takes a reply from any participant, for two turns at once.
        let messages =
            2 * (contributors * self.max_query_bytes() + self.participants * self.max_reply_bytes());
        (self.positions * by_position + messages + sums * KEY_BYTES) as u64
    }
}
