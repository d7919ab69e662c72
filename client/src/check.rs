//! Reading sets without a session, to see what they hold.
//!
//! A universe is the public list of every element that a set may hold.

use std::sync::Arc;

use qpso_sets::{Bitmap, Report};
use serde_json::{Value, json};

use crate::call::Call;
use crate::context::Context;
use crate::elements::{Elements, Storage};
use crate::error::Error;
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
    Call::blocking(move |context| Ok(read(&sets, &reading, context)?.0))
}

/// Does what [`check`] does, and also returns each set's keys as a session would use them. Without any set,
/// it returns the universe's.
pub fn check_keys(sets: impl IntoIterator<Item = Input>, reading: Reading) -> Call<(Checked, Vec<Elements>)> {
    let sets: Vec<Input> = sets.into_iter().collect();
    Call::blocking(move |context| read(&sets, &reading, context))
}

fn read(sets: &[Input], reading: &Reading, context: &Context) -> Result<(Checked, Vec<Elements>), Error> {
    let Some((universe, report)) = reading.read_universe(sets, context)? else {
        let (keys, sets) = reading
            .read_identifiers(sets, &[], context)?
            .into_iter()
            .map(|((set, _), report)| (Elements(Storage::Identifiers(set.into())), report))
            .unzip();
        return Ok((Checked { universe: None, sets }, keys));
    };
    let universe = Arc::new(universe);
    let (mut bitmaps, sets): (Vec<_>, Vec<_>) = reading
        .read_sets(sets, &universe, &[], context)?
        .into_iter()
        .map(|((set, _), report)| (set, report))
        .unzip();
    if sets.is_empty() {
        bitmaps.push(Bitmap::from_fn(universe.size(), |_| true));
    }
    let keys = bitmaps.into_iter().map(|bits| Elements(Storage::Selected(universe.clone(), bits))).collect();
    Ok((Checked { universe: Some((report, *universe.digest())), sets }, keys))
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
