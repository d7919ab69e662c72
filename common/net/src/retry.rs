//! Retrying calls after network errors.

use std::error::Error;
use std::time::Duration;

use tonic::{Code, Status};

use qpso_daemon::quoted;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Exponential backoff, with jitter so that peers do not all retry at once.
pub struct Backoff(Duration);

impl Default for Backoff {
    fn default() -> Self {
        Self(FIRST_PAUSE)
    }
}

impl Backoff {
    pub async fn pause(&mut self) {
        tokio::time::sleep(self.0.mul_f64(rand::random_range(0.5..1.0))).await;
        self.0 = LONGEST_PAUSE.min(2 * self.0);
    }
}

/// Whether a call is worth retrying. `tonic` reports broken connections under several codes.
pub fn is_transient(status: &Status) -> bool {
    use Code::*;
    matches!(
        status.code(),
        Unavailable | Unknown | Cancelled | Internal | DeadlineExceeded | ResourceExhausted
    )
}

/// Returns the status's message, or its chain of causes if it has one, made safe to print.
pub fn describe(status: &Status) -> String {
    quoted(&status.source().map_or_else(|| status.message().into(), qpso_daemon::with_causes))
}

/// Retries a call until the peer answers it. The session's end or deadline bounds the wait.
pub(crate) async fn until_answered<T, F: Future<Output = Result<T, Status>>>(
    peer: &str,
    metrics: &qpso_daemon::Metrics,
    mut call: impl FnMut() -> F,
) -> Result<T, Status> {
    let mut backoff = Backoff::default();
    let mut failures = 0u32;
    loop {
        match call().await {
            Err(status) if is_transient(&status) => {
                failures += 1;
                metrics.retries.inc();
                if failures >= 4 && failures.is_power_of_two() {
                    tracing::warn!(peer, failures, cause = describe(&status), "a call keeps failing");
                }
            }
            answer => return answer,
        }
        backoff.pause().await;
    }
}
