//! Alignment at the TA: slots in and positions out, a run at a time.

use std::sync::Arc;
use std::time::Duration;

use qpso_fhe::SecretRng;
use qpso_net::compute;
use qpso_net::mailbox::{Encoded, decode};
use qpso_proto::{Bytes, Failure, Kind, Phase};
use qpso_protocol::align::{Aligner, Census};
use qpso_protocol::{Party, Plan, Step};

use crate::live::Live;

pub(crate) async fn run(live: &Live, plan: Arc<Plan>, patience: Duration) -> Result<Census, Failure> {
    live.mailbox.begin();
    let mut aligner = None;
    for run in 0..plan.runs() {
        let step = Step::first(run);
        let received = live.one_from_each(step, Kind::Slots, patience, |pending| {
            live.stage(0, Phase::KeyGeneration, pending);
        });
        let received: Vec<(Party, Bytes)> = received.await?;
        // A participant sends a run only when it has the positions of all up to a window before.
        live.mailbox.finish_runs((run + 1).saturating_sub(plan.run_window()));
        let (plan, mailbox) = (plan.clone(), live.mailbox.clone());
        aligner = compute(move || {
            // No memory is taken on a size that an honest participant may still decline.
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
    live.stage(0, Phase::KeyGeneration, &[Party::Ta]);
    compute(move || Ok(aligner.expect("a settled plan has slots").finish())).await
}
