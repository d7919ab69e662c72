//! Alignment at the TA. Without a universe (a public list of all possible elements), alignment gives each
//! identifier a position, and equal identifiers the same one.
//!
//! Each participant sends its padded list of *slots*, each with room for one identifier's keyed hash. The
//! list travels in *segments* of one message each, and the TA answers each segment with its slots' positions.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_net::compute;
use qpso_net::mailbox::{Encoded, decode};
use qpso_proto::{Bytes, Failure, Kind, Phase};
use qpso_protocol::align::{Aligner, Census};
use qpso_protocol::{Party, Plan, Step};

use super::waiting::Waiter;
use crate::open_session::OpenSession;

pub(super) async fn run(
    session: &OpenSession,
    plan: &Arc<Plan>,
    waiter: &Waiter<'_>,
) -> Result<Census, Failure> {
    session.mailbox.begin();
    let mut aligner = None;
    for segment in 0..plan.segments() {
        let step = Step::first(segment);
        let received = waiter.one_from_each(step, Kind::Slots, |pending| {
            session.set_stage(0, Phase::KeyGeneration, pending);
        });
        let received: Vec<(Party, Bytes)> = received.await?;
        // A participant sends a segment only when it has the positions of every segment that is at least
        // `segment_window` earlier.
        session.mailbox.finish_segments((segment + 1).saturating_sub(plan.segment_window()));
        let (plan, mailbox) = (plan.clone(), session.mailbox.clone());
        aligner = compute(move || {
            // The aligner's memory is taken only after the first segment: until then an honest participant
            // may still decline its peers' announced set sizes.
            let mut aligner =
                aligner.unwrap_or_else(|| Aligner::new(plan.clone(), &mut SecretRng::from_os()));
            let streams: Result<Vec<_>, _> =
                received.into_iter().map(|(sender, bytes)| decode(bytes, sender)).collect();
            let positions = streams.and_then(|streams| aligner.place(&streams));
            mailbox.post(step, None, Encoded::new(&positions.map_err(|rejection| plan.failure(&rejection))?));
            Ok(Some(aligner))
        })
        .await?;
    }
    session.set_stage(0, Phase::KeyGeneration, &[Party::Ta]);
    compute(move || Ok(aligner.expect("a settled plan has slots").finish())).await
}
