//! The paper's circuits, in a build without the feature `clifford-t`.

use std::sync::Arc;

use qpso_elements::Expression;
use qpso_proto::SessionSpec;

use crate::SpecError;
use crate::family::Family;

pub(crate) fn compile(_: &Expression, _: &SessionSpec, _: u32) -> Result<Arc<dyn Family>, SpecError> {
    Err(SpecError::NoCliffordT)
}

/// This build knows no circuit that rests on odds.
pub fn odds(_: &SessionSpec) -> Option<f64> {
    None
}
