//! Which positions are in which cell. A cell is the whole result, or its part in one group.

use qpso_elements::Bitmap;
use qpso_fhe::Wiped;

use super::turns::ROW_BYTES;

/// Each position's row at one participant, from 1, and the rank of its key there. Row 0 is none.
pub(super) struct Rows {
    numbers: Wiped<u32>,
    ranks: Wiped<u8>,
}

impl Rows {
    pub fn new(positions: usize) -> Self {
        Self { numbers: Wiped::zeros(positions), ranks: Wiped::zeros(positions) }
    }

    /// Reads the rows of the positions from `start` on. Returns whether there can be such rows.
    pub fn read(&mut self, start: usize, bytes: &[u8]) -> bool {
        let mut largest = 0;
        for (position, &[a, b, c, d, rank]) in (start..).zip(bytes.as_chunks::<ROW_BYTES>().0) {
            (self.numbers[position], self.ranks[position]) = (u32::from_le_bytes([a, b, c, d]), rank);
            largest = largest.max(self.numbers[position]);
        }
        largest as usize <= self.numbers.len()
    }

    /// Returns the position of each row's first key that is in the result, and in one of any `groups`.
    pub fn first_matches(&self, result: &Bitmap, groups: Option<&[u16]>) -> Bitmap {
        // For each row, its first match so far, as that position plus 1.
        let mut first = Wiped::<u32>::zeros(self.numbers.len() + 1);
        for position in result.members().filter(|&at| groups.is_none_or(|groups| groups[at] > 0)) {
            let kept = &mut first[self.numbers[position] as usize];
            if *kept == 0 || self.ranks[position] < self.ranks[*kept as usize - 1] {
                *kept = position as u32 + 1;
            }
        }
        let mut matches = Bitmap::empty(result.positions());
        first[1..].iter().filter(|&&kept| kept > 0).for_each(|&kept| _ = matches.insert(kept as usize - 1));
        matches
    }
}

/// Disjoint cells of positions.
pub(super) struct Selection {
    /// Each position's cell, from 1, or 0 for none.
    pub cells: Wiped<u16>,
    /// The number of positions in each cell, counted from 0.
    pub counts: Wiped<u64>,
}

impl Selection {
    /// Puts each of `chosen` in the cell of its group, of which there are `count`. Without `groups` they are
    /// all in one.
    pub fn new(chosen: &Bitmap, groups: Option<&[u16]>, count: usize) -> Self {
        let (mut cells, mut counts) = (Wiped::zeros(chosen.positions()), Wiped::zeros(count));
        for position in chosen.members() {
            cells[position] = groups.map_or(1, |groups| groups[position]);
            usize::from(cells[position]).checked_sub(1).into_iter().for_each(|cell| counts[cell] += 1);
        }
        Self { cells, counts }
    }
}
