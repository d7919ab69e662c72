//! A running call of the client, which Python polls so that it can handle signals in between.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::future::BoxFuture;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use qpso_client::{Error, Event};
use serde_json::Value;
use tokio::runtime::{Builder, Runtime};

use crate::failure::{failure, refuse_a_fork, with_keywords};
use crate::outcome::Outcome;

/// What a call returns to Python.
pub enum Answer {
    Json(Value),
    Outcome(Box<qpso_client::Outcome>),
}

enum Step {
    Event(Event),
    Ended(Result<Answer, Error>),
}

/// A call of the client with any type of answer.
trait AnyCall: Send {
    fn next_step(&mut self) -> BoxFuture<'_, Step>;
    fn interrupt(&self) -> bool;
}

struct TypedCall<T> {
    /// `None` once the call has given its answer.
    call: Option<qpso_client::Call<T>>,
    convert: fn(T) -> Answer,
}

impl<T: Send> AnyCall for TypedCall<T> {
    fn next_step(&mut self) -> BoxFuture<'_, Step> {
        Box::pin(async {
            let Some(call) = &mut self.call else { return std::future::pending().await };
            if let Some(event) = call.next_event().await {
                return Step::Event(event);
            }
            let answer = call.await;
            self.call = None;
            Step::Ended(answer.map(self.convert))
        })
    }

    fn interrupt(&self) -> bool {
        self.call.as_ref().is_some_and(qpso_client::Call::interrupt)
    }
}

#[pyclass(frozen, module = "qpso._native")]
pub struct Call {
    call: Mutex<Box<dyn AnyCall>>,
    /// A runtime that only times the waits. The work has threads of its own.
    clock: Runtime,
}

impl Call {
    /// Starts a call, whose answer `convert` will turn into one for Python.
    pub fn start<T: Send + 'static>(
        start: impl FnOnce() -> Result<qpso_client::Call<T>, Error>,
        convert: fn(T) -> Answer,
    ) -> PyResult<Self> {
        refuse_a_fork()?;
        let clock = Builder::new_current_thread().enable_time().build()?;
        Ok(Self {
            call: Mutex::new(Box::new(TypedCall { call: Some(start().map_err(failure)?), convert })),
            clock,
        })
    }

    fn lock(&self) -> MutexGuard<'_, Box<dyn AnyCall>> {
        self.call.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Call {
    /// Waits up to `seconds` for an event or the answer, and returns its kind and its content, or else `None`.
    /// It raises the call's error.
    fn next(&self, py: Python, seconds: f64) -> PyResult<Option<(&'static str, Py<PyAny>)>> {
        let timeout = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        let step = py.detach(|| {
            let mut call = self.lock();
            self.clock.block_on(async { tokio::time::timeout(timeout, call.next_step()).await.ok() })
        });
        Ok(Some(match step {
            Some(Step::Event(Event::Note(text))) => ("note", with_keywords(&text).into_py_any(py)?),
            Some(Step::Event(Event::Warning(text) | Event::Alert(text))) => {
                ("warning", with_keywords(&text).into_py_any(py)?)
            }
            Some(Step::Event(Event::Progress(progress))) => {
                ("progress", (progress.steps_done, progress.steps, progress.line()).into_py_any(py)?)
            }
            Some(Step::Ended(answer)) => match answer.map_err(failure)? {
                Answer::Json(value) => ("json", value.to_string().into_py_any(py)?),
                Answer::Outcome(outcome) => {
                    // Python may keep many results, and each would hold a file open.
                    let outcome = py.detach(|| outcome.into_memory()).map_err(failure)?;
                    ("outcome", Outcome(outcome).into_py_any(py)?)
                }
            },
            Some(Step::Event(_)) | None => return Ok(None),
        }))
    }

    /// Stops the work. Returns whether a session is being cancelled, whose end is worth waiting for.
    fn interrupt(&self) -> bool {
        self.lock().interrupt()
    }
}
