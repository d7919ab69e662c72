//! The columns that a set offers for totals, on their way into the store from its owner's messages.

use std::borrow::Cow;

use qpso_elements::internal::{Columns, Conflict, Decimal, Gatherer, Offered};
use qpso_elements::{Form, Identifiers, Match};
use qpso_proto::{AddSetRequest, Column};
use zeroize::Zeroizing;

pub(crate) struct NewColumns {
    offered: Offered,
    gatherer: Gatherer,
    has_rows: bool,
    /// The number of the latest element's row.
    row: Option<u64>,
}

fn names(columns: &[Column]) -> Vec<String> {
    columns.iter().map(|column| column.name.clone()).collect()
}

fn refusal(conflict: Conflict) -> String {
    match conflict {
        Conflict::Groups(_) => "an element is in two groups of one column",
        Conflict::Rows(_) => "two rows share some of their keys, but not all",
    }
    .into()
}

impl NewColumns {
    pub fn are_in(message: &AddSetRequest) -> bool {
        !(message.sums.is_empty() && message.groups.is_empty() && message.rows.is_empty())
    }

    /// Returns `None` unless an upload's first message has columns or rows.
    pub fn new(first: &AddSetRequest, form: &Form) -> Result<Option<Self>, String> {
        let has_several_keys = form.keys_per_row() > 1;
        let has_rows = !first.rows.is_empty() || (has_several_keys && !first.sums.is_empty());
        if has_rows && !has_several_keys {
            return Err("rows are for a set with several keys a row, as normalize gives them".into());
        }
        let (sums, groups) = (names(&first.sums), names(&first.groups));
        let offered = Offered { sums, groups, counts_rows: has_rows, ..Offered::default() };
        let gatherer = Gatherer::new(&offered, has_rows)?;
        Ok(Self::are_in(first).then_some(Self { offered, gatherer, has_rows, row: None }))
    }

    /// Adds a message's elements with their cells. `spell` returns `None` for a blank element.
    pub fn add(
        &mut self,
        message: &AddSetRequest,
        spell: impl Fn(&str) -> Result<Option<Cow<str>>, String>,
    ) -> Result<(), String> {
        let AddSetRequest { elements, sums, groups, rows, .. } = message;
        let is_whole = (elements.is_empty()
            || (names(sums), names(groups)) == (self.offered.sums.clone(), self.offered.groups.clone()))
            && sums.iter().chain(groups).all(|column| column.cells.len() == elements.len())
            && rows.len() == if self.has_rows { elements.len() } else { 0 };
        if !is_whole {
            return Err(
                "each element needs a cell in each of the first message's columns, and any row's number"
                    .into(),
            );
        }
        let mut values = Zeroizing::new(vec![Decimal::default(); sums.len()]);
        for (at, element) in elements.iter().enumerate() {
            let Some(element) = spell(element)? else { continue };
            for (value, column) in values.iter_mut().zip(sums) {
                *value = column.cells[at].parse().map_err(|problem| format!("a value to sum {problem}"))?;
            }
            if self.has_rows && self.row.replace(rows[at]) != Some(rows[at]) {
                self.gatherer.start_row();
            }
            self.gatherer.add(
                &element,
                &values,
                &groups.iter().map(|it| &*it.cells[at]).collect::<Vec<_>>(),
            )?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<(Identifiers, Columns), String> {
        self.gatherer.finish().map_err(refusal)
    }

    pub fn finish_over(self, find: impl Fn(&str) -> Match) -> Result<Columns, String> {
        self.gatherer.finish_over(find).map_err(refusal)
    }
}
