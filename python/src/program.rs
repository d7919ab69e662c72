//! The four programs.

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// Gives the exit code. The program takes the process for its own, with its signals and its streams.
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
    // An `ExitCode` does not tell its number.
    Ok((0..=u8::MAX).find(|&code| ExitCode::from(code) == ended).unwrap_or(1))
}
