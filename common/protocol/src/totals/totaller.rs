//! The TA's side of totals: it selects each cell's positions, and has the contributors' sums over them
//! opened.
//!
//! A cell is the whole result, or its part in one group. A contributor is a participant whose values, groups
//! or rows are used. Whether a reply is refused depends on that reply alone, and never on the result.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use qpso_elements::internal::{Decimal, MAX_PLACES};
use qpso_fhe::bgv::sums::{Public, Sums, UNMASK_BYTES};
use qpso_fhe::{SecretRng, Wiped};
use qpso_proto::{Cell, Check, Query, Reply};

use super::selection::{Rows, Selection};
use super::terms::Terms;
use super::turns::{GROUP_BYTES, KEY_BYTES, Turn};
use crate::rejection::{SentBy, require};
use crate::{Party, Plan, Rejection, Tally};

/// The TA between the last batch and the release.
pub struct Totaller {
    plan: Arc<Plan>,
    tally: Tally,
    public: Public,
    next_turn: u32,
    /// Each position's group, from 1, or 0 for none.
    groups: Option<Wiped<u16>>,
    /// By participant, until the cells are selected.
    rows: BTreeMap<usize, Rows>,
    /// By the participant whose rows each selects once, or under `None` the selection of all keys.
    selections: BTreeMap<Option<usize>, Selection>,
    /// By participant: the decimal places of its columns, and their encrypted sums.
    columns: BTreeMap<usize, (Vec<u8>, Vec<Sums>)>,
    /// What is to be released. It is empty until the cells are selected.
    cells: Vec<Cell>,
}

fn terms(plan: &Plan) -> &Terms {
    plan.totals().expect("the plan has totals")
}

/// The key of the selection over which a participant's values are summed.
fn selection_for(plan: &Plan, participant: usize) -> Option<usize> {
    terms(plan).uses_rows_of(participant).then_some(participant)
}

impl Totaller {
    /// The plan must have totals, and `tally` every batch.
    pub fn new(plan: Arc<Plan>, tally: Tally, rng: &mut SecretRng) -> Self {
        let (terms, positions) = (terms(&plan), plan.positions());
        let with_rows = (0..plan.participants()).filter(|&index| terms.uses_rows_of(index));
        let mut totaller = Self {
            tally,
            public: Public::new(plan.digest()),
            next_turn: 0,
            groups: terms.group_by.map(|_| Wiped::zeros(positions)),
            rows: with_rows.map(|index| (index, Rows::new(positions))).collect(),
            selections: BTreeMap::new(),
            columns: BTreeMap::new(),
            cells: Vec::new(),
            plan,
        };
        totaller.select_once_labelled(rng);
        totaller
    }

    fn turn(&self) -> Option<Turn> {
        self.plan.turns()?.get(self.next_turn)
    }

    /// Returns the query of the current turn for the contributor at `index`. Call it once for each.
    pub fn query(&mut self, index: usize, rng: &mut SecretRng) -> Query {
        let (Some(Turn::Sums(cells)), Some((_, sums))) = (self.turn(), self.columns.get_mut(&index)) else {
            return Query::default();
        };
        // A withheld cell selects nothing, so that the TA cannot open its sum and the contributor cannot
        // tell.
        let wanted: Vec<_> = cells.map(|cell| (cell as u16 + 1, self.cells[cell].count.is_some())).collect();
        let selection = &self.selections[&selection_for(&self.plan, index)];
        Query { selections: self.public.encrypt_selections(&selection.cells, &wanted, sums, rng).into() }
    }

    /// Ends the current turn. `replies` has one from each contributor, in their order.
    pub fn take(&mut self, replies: &[Reply], rng: &mut SecretRng) -> Result<(), Rejection> {
        let plan = self.plan.clone();
        let (turns, turn) = plan.turns().zip(self.turn()).expect("a turn is open");
        assert_eq!(replies.len(), turns.contributors().count(), "every contributor has replied");
        for (index, reply) in turns.contributors().zip(replies) {
            let Reply { groups, rows, keys, values, unmasks } = reply;
            let is_whole =
                [groups, rows, keys, values, unmasks].map(|it| it.len()) == turns.reply_bytes(&turn, index);
            require(
                is_whole,
                Check::Format,
                Party::Participant(index),
                "a reply for totals has the wrong size",
            )?;
            match &turn {
                Turn::Labels(positions) => self.take_labels(index, positions.start, reply)?,
                Turn::Values(positions) => self.take_values(index, positions.clone(), reply)?,
                Turn::Sums(cells) => self.take_unmasks(index, cells.clone(), unmasks, rng),
            }
        }
        self.next_turn += 1;
        self.select_once_labelled(rng);
        Ok(())
    }

    /// Returns the tally with the cells to release. Every turn must have ended.
    pub fn finish(self) -> Tally {
        assert!(self.turn().is_none(), "every turn has ended");
        self.tally.with_cells(self.cells)
    }

    fn take_labels(&mut self, index: usize, start: usize, reply: &Reply) -> Result<(), Rejection> {
        let mut exist = self.rows.get_mut(&index).is_none_or(|rows| rows.read(start, &reply.rows));
        let groups = self.groups.iter_mut().flat_map(|groups| &mut groups[start..]);
        for (group, &bytes) in groups.zip(reply.groups.as_chunks::<GROUP_BYTES>().0) {
            *group = u16::from_le_bytes(bytes);
            exist &= usize::from(*group) <= terms(&self.plan).cells;
        }
        require(exist, Check::Format, Party::Participant(index), "a group or a row is outside the session")
    }

    /// Selects the cells and settles their counts, as soon as all groups and rows are known.
    fn select_once_labelled(&mut self, rng: &mut SecretRng) {
        if matches!(self.turn(), Some(Turn::Labels(_))) || !self.cells.is_empty() {
            return;
        }
        let (terms, result, groups) = (terms(&self.plan), self.tally.result(), self.groups.take());
        let select = |chosen: &_| Selection::new(chosen, groups.as_deref(), terms.cells);
        for (index, rows) in std::mem::take(&mut self.rows) {
            self.selections.insert(Some(index), select(&rows.first_matches(result, groups.as_deref())));
        }
        self.selections.entry(terms.count_rows).or_insert_with(|| select(result));
        for cell in 0..terms.cells {
            let fewest = self.selections.values().map(|selection| selection.counts[cell]).min().unwrap_or(0);
            let count = terms.protect_count(self.selections[&terms.count_rows].counts[cell], fewest, rng);
            self.cells.push(Cell { count, sums: vec![String::new(); count.map_or(0, |_| terms.sums.len())] });
        }
    }

    fn take_values(&mut self, index: usize, positions: Range<usize>, reply: &Reply) -> Result<(), Rejection> {
        let sender = Party::Participant(index);
        for key in reply.keys.chunks(KEY_BYTES) {
            require(key[0] <= MAX_PLACES, Check::Format, sender, "a column has too many decimal places")?;
            let (places, sums) = self.columns.entry(index).or_default();
            places.push(key[0]);
            sums.push(Sums::new(&key[1..], terms(&self.plan).cells).sent_by(sender)?);
        }
        if let Some((_, sums)) = self.columns.get_mut(&index) {
            let cells = &self.selections[&selection_for(&self.plan, index)].cells[positions];
            let columns = reply.values.chunks(reply.values.len() / sums.len());
            sums.iter_mut().zip(columns).for_each(|(sums, blocks)| sums.add(blocks, cells));
        }
        Ok(())
    }

    fn take_unmasks(&mut self, index: usize, cells: Range<usize>, unmasks: &[u8], rng: &mut SecretRng) {
        let Some((places, sums)) = self.columns.get(&index) else { return };
        let (terms, counts) = (terms(&self.plan), &self.selections[&selection_for(&self.plan, index)].counts);
        let own = terms.sums.iter().enumerate().filter(|(_, sum)| sum.participant == index);
        let by_column = unmasks.as_chunks::<UNMASK_BYTES>().0.chunks(cells.len());
        for (column, ((at, sum), unmasks)) in own.zip(by_column).enumerate() {
            for (cell, unmask) in cells.clone().zip(unmasks) {
                let exact =
                    Decimal { units: sums[column].open(cell as u16 + 1, unmask), places: places[column] };
                let released = terms.protect_sum(sum, exact, counts[cell], rng).to_string();
                self.cells[cell].sums.get_mut(at).into_iter().for_each(|text| text.clone_from(&released));
            }
        }
    }
}
