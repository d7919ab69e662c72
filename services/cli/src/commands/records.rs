//! `qpso session records` and `qpso session delete-result`

use qpso_net::quoted;
use qpso_proto::{CheckOutcome, Consent, FailureKind, Holding, Label, Offer, Phase, Reveal, Session, TA};
use serde_json::json;

use super::consent::{as_whole, offer_json, offers};
use super::named::Named;
use crate::connect::{Participant, reference};
use crate::job::{self, Job};
use crate::output::{Busy, Console};
use crate::{Error, view};

pub async fn list(lanes: &[Participant], limit: usize, console: &Console) -> Result<(), Error> {
    let header = ["SESSION", "CREATED (UTC)", "BY", "EXPRESSION", "CONSENT", "RESULT HERE", "RELEASED"];
    let (mut rows, mut objects) = (vec![header.map(String::from)], Vec::new());
    for offer in offers(lanes, limit, |_| true).await? {
        let (offer, job) = as_whole(lanes, offer).await;
        let released = job.as_ref().map_or_else(|| released(&offer), released_of_job);
        rows.push(row(&offer, &released));
        let mut object = offer_json(&offer);
        object["released"] = released.into();
        objects.push(object);
    }
    console.show(&json!({"sessions": objects}), view::table(rows))
}

pub async fn delete_result(named: &Named, console: &Console) -> Result<(), Error> {
    let lanes = named.connection.participant_lanes(console)?;
    let busy = Busy::new(console, "erasing the result");
    let offer = if named.is_job() {
        job::delete_results(&lanes, &named.id).await?
    } else {
        lanes[0].call(async |owner| owner.delete_result(reference(&named.id)).await).await?
    };
    drop(busy);
    console.show(&offer_json(&offer), Holding::label_of(offer.result))
}

fn row(offer: &Offer, released: &str) -> [String; 7] {
    let session = offer.session.clone().unwrap_or_default();
    let expression = session.spec.as_ref().map_or("", |spec| &spec.expression);
    let cells = [
        session.id.clone(),
        view::minute(session.created_unix_seconds),
        session.creator.clone(),
        format!("{expression:.50}"),
        Consent::label_of(offer.consent),
        Holding::label_of(offer.result),
        released.into(),
    ];
    cells.map(|cell| quoted(&cell))
}

/// What went to whom, as far as this participant can know.
fn released(offer: &Offer) -> String {
    let session = offer.session.clone().unwrap_or_default();
    let spec = session.spec.clone().unwrap_or_default();
    // A session can succeed at the TA and still fail here, when its result is fetched.
    let has_succeeded = session.checks.iter().any(|verdict| verdict.outcome() == CheckOutcome::Passed);
    let what = format!("{} to {}", Reveal::label_of(spec.reveal), spec.recipients.join(", "));
    match offer.result() {
        Holding::Withheld => format!("nothing: the result was below {}", spec.min_size),
        Holding::None if has_succeeded && spec.min_size > 0 => {
            format!("{what}, unless below {}", spec.min_size)
        }
        _ if has_succeeded => what,
        _ if may_have_gone_on(&session) => format!("unknown: {}", view::status(&session)),
        _ => format!("nothing: {}", view::status(&session)),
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

/// Whether the record lacks the TA's word on the end. It may be damaged, or this participant's own.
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
