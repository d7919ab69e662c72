//! Reading sets without a session, to see what they hold.
//!
//! A universe is the public list of every element that a set may hold.

use qpso_sets::Report;
use serde_json::{Value, json};

use crate::call::Call;
use crate::reading::{Input, Reading};

/// What the reader found in a universe and in sets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The report on the universe, with the digest by which parties compare theirs.
    pub universe: Option<(Report, [u8; 32])>,
    pub sets: Vec<Report>,
}

/// Reads the sets as a session would, and reports on each. Nothing leaves this machine.
pub fn check(sets: impl IntoIterator<Item = Input>, reading: Reading) -> Call<Checked> {
    let sets: Vec<Input> = sets.into_iter().collect();
    Call::blocking(move |context| {
        Ok(match reading.read_universe(&sets, context)? {
            None => Checked { universe: None, sets: reports(reading.read_identifiers(&sets, context)?) },
            Some((universe, report)) => Checked {
                sets: reports(reading.read_sets(&sets, &universe, context)?),
                universe: Some((report, *universe.digest())),
            },
        })
    })
}

fn reports<T>(sets: Vec<(T, Report)>) -> Vec<Report> {
    sets.into_iter().map(|(_, report)| report).collect()
}

impl Checked {
    /// `spell` rewrites the options that the notes mention.
    #[doc(hidden)]
    pub fn json(&self, spell: fn(&str) -> String) -> Value {
        let universe = self.universe.as_ref().map(|(report, digest)| {
            let mut object = crate::json::report(report, spell);
            object["digest"] = hex::encode(digest).into();
            object
        });
        let sets: Value = self.sets.iter().map(|report| crate::json::report(report, spell)).collect();
        json!({"universe": universe, "sets": sets})
    }
}
