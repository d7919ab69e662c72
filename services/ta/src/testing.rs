//! Fixtures for the unit tests, most of which run on tokio's paused clock.

use std::sync::Arc;
use std::time::Duration;

use qpso_net::MinProtocol;
use qpso_proto::{Member, SessionSpec, UniverseRef};
use qpso_protocol::{OfferedPlan, Party};
use tokio::time::Instant;

use crate::open_session::OpenSession;

pub const A: Party = Party::Participant(0);
pub const B: Party = Party::Participant(1);
pub const C: Party = Party::Participant(2);
pub const GRACE: Duration = seconds(30);
pub const TIMEOUT_SECONDS: u32 = 3600;

pub const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// A session of a, b and c with one batch, which nobody has accepted yet.
pub fn open_session(threshold: u32) -> Arc<OpenSession> {
    let spec = SessionSpec {
        participants: ["a", "b", "c"].map(|name| Member { name: name.into(), set: String::new() }).into(),
        universe: Some(UniverseRef { digest: vec![0; 32].into(), size: 1 }),
        threshold,
        timeout_seconds: TIMEOUT_SECONDS,
        ..SessionSpec::default()
    };
    let offer = OfferedPlan::new("id", spec).unwrap();
    Arc::new(OpenSession::new("id".into(), "creator".into(), offer, MinProtocol::default(), GRACE))
}

/// Each excluded participant, and whether it cheated.
pub fn excluded(session: &OpenSession) -> Vec<(String, bool)> {
    let exclusions = session.snapshot().excluded.into_iter();
    exclusions.map(|exclusion| (exclusion.participant, exclusion.cheated)).collect()
}

/// Returns a future's output, and the seconds that it took on tokio's clock.
pub async fn timed<T>(future: impl Future<Output = T>) -> (T, u64) {
    let start = Instant::now();
    (future.await, start.elapsed().as_secs())
}
