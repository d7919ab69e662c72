//! One session, from its offer to its stored result.

use std::sync::Arc;

use qpso_net::attendance::{Attended, Ending};
use qpso_net::mailbox::Link;
use qpso_proto::{Failure, FailureKind, Release, Session};
use qpso_protocol::{Party, Plan, Step};
use qpso_sets::Bitmap;

use crate::consent::Unmatched;
use crate::store::StoredSet;
use crate::{Shared, rounds};

pub(crate) async fn follow(session: Attended, shared: Arc<Shared>) {
    let mut settled = record(&session, &shared).await;
    // The TA's word may have come while this daemon was storing that it had given up.
    if settled == Ok(false) && session.status.borrow().has_ended() {
        settled = record(&session, &shared).await;
    }
    shared.offers.forget(&session.id);
    match settled {
        Ok(true) => session.recorded().await,
        Ok(false) => {}
        // The TA keeps the result, and offers it again at the next connection.
        Err(failure) => tracing::error!(cause = failure.message, "cannot record the session"),
    }
}

/// Whether what is now stored of the session is final.
async fn record(session: &Attended, shared: &Shared) -> Result<bool, Failure> {
    let first = session.status.borrow().clone();
    let is_settled = shared.store.note_offer(first).await;
    if matches!(is_settled, Ok(true)) {
        return Ok(true);
    }
    shared.offers.follow(&session.id, session.status.clone());
    let work = async {
        is_settled?;
        take_part(session, shared).await
    };
    let Ending { session: ended, is_from_ta } = session.see_through(work).await;
    let release = fetch_release(session, &ended, shared).await?;
    let is_final =
        is_from_ta || ended.failure.as_ref().is_some_and(|failure| failure.kind() == FailureKind::Rejected);
    shared.store.finish(ended, release, is_final).await?;
    Ok(is_final)
}

async fn fetch_release(
    session: &Attended,
    ended: &Session,
    shared: &Shared,
) -> Result<Option<Release>, Failure> {
    if ended.failure.is_some() || !ended.is_recipient(&shared.name) {
        return Ok(None);
    }
    Ok(Some(
        Link::new(session.me.ta.clone(), Party::Ta, session, session.plan()?).get(Step::default()).await?,
    ))
}

async fn take_part(session: &Attended, shared: &Shared) -> Result<(), Failure> {
    let plan = session.plan()?;
    let index = plan.index_of(&shared.name).ok_or_else(|| session.declined("it is not in the spec"))?;
    // Consent comes first: a refusal for any other reason tells something of the sets.
    if let Err(objection) = shared.policy.allows(&plan) {
        if shared.policy.unmatched == Unmatched::Decline {
            return Err(session.declined(objection));
        }
        tracing::info!(
            objection,
            "awaiting the owner: qpso approve {0}, or qpso decline {0}",
            qpso_net::quoted(&session.id)
        );
        shared.offers.ask_owner(&session.id, objection).await.map_err(|reason| session.declined(reason))?;
    }
    let stored = load_set(session, shared, &plan, index).await?;
    let set = Bitmap::from_bytes(&stored.bits, plan.positions())
        .ok_or_else(|| session.declined("its stored set is damaged"))?;
    session.accept(&plan).await?;
    rounds::run(session, shared.tp.clone(), plan, index, set).await
}

async fn load_set(
    session: &Attended,
    shared: &Shared,
    plan: &Plan,
    index: usize,
) -> Result<StoredSet, Failure> {
    let name = &plan.spec().participants[index].set;
    if !shared.files.refresh(name, &shared.store).await {
        return Err(session.declined(format!("it cannot read its set \"{name}\"; its own log says why")));
    }
    let stored = shared
        .store
        .use_set(name, &session.id)
        .await?
        .ok_or_else(|| session.declined(format!("it has no set named \"{name}\"")))?;
    if Some(&stored.universe) != plan.spec().universe.as_ref() {
        let sizes = format!("{} elements, and the session's has {}", stored.universe.size, plan.positions());
        return Err(session.declined(format!(
            "its set \"{name}\" is over another universe, which has {sizes}. \
             Compare the digests that `qpso check` prints"
        )));
    }
    Ok(stored)
}
