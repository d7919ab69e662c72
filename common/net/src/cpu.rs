//! Runs heavy work on a pool with one thread for each core, so that it never blocks the async runtime.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use qpso_proto::{Failure, FailureKind};
use qpso_protocol::{Plan, Rejection};
use tokio::sync::oneshot;

/// Runs `job` on the pool. Jobs start in the order given, so the oldest batch ends first. A job is skipped
/// if this future has been dropped before it starts, and a panic becomes a failure of that session alone.
pub async fn compute<T: Send + 'static>(
    job: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    let (sender, receiver) = oneshot::channel();
    rayon::spawn_fifo(move || {
        if !sender.is_closed()
            && let Ok(result) = catch_unwind(AssertUnwindSafe(job))
        {
            _ = sender.send(result);
        }
    });
    receiver
        .await
        .unwrap_or_else(|_| Err(Failure::new(FailureKind::Internal, "a computation failed unexpectedly")))
}

/// Runs protocol code as [`compute`] does, and converts its rejection into a failure that names the culprit.
pub async fn compute_checked<T: Send + 'static>(
    plan: &Arc<Plan>,
    job: impl FnOnce() -> Result<T, Rejection> + Send + 'static,
) -> Result<T, Failure> {
    let plan = plan.clone();
    compute(move || job().map_err(|rejection| plan.failure(&rejection))).await
}
