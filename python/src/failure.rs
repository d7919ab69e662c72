//! Errors and messages on their way to the package's own exceptions and warnings.

use std::sync::atomic::{AtomicU32, Ordering};

use pyo3::exceptions::{PyException, PyRuntimeError};
use pyo3::{PyErr, PyResult, create_exception};
use qpso_client::Error;
use qpso_client::internal::respell;
use serde_json::json;

create_exception!(qpso._native, Failure, PyException, "Holds JSON: a message, an exit code and any session.");
create_exception!(qpso._native, Misfit, PyException, "Says why values cannot be keys, and quotes none.");

/// The message holds nothing from a file, since an exception may reach a log.
pub fn failure(error: Error) -> PyErr {
    let mut object = error.session().map_or(json!({}), qpso_client::json::session);
    object["error"] = with_keywords(&error.to_string()).into();
    object["exit_code"] = qpso::Error::from(error).exit_code().into();
    Failure::new_err(object.to_string())
}

/// Rewrites the options that a message mentions with a value as keyword arguments. A bare name stays in its
/// backticks.
pub fn with_keywords(message: &str) -> String {
    respell(message, |mention| {
        let value = match mention.value? {
            "true" => "True".into(),
            "false" => "False".into(),
            text => format!("{text:?}"),
        };
        Some(format!("{}={value}", mention.option))
    })
}

/// A forked process inherits the thread pool but not its threads, and would wait for them for ever.
pub fn refuse_a_fork() -> PyResult<()> {
    static FIRST_USER: AtomicU32 = AtomicU32::new(0);
    let own = std::process::id();
    match FIRST_USER.compare_exchange(0, own, Ordering::Relaxed, Ordering::Relaxed) {
        Err(first) if first != own => Err(PyRuntimeError::new_err(
            "this process was forked from one that had used qpso: start it with \"spawn\" or \"forkserver\"",
        )),
        _ => Ok(()),
    }
}
