//! A contributor's side of totals: a participant's replies, one for each of the TA's turns.
//!
//! A cell is the whole result, or its part in one group.

use std::ops::Range;
use std::sync::Arc;

use qpso_fhe::bgv::sums::{BLOCK, Key, POLYNOMIAL_BYTES, Public};
use qpso_fhe::{SecretRng, Wiped};
use qpso_proto::{Check, Query, Reply, secret};
use zeroize::Zeroizing;

use super::contribution::Contribution;
use super::turns::Turn;
use crate::align::shuffle;
use crate::rejection::{SentBy, present, require};
use crate::{Party, Plan, Rejection};

/// A participant that contributes values, groups or rows. It replies to each turn once.
pub struct Contributor {
    plan: Arc<Plan>,
    index: usize,
    own: Contribution,
    /// For each position, the number from 1 of this participant's element there, or 0.
    elements: Wiped<u32>,
    public: Public,
    /// One for each column, from the first turn of values on.
    keys: Vec<Key>,
    next_turn: u32,
}

impl Contributor {
    /// `positions` has the position of each element of the set that `own` belongs to.
    pub fn new(
        plan: Arc<Plan>,
        index: usize,
        mut own: Contribution,
        positions: impl Iterator<Item = usize>,
        rng: &mut SecretRng,
    ) -> Self {
        let mut elements = Wiped::zeros(plan.positions());
        (1..).zip(positions).for_each(|(number, position)| elements[position] = number);
        // Rows are numbered as in their file, whose order the TA must not learn.
        if let Some(rows) = &mut own.rows {
            let count = rows.numbers.iter().max().map_or(0, |last| last + 1);
            let mut numbers = Zeroizing::new((1..=count).collect::<Vec<_>>());
            shuffle(&mut numbers, rng);
            rows.numbers.iter_mut().for_each(|number| *number = numbers[*number as usize]);
        }
        Self {
            public: Public::new(plan.digest()),
            plan,
            index,
            own,
            elements,
            keys: Vec::new(),
            next_turn: 0,
        }
    }

    /// Replies to the query of the next turn.
    pub fn reply(&mut self, query: &Query, rng: &mut SecretRng) -> Result<Reply, Rejection> {
        let plan = self.plan.clone();
        let turns = plan.turns().expect("a contribution is to totals");
        let turn = present(turns.get(self.next_turn), "a turn for this query", Party::Ta)?;
        let is_whole = query.selections.len() == turns.query_bytes(&turn, self.index);
        require(is_whole, Check::Format, Party::Ta, "a query for totals has the wrong size")?;
        self.next_turn += 1;
        let lengths = turns.reply_bytes(&turn, self.index);
        let [mut groups, mut rows, mut keys, mut values, mut unmasks] = lengths.map(Vec::with_capacity);
        match turn {
            Turn::Labels(positions) => self.write_labels(positions, lengths[0] > 0, &mut groups, &mut rows),
            Turn::Values(positions) => self.write_values(positions, &mut keys, &mut values, rng),
            Turn::Sums(_) => {
                for key in &self.keys {
                    for selection in query.selections.chunks(POLYNOMIAL_BYTES) {
                        unmasks.extend(key.unmask(selection, rng).sent_by(Party::Ta)?);
                    }
                }
            }
        }
        let [groups, rows, unmasks] = [groups, rows, unmasks].map(secret);
        Ok(Reply { groups, rows, keys: keys.into(), values: values.into(), unmasks })
    }

    /// The index of this participant's element at each of these positions, if it has one there.
    fn elements(&self, positions: Range<usize>) -> impl Iterator<Item = Option<usize>> {
        self.elements[positions].iter().map(|&number| (number as usize).checked_sub(1))
    }

    fn write_labels(
        &self,
        positions: Range<usize>,
        has_groups: bool,
        groups: &mut Vec<u8>,
        rows: &mut Vec<u8>,
    ) {
        for element in self.elements(positions) {
            if has_groups {
                groups.extend(element.map_or(0, |element| self.own.cells[element]).to_le_bytes());
            }
            if let Some(own) = &self.own.rows {
                let (number, rank) =
                    element.map_or((0, 0), |element| (own.numbers[element], own.ranks[element]));
                rows.extend(number.to_le_bytes().into_iter().chain([rank]));
            }
        }
    }

    fn write_values(
        &mut self,
        positions: Range<usize>,
        keys: &mut Vec<u8>,
        out: &mut Vec<u8>,
        rng: &mut SecretRng,
    ) {
        for column in &self.own.values[self.keys.len()..] {
            let (key, zeros) = Key::generate(&self.public, rng);
            keys.extend([column.places].into_iter().chain(zeros));
            self.keys.push(key);
        }
        let mut values = Wiped::zeros(positions.len());
        for (column, key) in self.own.values.iter().zip(&self.keys) {
            for (value, element) in values.iter_mut().zip(self.elements(positions.clone())) {
                *value = element.map_or(0, |element| column.units[element]);
            }
            for (block, values) in (positions.start / BLOCK..).zip(values.chunks(BLOCK)) {
                key.encrypt(&self.public, block, values, out, rng);
            }
        }
    }
}
