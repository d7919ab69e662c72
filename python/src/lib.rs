//! `qpso._native`: exposes [`qpso_client`], the `qpso` command and the three daemons to the Python package.

mod call;
mod client;
mod column;
mod failure;
mod keywords;
mod local;
mod options;
mod outcome;
mod pki;
mod program;
mod table;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::call::Call;
    #[pymodule_export]
    use crate::client::Client;
    #[pymodule_export]
    use crate::failure::{Failure, Misfit};
    #[pymodule_export]
    use crate::local::{check, run};
    #[pymodule_export]
    use crate::outcome::Outcome;
    #[pymodule_export]
    use crate::pki::{pki_init, pki_issue, pki_pins, pki_request, pki_revoke, pki_sign};
    #[pymodule_export]
    use crate::program::run_program;
    #[pymodule_export]
    use crate::table::Table;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
