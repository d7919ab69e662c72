//! One session with every role in this process, on a spec and sets that you have built yourself.
//!
//! Each role has only the secrets that the protocol gives it, but whoever runs the process holds all the
//! sets. `examples/session.rs` shows its use. [`qpso_client::run`] does the same from files or keys.

use std::sync::Arc;

use qpso_client::internal::embedded;
pub use qpso_client::internal::embedded::{Outcome, universe_ref};
use qpso_proto::{Session, SessionSpec};
use qpso_sets::{Bitmap, Identifiers};

use crate::Error;

/// Runs `spec` on one set for each of its participants, in their order. `observe` sees the session
/// as it changes, and each second while it does not. If `interrupt` resolves first, the session is cancelled.
pub async fn run(
    spec: SessionSpec,
    sets: Vec<Bitmap>,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome, Error> {
    Ok(embedded::run(spec, sets, observe, interrupt).await?)
}

/// Like [`run`], for a spec without a universe. The outcome has each recipient's elements, in the spec's
/// order. The other parties see each set's size rounded up: to a multiple of `pad_to`, or a little if that is
/// 0.
pub async fn run_aligned(
    spec: SessionSpec,
    sets: &[Arc<Identifiers>],
    pad_to: u64,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome<Vec<Arc<Identifiers>>>, Error> {
    Ok(embedded::run_aligned(spec, sets, pad_to, observe, interrupt).await?)
}
