//! `--rows`: the records behind a result.

mod own;
mod recipients;

use std::collections::HashMap;

pub use own::{OwnRows, OwnRowsFlags};
use qpso_proto::{Reveal, SessionSpec};
use qpso_sets::{Match, Universe};
pub use recipients::RowFiles;

use crate::Error;

fn check_reveals_elements(spec: &SessionSpec) -> Result<(), Error> {
    if spec.reveal() != Reveal::Count {
        return Ok(());
    }
    Err(Error::usage("--rows needs the result's elements, and --reveal count gives only their number"))
}

/// Finds a key's element in a result, by the rule by which sets are read.
struct Matcher<'u, 'a> {
    universe: &'u Universe,
    by_position: HashMap<usize, &'a str>,
}

impl<'u, 'a> Matcher<'u, 'a> {
    fn new(universe: &'u Universe, result: &[&'a str]) -> Self {
        let placed = result.iter().filter_map(|&element| Some((universe.position(element)?, element)));
        Self { universe, by_position: placed.collect() }
    }

    fn element(&self, key: &str) -> Option<&'a str> {
        match self.universe.find(key) {
            Match::Exact(position) | Match::OtherCase(position) => self.by_position.get(&position).copied(),
            Match::Ambiguous | Match::Unknown => None,
        }
    }
}
