//! Running the `qpso` command or a daemon inside the Python process, for the scripts of the wheel.

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// Runs a program and returns its exit code. It takes over the process's signals and standard streams.
#[pyfunction]
pub fn run_program(py: Python, name: &str, arguments: Vec<OsString>) -> PyResult<u8> {
    let main = match name {
        "qpso" => qpso::main_with,
        "qpso-ta" => qpso_ta::main_with,
        "qpso-tp" => qpso_tp::main_with,
        "qpso-participant" => qpso_participant::main_with,
        _ => return Err(PyValueError::new_err("there is no such program")),
    };
    let line = [name.into()].into_iter().chain(arguments).collect();
    let ended = py.detach(|| main(line));
    // An `ExitCode` has no accessor for its number.
    Ok((0..=u8::MAX).find(|&code| ExitCode::from(code) == ended).unwrap_or(1))
}
