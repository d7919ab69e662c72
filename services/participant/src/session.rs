//! One session, from its offer to its stored result.

use std::sync::Arc;

use qpso_net::attendance::{Attended, Ending};
use qpso_proto::{Failure, FailureKind};
use qpso_protocol::Plan;
use qpso_protocol::align::announce;
use qpso_sets::Bitmap;

use crate::consent::Unmatched;
use crate::{Shared, alignment, result, rounds};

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
    let Ending { session: mut ended, is_from_ta } = session.see_through(work).await;
    let mut received = None;
    if ended.failure.is_none() && ended.is_recipient(&shared.name) {
        match result::fetch(session, shared).await? {
            Ok(result) => received = Some(result),
            Err(failure) => ended.end(Some(Failure { reporter: shared.name.clone(), ..failure })),
        }
    }
    let is_final =
        is_from_ta || ended.failure.as_ref().is_some_and(|failure| failure.kind() == FailureKind::Rejected);
    shared.store.finish(ended, received, is_final).await?;
    Ok(is_final)
}

async fn take_part(session: &Attended, shared: &Shared) -> Result<(), Failure> {
    let plan = session.plan()?;
    let index = plan.index_of(&shared.name).ok_or_else(|| session.declined("it is not in the spec"))?;
    // Consent comes first: a refusal for any other reason tells something of the sets.
    let consent = get_consent(session, shared, &plan).await?;
    let name = &plan.spec().participants[index].set;
    if !shared.files.refresh(name, &shared.store).await {
        return Err(session.declined(format!("it cannot read its set \"{name}\"; its own log says why")));
    }
    let joining = Joining { session, shared, plan: &plan, index, name };
    let (plan, input) = if plan.is_aligned() {
        joining.by_alignment(consent).await?
    } else {
        joining.over_universe().await?
    };
    rounds::run(session, shared.tp.clone(), plan, index, input).await
}

#[derive(PartialEq)]
enum Consent {
    ByRule,
    ByOwner,
}

async fn get_consent(session: &Attended, shared: &Shared, plan: &Plan) -> Result<Consent, Failure> {
    let Err(objection) = shared.policy.allows(plan) else { return Ok(Consent::ByRule) };
    if shared.policy.unmatched == Unmatched::Decline {
        return Err(session.declined(objection));
    }
    tracing::info!(
        objection,
        "awaiting the owner: qpso approve {0}, or qpso decline {0}",
        qpso_net::quoted(&session.id)
    );
    shared.offers.ask_owner(&session.id, objection).await.map_err(|reason| session.declined(reason))?;
    Ok(Consent::ByOwner)
}

/// From consent to the settled plan and this participant's input to it.
struct Joining<'a> {
    session: &'a Attended,
    shared: &'a Shared,
    plan: &'a Plan,
    index: usize,
    /// Of the set.
    name: &'a str,
}

impl Joining<'_> {
    async fn over_universe(&self) -> Result<(Arc<Plan>, Bitmap), Failure> {
        let Self { session, shared, plan, name, .. } = *self;
        let Some(stored) = shared.store.use_set(name, &session.id).await? else {
            return Err(self.lacks_set("has no universe, and the session has one").await);
        };
        self.check_form(&stored.form)?;
        if Some(&stored.universe) != plan.spec().universe.as_ref() {
            let sizes =
                format!("{} elements, and the session's has {}", stored.universe.size, plan.positions());
            return Err(session.declined(format!(
                "its set \"{name}\" is over another universe, which has {sizes}. \
                 Compare the digests that `qpso check` prints"
            )));
        }
        let set = Bitmap::from_bytes(&stored.bits, plan.positions())
            .ok_or_else(|| session.declined("its stored set is damaged"))?;
        Ok((session.agree(plan, shared.min_protocol, None).await?, set))
    }

    async fn by_alignment(&self, consent: Consent) -> Result<(Arc<Plan>, Bitmap), Failure> {
        let Self { session, shared, plan, index, name } = *self;
        let Some(set) = shared.store.use_bare_set(name, &session.id).await? else {
            return Err(self.lacks_set("is over a universe, and the session has none").await);
        };
        self.check_form(&set.form)?;
        let size = announce(plan, &set.identifiers, set.pad_to).map_err(|error| session.declined(error))?;
        let plan = session.agree(plan, shared.min_protocol, Some(size)).await?;
        let status = session.status.borrow().clone();
        if consent == Consent::ByRule {
            shared
                .policy
                .allows_sizes(&plan, &status.sizes)
                .map_err(|objection| session.declined(objection))?;
        }
        let placement = alignment::run(session, shared.tp.clone(), &plan, index, set.identifiers).await?;
        // Before any input is sent: from then on the session can succeed while this daemon is down.
        if status.is_recipient(&shared.name) {
            shared.store.keep_placement(&session.id, placement.to_bytes()).await?;
        }
        let input = placement.input(&plan);
        Ok((plan, input))
    }

    /// Sets in different spellings would miss each other unseen.
    fn check_form(&self, stored: &str) -> Result<(), Failure> {
        let (name, asked) = (self.name, &*self.plan.spec().normalize);
        if stored == asked {
            return Ok(());
        }
        let [stored, asked] = [stored, asked].map(|form| if form.is_empty() { "none" } else { form });
        Err(self.session.declined(format!(
            "its set \"{name}\" is normalized as {stored}, and the session asks for {asked}. \
             Give every set and the session the same --normalize"
        )))
    }

    /// `mismatch` describes a set that has the name and is of the other kind.
    async fn lacks_set(&self, mismatch: &str) -> Failure {
        let name = self.name;
        match self.shared.store.sets().await {
            Ok(sets) if sets.iter().any(|set| set.name == name) => {
                self.session.declined(format!("its set \"{name}\" {mismatch}"))
            }
            Ok(_) => self.session.declined(format!("it has no set named \"{name}\"")),
            Err(error) => error.into(),
        }
    }
}
