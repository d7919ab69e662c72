//! Stands in for `clifford_t` in a build without the feature `clifford-t`, and refuses the paper's circuits.

use std::sync::Arc;

use qpso_elements::Expression;
use qpso_proto::SessionSpec;

use crate::SpecError;
use crate::family::Family;

pub(crate) fn compile(_: &Expression, _: &SessionSpec, _: u32) -> Result<Arc<dyn Family>, SpecError> {
    Err(SpecError::NoCliffordT)
}

/// Always returns `None`: only Clifford+T circuits have odds of a successful attack.
pub fn odds(_: &SessionSpec) -> Option<f64> {
    None
}
