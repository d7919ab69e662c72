//! A running command, and the result that it may give.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use qpso::hosted::{self, Event, Input, Request};

use crate::failure::failure;
use crate::table::{Given, Table};

#[pyclass(frozen, module = "qpso._native")]
pub struct Call(Mutex<hosted::Call>);

#[pymethods]
impl Call {
    #[new]
    fn new(
        words: Vec<String>,
        operands: Vec<String>,
        sets: Vec<(Option<String>, Given)>,
        universe: Option<Given>,
    ) -> PyResult<Self> {
        refuse_a_fork()?;
        let mut request = Request::default();
        request.words = words;
        request.operands = operands;
        request.sets = sets.into_iter().map(|(name, given)| Input { source: given.into(), name }).collect();
        request.universe = universe.map(Given::into);
        Ok(Self(hosted::Call::start(request).map_err(failure)?.into()))
    }

    /// The kind of the next event and what it holds, or `None` after that time. It raises the command's error.
    fn next(&self, py: Python, seconds: f64) -> PyResult<Option<(&'static str, Py<PyAny>)>> {
        let timeout = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        Ok(match py.detach(|| self.lock().next(timeout)) {
            Some(Event::Note(text)) => Some(("note", text.into_py_any(py)?)),
            Some(Event::Warning(text)) => Some(("warning", text.into_py_any(py)?)),
            Some(Event::Progress { steps_done, steps, status }) => {
                Some(("progress", (steps_done, steps, status).into_py_any(py)?))
            }
            Some(Event::Json(json)) => Some(("json", json.into_py_any(py)?)),
            Some(Event::Result(released)) => Some(("result", Released(*released).into_py_any(py)?)),
            Some(Event::Ended(outcome)) => outcome.map(|()| Some(("ended", py.None()))).map_err(failure)?,
            _ => None,
        })
    }

    fn interrupt(&self) -> bool {
        self.lock().interrupt()
    }
}

impl Call {
    fn lock(&self) -> MutexGuard<'_, hosted::Call> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A forked process has the pool of threads but not its threads, and would wait for them for ever.
fn refuse_a_fork() -> PyResult<()> {
    static FIRST_USER: AtomicU32 = AtomicU32::new(0);
    let own = std::process::id();
    match FIRST_USER.compare_exchange(0, own, Ordering::Relaxed, Ordering::Relaxed) {
        Err(first) if first != own => Err(PyRuntimeError::new_err(
            "this process was forked from one that had used qpso: start it with \"spawn\" or \"forkserver\"",
        )),
        _ => Ok(()),
    }
}

#[pyclass(frozen, module = "qpso._native")]
pub struct Released(hosted::Released);

#[pymethods]
impl Released {
    #[getter]
    fn json(&self) -> &str {
        &self.0.json
    }

    #[getter]
    fn count(&self) -> Option<u64> {
        self.0.count
    }

    #[getter]
    fn elements(&self) -> Option<&Vec<String>> {
        self.0.elements.as_ref()
    }

    /// With the number of rows that were dropped as invalid.
    fn mask(
        &self,
        py: Python,
        rows: &Table,
        party: Option<&str>,
        flags: Vec<String>,
        universe: Option<Given>,
    ) -> PyResult<(Vec<bool>, u64)> {
        refuse_a_fork()?;
        let mask = py.detach(|| self.0.mask(rows.0.clone(), party, flags, universe.map(Given::into)));
        mask.map(|mask| (mask.is_in_result, mask.report.invalid)).map_err(failure)
    }
}
