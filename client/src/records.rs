//! What the owner's participant has on record of past sessions.
//!
//! The owner is the caller, who controls one participant daemon. To release a result is the TA's giving it
//! out to the recipients.

use qpso_proto::{CheckOutcome, FailureKind, Holding, Label, Offer, Phase, Reveal, Session, TA};
use serde_json::Value;

use crate::call::Call;
use crate::client::Client;
use crate::consent::{list_offers, with_job};
use crate::describe;
use crate::job::Job;
use crate::remote::Participant;

/// A participant's record of one session or job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The terms, the consent that was given, and whether a result is held. A job is summarised as one session.
    pub offer: Offer,
    /// What the session revealed and to which recipients, in words, as far as the participant can know.
    pub released: String,
}

impl Record {
    #[doc(hidden)]
    pub fn json(&self) -> Value {
        let mut object = crate::json::offer(&self.offer);
        object["released"] = self.released.clone().into();
        object
    }
}

impl Client {
    /// Lists up to `limit` of your participant's records, the newest first.
    pub fn records(&self, limit: usize) -> Call<Vec<Record>> {
        self.at_participant(async move |lanes, _| {
            let mut records = Vec::new();
            for offer in list_offers(lanes, limit, false).await? {
                records.push(as_record(lanes, offer).await);
            }
            Ok(records)
        })
    }

    /// Returns your participant's record of one session or job, which may still be running.
    pub fn record(&self, id: &str) -> Call<Record> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, _| Ok(as_record(lanes, lanes[0].offer(&id).await?).await))
    }
}

async fn as_record(lanes: &[Participant], offer: Offer) -> Record {
    let (offer, job) = with_job(lanes, offer).await;
    Record { released: job.as_ref().map_or_else(|| released(&offer), released_of_job), offer }
}

/// Says what a session released to whom, as far as this participant can know.
fn released(offer: &Offer) -> String {
    let session = offer.session.clone().unwrap_or_default();
    let spec = session.spec.clone().unwrap_or_default();
    // A session can succeed at the TA and still fail here, when its result is fetched.
    let has_succeeded = session.checks.iter().any(|verdict| verdict.outcome() == CheckOutcome::Passed);
    let what = format!("{} to {}", spec.reveal_label(), spec.recipients.join(", "));
    match offer.result() {
        Holding::Withheld => format!("nothing: the result was below {}", spec.min_size),
        Holding::None | Holding::Hidden if has_succeeded && spec.min_size > 0 => {
            format!("{what}, unless below {}", spec.min_size)
        }
        _ if has_succeeded => what,
        _ if may_have_gone_on(&session) => format!("unknown: {}", describe::status(&session)),
        _ => format!("nothing: {}", describe::status(&session)),
    }
}

fn released_of_job(job: &Job) -> String {
    let mut attempts = (0..job.cut.shards).flat_map(|shard| job.attempts(shard));
    let may_be_more =
        attempts.any(|session| session.phase() != Phase::Succeeded && may_have_gone_on(session));
    let doubt = if !job.is_done() && (may_be_more || job.unseen_lane().is_some()) { "at least " } else { "" };
    let what = format!("{} to {}", Reveal::label_of(job.terms.reveal), job.terms.recipients.join(", "));
    format!("{what}, of {doubt}{} of {} shards", job.shards_done(), job.cut.shards)
}

/// Whether the session may have gone on to a release without this participant. That is so unless the TA has
/// confirmed its failure: the record may be damaged, or hold only this participant's own verdict.
fn may_have_gone_on(session: &Session) -> bool {
    let Some(failure) = session.failure.as_ref().filter(|_| session.spec.is_some()) else { return true };
    let has_lost_the_ta = failure.reporter != TA && failure.culprits == [TA];
    let has_a_failed_check = session.checks.iter().any(|verdict| verdict.outcome() == CheckOutcome::Failed);
    has_lost_the_ta || (failure.kind() == FailureKind::Rejected && !has_a_failed_check)
}

#[cfg(test)]
mod tests {
    use qpso_proto::Failure;

    use super::*;

    #[test]
    fn nothing_is_said_to_be_released_only_on_the_tas_word() {
        let verdict = |failure: Option<Failure>| {
            let session = Session { spec: Some(Default::default()), failure, ..Session::default() };
            released(&Offer { session: Some(session), ..Offer::default() })
        };
        let own = |kind, culprit| Some(Failure::new(kind, "").blaming([culprit]));
        assert!(verdict(own(FailureKind::Declined, "b")).starts_with("nothing"));
        for failure in [None, own(FailureKind::PeerMissing, TA), own(FailureKind::Rejected, "TP")] {
            assert!(verdict(failure).starts_with("unknown"));
        }
    }
}
