//! What the Python modules turn into the package's own exceptions.

use pyo3::exceptions::PyException;
use pyo3::{PyErr, create_exception};

create_exception!(qpso._native, Failure, PyException, "Holds an error as `--json` prints it.");
create_exception!(qpso._native, Misfit, PyException, "Says why values cannot be keys, and quotes none.");

pub fn failure(error: qpso::Error) -> PyErr {
    Failure::new_err(qpso::hosted::json_of(&error))
}
