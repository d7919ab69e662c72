//! `qpso._native`: [`qpso::hosted`] and the four programs, for the Python modules beside it.

mod call;
mod column;
mod failure;
mod program;
mod table;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::call::{Call, Released};
    #[pymodule_export]
    use crate::failure::{Failure, Misfit};
    #[pymodule_export]
    use crate::program::run_program;
    #[pymodule_export]
    use crate::table::Table;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
