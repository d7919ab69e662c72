//! The calls that need no daemon.

use pyo3::prelude::*;
use qpso_client::internal::participant_names;
use qpso_client::{Error, Input, Reading};

use crate::call::{Answer, Call};
use crate::failure::with_keywords;
use crate::keywords::Keywords;
use crate::options;
use crate::table::Given;

fn inputs(
    sets: Vec<(String, Given)>,
    universe: Option<Given>,
    keywords: &Keywords,
) -> Result<(Vec<Input>, Reading), Error> {
    let sets: Vec<_> =
        sets.into_iter().map(|(name, set)| Input { source: set.into(), name: Some(name) }).collect();
    let reading = options::reading(keywords, &participant_names(&sets), universe)?;
    Ok((sets, reading))
}

#[pyfunction]
pub fn run(sets: Vec<(String, Given)>, universe: Option<Given>, keywords: Keywords) -> PyResult<Call> {
    let start = || {
        let (sets, reading) = inputs(sets, universe, &keywords)?;
        Ok(qpso_client::run(sets, options::run_options(&keywords, reading)?))
    };
    Call::start(start, |outcome| Answer::Outcome(outcome.into()))
}

#[pyfunction]
pub fn check(sets: Vec<(String, Given)>, universe: Option<Given>, keywords: Keywords) -> PyResult<Call> {
    let start = || inputs(sets, universe, &keywords).map(|(sets, reading)| qpso_client::check(sets, reading));
    Call::start(start, |checked| Answer::Json(checked.json(with_keywords)))
}
