//! How a participant joins a session: it gets consent from a rule or its owner, loads its set, accepts the
//! offer, and checks the terms that are known only after agreement.
//!
//! The *owner* is the person or program that controls this daemon. A *job* is a computation that is split
//! into sessions, each over one part of the sets, a *shard*.

use std::sync::Arc;

use qpso_daemon::{StoreError, quoted, unix_seconds};
use qpso_elements::internal::{Columns, MIN_ANNOUNCED, Shape};
use qpso_net::attendance::{Announcement, Attended};
use qpso_net::compute;
use qpso_proto::{Consent, Failure};
use qpso_protocol::align::{announce, shape_warnings};
use qpso_protocol::totals::Contribution;
use qpso_protocol::{OfferedPlan, Plan, job};

use crate::Shared;
use crate::attempt::Attempt;
use crate::consent::{Permit, exposure, exposure_by_shards};
use crate::engine::{self, Input, Set};
use crate::fit::Wanted;
use crate::offers::{Decision, Question};
use crate::store::{History, Joined};

pub(crate) struct Joining<'a> {
    session: &'a Attended,
    shared: &'a Shared,
    offer: &'a Arc<OfferedPlan>,
    /// This participant's place in the spec.
    pub index: usize,
    set: Wanted<'a>,
    /// Present if the session is one shard of a job.
    attempt: Option<Attempt<'a>>,
    /// Whether this shard has been released before. Peers could then test new guesses, so the attempt needs
    /// consent of its own.
    is_repeat: bool,
}

const REPEAT: &str = "an attempt at this shard failed after its peers may have had the result";

impl<'a> Joining<'a> {
    pub async fn new(
        session: &'a Attended,
        shared: &'a Shared,
        offer: &'a Arc<OfferedPlan>,
    ) -> Result<Self, Failure> {
        let index = offer.index_of(&shared.name).ok_or_else(|| session.declined("it is not in the spec"))?;
        // Consent is recorded by id, so a TA that chose a used one would get a session that no budget counts.
        if job::is_id(&session.id) || shared.store.has_released(&session.id).await? {
            return Err(
                session.declined("the session's id is a job's, or that of a session which it has run")
            );
        }
        let attempt = Attempt::open(session, shared, offer.spec()).await?;
        let is_repeat = match &attempt {
            Some(attempt) => attempt.repeats_a_release().await?,
            None => false,
        };
        Ok(Self {
            session,
            shared,
            offer,
            index,
            set: Wanted {
                name: &offer.spec().participants[index].set,
                participant: &shared.name,
                spec: offer.spec(),
            },
            attempt,
            is_repeat,
        })
    }

    /// Returns the agreed plan and this participant's input, once nothing stands in the engine's way.
    pub async fn join(&self) -> Result<(Arc<Plan>, Input), Failure> {
        let Self { session, shared, offer, set, .. } = self;
        engine::check_setup(shared, offer).map_err(|reason| session.declined(reason))?;
        // Consent comes next: a refusal for any later reason reveals something about the sets.
        let permit = self.consent().await?;
        if !self.write(|| shared.files.refresh(set.name, &shared.store)).await? {
            return Err(session.declined(set.unreadable()));
        }
        let (stored, set_version) = match &self.attempt {
            Some(attempt) => attempt.locate(set).await.map(|(stored, version)| (stored, Some(version)))?,
            None => (set.name.into(), None),
        };
        let (input, announcement) = self.load_set(&stored).await?;
        let plan = session
            .agree_with(offer, shared.min_protocol, Announcement { set_version, ..announcement })
            .await?;
        self.check_agreed_terms(&plan, permit).await?;
        for warning in shape_warnings(&session.status.borrow()) {
            tracing::warn!("{warning}");
        }
        Ok((plan, input))
    }

    /// Loads the set that is stored under this name. Also returns what to announce of it.
    async fn load_set(&self, stored_name: &str) -> Result<(Input, Announcement), Failure> {
        let Self { session, shared, offer, .. } = *self;
        let modified = shared.files.modified(stored_name);
        if !offer.is_aligned() {
            let Some(stored) =
                self.write(|| shared.store.use_set(stored_name, &session.id, modified)).await?
            else {
                return Err(self.lacks_set().await);
            };
            let fits = self.set.check_contents(Some(&stored.universe), &stored.form);
            fits.map_err(|problem| session.declined(problem))?;
            return Ok((
                self.input(Set::OverUniverse(stored.set), stored.columns).await?,
                Announcement::default(),
            ));
        }
        let Some(set) = self.write(|| shared.store.use_bare_set(stored_name, &session.id, modified)).await?
        else {
            return Err(self.lacks_set().await);
        };
        self.set.check_contents(None, &set.form).map_err(|problem| session.declined(problem))?;
        let size = announce(offer, &set.identifiers, set.pad_to).map_err(|error| session.declined(error))?;
        let has_shape = !shared.withholds_shape && set.identifiers.len() >= MIN_ANNOUNCED;
        let shape =
            has_shape.then(|| Shape::in_form(&set.identifiers, &set.form.parse().unwrap_or_default()));
        let announcement = Announcement {
            size: Some(size),
            shape: shape.unwrap_or_default().to_string(),
            set_version: None,
        };
        Ok((self.input(Set::Bare(set.identifiers), set.columns).await?, announcement))
    }

    /// Adds to a set what the session's totals use of its columns.
    async fn input(&self, set: Set, columns: Columns) -> Result<Input, Failure> {
        let (offer, index) = (self.offer.clone(), self.index);
        let contribution = compute(move || Ok(Contribution::new(&offer, index, &columns))).await?;
        let contribution = contribution.map_err(|fault| self.session.declined(self.set.fault(fault)))?;
        for warning in contribution.iter().flat_map(|own| &own.warnings) {
            tracing::warn!("{warning}");
        }
        Ok(Input { set, contribution })
    }

    /// Checks what agreement has fixed: the versions of the peers' sets, the protocol version and the
    /// announced set sizes.
    async fn check_agreed_terms(&self, plan: &Plan, permit: Permit) -> Result<(), Failure> {
        let agreed = self.session.status.borrow().clone();
        if let Some(attempt) = &self.attempt {
            attempt.check_set_versions(&agreed).await?;
        }
        if let Err(objection) = permit.allows_version(plan) {
            self.ask_owner(objection.into()).await?;
        }
        if !plan.is_aligned() {
            return Ok(());
        }
        let guesses = match &self.attempt {
            Some(attempt) => attempt.job_guesses(&plan.guesses()).await?,
            None => plan.guesses(),
        };
        permit.allows_guesses(self.index, &guesses).map_err(|objection| self.session.declined(objection))
    }

    async fn consent(&self) -> Result<Permit, Failure> {
        if let Some(Err(reason)) = self.job_decision().await? {
            return Err(self.refusal(reason));
        }
        if self.attempt.is_none() && self.shared.store.is_approved(self.proposal()).await? {
            self.shared.offers.note_joined(&self.session.id);
            return Ok(Permit::FROM_OWNER);
        }
        match self.try_rules().await? {
            Ok(permit) => Ok(permit),
            Err(objection) if self.is_repeat => {
                self.ask_owner(format!("{REPEAT}, and to run it again is a further session: {objection}"))
                    .await
            }
            Err(objection) => self.ask_owner(objection).await,
        }
    }

    /// The failure for the owner's refusal. If the session is a shard, the refusal ends the whole job.
    fn refusal(&self, reason: String) -> Failure {
        Failure { ends_job: self.attempt.is_some(), ..self.session.declined(reason) }
    }

    /// Joins the session if a rule allows it. The inner error says why none does.
    async fn try_rules(&self) -> Result<Result<Permit, String>, Failure> {
        let Shared { policy, store, offers, budget_lock, .. } = self.shared;
        let (_counting, proposal) = (budget_lock.lock().await, self.proposal());
        let earlier = if policy.has_budgets() { store.joined().await? } else { History::default() };
        let verdict = policy.allows(&proposal, &earlier);
        if verdict.is_ok() {
            self.write(|| store.join(proposal.clone(), Consent::Rule)).await?;
            offers.note_joined(&self.session.id);
        }
        Ok(verdict)
    }

    async fn ask_owner(&self, objection: String) -> Result<Permit, Failure> {
        let Self { session, shared, .. } = *self;
        if !shared.policy.may_ask_about(self.offer.spec()) {
            return Err(session.declined(objection));
        }
        let of_job =
            async || self.job_decision().await.map(|made| made.filter(|it| it.is_err() || !self.is_repeat));
        let question = Question {
            objection: objection.clone(),
            exposes: self.exposure().await?,
            is_repeat: self.is_repeat,
            answer: of_job().await?,
        };
        if !shared.offers.ask(&session.id, self.attempt.as_ref().map(Attempt::job_id), question) {
            return Err(session.declined("another attempt at this job awaits its owner's approval"));
        }
        // The job's decision is read again after the question is posted, so that neither can miss the other.
        let decision = match of_job().await? {
            Some(earlier) => {
                shared.offers.decide(&session.id, earlier.clone());
                earlier
            }
            None => {
                let id = quoted(self.subject());
                tracing::info!(objection, "awaiting the owner: qpso approve {id}, or qpso decline {id}");
                tokio::select! {
                    decision = shared.offers.until_decided(&session.id) => decision,
                    never = session.keep_asking() => match never {},
                }
            }
        };
        decision.map_err(|reason| self.refusal(reason))?;
        self.write(|| shared.store.join(self.proposal(), Consent::Owner)).await?;
        shared.offers.note_joined(&session.id);
        Ok(Permit::FROM_OWNER)
    }

    async fn exposure(&self) -> Result<Vec<String>, Failure> {
        let (offer, index) = (self.offer.clone(), self.index);
        let mut sentences = compute(move || Ok(exposure(&offer, index))).await?;
        if self.attempt.is_some() {
            let set = self.shared.store.set(self.set.name).await.ok().flatten();
            sentences.extend(exposure_by_shards(self.offer, &set.unwrap_or_default()));
        }
        Ok(sentences)
    }

    async fn job_decision(&self) -> Result<Option<Decision>, StoreError> {
        let Some(attempt) = &self.attempt else { return Ok(None) };
        self.shared.store.job_decision(attempt.job_id()).await
    }

    /// The id that consent is given to: the job's if the session is a shard, and otherwise the session's.
    fn subject(&self) -> &str {
        self.attempt.as_ref().map_or(&self.session.id, Attempt::job_id)
    }

    /// The record that joining would add to this participant's history.
    fn proposal(&self) -> Joined {
        let creator = self.session.status.borrow().creator.clone();
        Joined {
            session_id: if self.is_repeat { &self.session.id } else { self.subject() }.into(),
            at: unix_seconds(),
            creator,
            spec: job::terms(self.offer.spec()),
        }
    }

    /// Writes to the database. On a full disk it retries for the grace period, which is as long as the
    /// others would wait for a party that has left.
    async fn write<T, F>(&self, attempt: impl FnMut() -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        self.shared.store.within(self.session.grace(), attempt).await
    }

    /// The failure that explains why no set of the kind that the session needs was found.
    async fn lacks_set(&self) -> Failure {
        match self.shared.store.set(self.set.name).await {
            Ok(set) => {
                let problem = self.set.check(set.as_ref(), []).err();
                self.session.declined(problem.unwrap_or_else(|| self.set.fault("was being replaced")))
            }
            Err(error) => error.into(),
        }
    }
}
