//! The calls that make, pin and revoke certificates.

use std::path::PathBuf;

use pyo3::prelude::*;
use qpso_client::Error;
use qpso_client::pki::{self, Identity};

use crate::call::{Answer, Call};
use crate::keywords::invalid;

fn parse(identity: &str) -> Result<Identity, Error> {
    identity.parse().map_err(|cause| invalid("identity", identity, cause))
}

fn paths(written: Vec<PathBuf>) -> Answer {
    Answer::Json(written.iter().map(|path| path.to_string_lossy()).collect())
}

#[pyfunction]
pub fn pki_init(ca: PathBuf, days: i64) -> PyResult<Call> {
    Call::start(|| Ok(pki::init(ca, days)), paths)
}

#[pyfunction]
pub fn pki_issue(ca: PathBuf, identities: Vec<String>, out: PathBuf, days: i64) -> PyResult<Call> {
    let identities = identities.iter().map(|identity| parse(identity));
    Call::start(|| Ok(pki::issue(ca, identities.collect::<Result<_, _>>()?, out, days)), paths)
}

#[pyfunction]
pub fn pki_request(identity: &str, out: PathBuf) -> PyResult<Call> {
    Call::start(|| Ok(pki::request(parse(identity)?, out)), paths)
}

#[pyfunction]
pub fn pki_sign(ca: PathBuf, identity: &str, request: PathBuf, out: PathBuf, days: i64) -> PyResult<Call> {
    Call::start(|| Ok(pki::sign(ca, parse(identity)?, request, out, days)), paths)
}

#[pyfunction]
pub fn pki_pins(files: Vec<PathBuf>) -> PyResult<Call> {
    Call::start(|| Ok(pki::pins(files)), |pins| Answer::Json(pins.into()))
}

#[pyfunction]
pub fn pki_revoke(ca: PathBuf, certificates: Vec<PathBuf>) -> PyResult<Call> {
    Call::start(|| Ok(pki::revoke(ca, certificates)), paths)
}
