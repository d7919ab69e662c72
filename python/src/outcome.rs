//! The result of a session or a job.

use pyo3::prelude::*;
use qpso_client::data::Source;
use qpso_client::{Entry, Input};

use crate::failure::{failure, refuse_a_fork};
use crate::keywords::Keywords;
use crate::options;
use crate::table::{Given, Table};

/// An entry of totals: its column's name, its kind and its text.
type NamedEntry = (String, &'static str, String);

#[pyclass(frozen, module = "qpso._native")]
pub struct Outcome(pub qpso_client::Outcome);

#[pymethods]
impl Outcome {
    /// The session or the job, as JSON.
    #[getter]
    fn json(&self) -> String {
        self.0.status.json().to_string()
    }

    #[getter]
    fn count(&self) -> Option<u64> {
        self.0.count
    }

    /// The entries of each cell, if the session has totals.
    #[getter]
    fn totals(&self) -> Option<Vec<Vec<NamedEntry>>> {
        let totals = self.0.totals.as_ref()?;
        let named = |(name, entry): (&String, &Entry)| {
            let kind = match entry {
                Entry::Count(_) => "count",
                Entry::Sum(_) => "sum",
                Entry::Withheld => "withheld",
                _ => "text",
            };
            (name.clone(), kind, entry.text())
        };
        Some(totals.rows.iter().map(|row| totals.header.iter().zip(row).map(named).collect()).collect())
    }

    /// The closing notes of a local run. A result from deployed daemons has none.
    #[getter]
    fn summary(&self) -> Vec<String> {
        self.0.cost.map(|_| self.0.summary()).unwrap_or_default()
    }

    fn elements(&self, py: Python) -> PyResult<Option<Vec<String>>> {
        py.detach(|| self.0.elements()).map_err(failure)
    }

    /// Returns for each row whether its key is in the result, and how many rows were dropped as invalid.
    /// Keywords that are given by participant apply if that is `party`.
    fn mask(
        &self,
        py: Python,
        rows: &Table,
        party: Option<String>,
        keywords: Keywords,
        universe: Option<Given>,
    ) -> PyResult<(Vec<bool>, u64)> {
        refuse_a_fork()?;
        let names: Vec<_> =
            self.0.status.session.members().iter().map(|member| member.name.clone()).collect();
        let reading = options::reading(&keywords, &names, universe).map_err(failure)?;
        let set = Input { source: Source::Table(rows.0.clone()), name: party };
        let found = py.detach(|| self.0.matching_rows(&set, &reading)).map_err(failure)?;
        Ok((found.mask(rows.0.rows()), found.report.invalid))
    }
}
