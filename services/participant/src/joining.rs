//! From an offer, through consent and agreement, to this participant's input.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use qpso_daemon::{StoreError, quoted, unix_seconds};
use qpso_elements::Bitmap;
use qpso_net::attendance::Attended;
use qpso_net::compute;
use qpso_proto::{Bytes, Consent, Failure, Size};
use qpso_protocol::align::announce;
use qpso_protocol::{Plan, job};

use crate::attempt::Attempt;
use crate::consent::{Permit, Unmatched, exposure, exposure_by_shards};
use crate::fit::Wanted;
use crate::links::Links;
use crate::offers::{Decision, Question};
use crate::store::{History, Joined};
use crate::{Shared, alignment, rounds};

pub(crate) struct Joining<'a> {
    session: &'a Attended,
    shared: &'a Shared,
    /// As it was offered.
    plan: &'a Arc<Plan>,
    /// Set before anything but the acceptance is sent.
    has_begun: &'a AtomicBool,
    index: usize,
    set: Wanted<'a>,
    /// If the session is one shard of a job.
    attempt: Option<Attempt<'a>>,
}

impl<'a> Joining<'a> {
    pub async fn new(
        session: &'a Attended,
        shared: &'a Shared,
        plan: &'a Arc<Plan>,
        has_begun: &'a AtomicBool,
    ) -> Result<Self, Failure> {
        let index = plan.index_of(&shared.name).ok_or_else(|| session.declined("it is not in the spec"))?;
        let attempt = Attempt::open(session, shared, plan.spec()).await?;
        Ok(Self {
            session,
            shared,
            plan,
            has_begun,
            index,
            set: Wanted { name: &plan.spec().participants[index].set, spec: plan.spec() },
            attempt,
        })
    }

    pub async fn run(&self) -> Result<(), Failure> {
        let Self { session, shared, set, .. } = self;
        // Consent comes first: a refusal for any other reason tells something of the sets.
        let permit = self.consent().await?;
        if !self.write(|| shared.files.refresh(set.name, &shared.store)).await? {
            return Err(session.declined(set.unreadable()));
        }
        let (stored, version) = match &self.attempt {
            Some(attempt) => attempt.locate(set).await.map(|(stored, version)| (stored, Some(version)))?,
            None => (set.name.into(), None),
        };
        let (plan, input) = if self.plan.is_aligned() {
            self.by_alignment(&stored, version, permit).await?
        } else {
            self.over_universe(&stored, version, permit).await?
        };
        rounds::run(session, self.links(&plan), plan, self.index, input).await
    }

    async fn consent(&self) -> Result<Permit, Failure> {
        if let Some(Err(reason)) = self.word_on_job().await? {
            return Err(self.refusal(reason));
        }
        if self.attempt.is_none() && self.shared.store.is_approved(self.proposal()).await? {
            self.shared.offers.note_joined(&self.session.id);
            return Ok(Permit::OWNERS);
        }
        match self.try_rules().await? {
            Ok(permit) => Ok(permit),
            Err(objection) => self.ask_owner(objection).await,
        }
    }

    /// An owner declines a job for good.
    fn refusal(&self, reason: String) -> Failure {
        Failure { ends_job: self.attempt.is_some(), ..self.session.declined(reason) }
    }

    /// The inner error says why no rule allows the session.
    async fn try_rules(&self) -> Result<Result<Permit, String>, Failure> {
        let Shared { policy, store, offers, budgets, .. } = self.shared;
        let (_counting, proposal) = (budgets.lock().await, self.proposal());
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
        if shared.policy.unmatched == Unmatched::Decline {
            return Err(session.declined(objection));
        }
        let question = Question { objection: objection.clone(), exposes: self.exposure().await? };
        shared.offers.ask(&session.id, question);
        // Only now: a word on the job that is stored later finds the question.
        let decision = match self.word_on_job().await? {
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
        Ok(Permit::OWNERS)
    }

    async fn exposure(&self) -> Result<Vec<String>, Failure> {
        let (plan, index) = (self.plan.clone(), self.index);
        let mut sentences = compute(move || Ok(exposure(&plan, index))).await?;
        if self.attempt.is_some() {
            let set = self.shared.store.set(self.set.name).await.ok().flatten();
            sentences.extend(exposure_by_shards(self.plan, &set.unwrap_or_default()));
        }
        Ok(sentences)
    }

    async fn word_on_job(&self) -> Result<Option<Decision>, StoreError> {
        let Some(attempt) = &self.attempt else { return Ok(None) };
        self.shared.store.job_decision(attempt.job_id()).await
    }

    /// The id of what consent is given to.
    fn subject(&self) -> &str {
        self.attempt.as_ref().map_or(&self.session.id, Attempt::job_id)
    }

    fn proposal(&self) -> Joined {
        let creator = self.session.status.borrow().creator.clone();
        Joined {
            session_id: self.subject().into(),
            at: unix_seconds(),
            creator,
            spec: job::terms(self.plan.spec()),
        }
    }

    async fn agree(&self, size: Option<Size>, set_version: Option<Bytes>) -> Result<Arc<Plan>, Failure> {
        let plan = self.session.agree_with(self.plan, self.shared.min_protocol, size, set_version).await?;
        if let Some(attempt) = &self.attempt {
            let agreed = self.session.status.borrow().clone();
            attempt.check_set_versions(&agreed).await?;
        }
        Ok(plan)
    }

    async fn over_universe(
        &self,
        stored: &str,
        version: Option<Bytes>,
        permit: Permit,
    ) -> Result<(Arc<Plan>, Bitmap), Failure> {
        let Self { session, shared, .. } = *self;
        let Some(stored) = self.write(|| shared.store.use_set(stored, &session.id)).await? else {
            return Err(self.lacks_set().await);
        };
        self.set
            .check_contents(Some(&stored.universe), &stored.form)
            .map_err(|fault| session.declined(fault))?;
        let plan = self.agree(None, version).await?;
        if let Err(objection) = permit.allows_version(&plan) {
            self.ask_owner(objection.into()).await?;
        }
        Ok((plan, stored.set))
    }

    async fn by_alignment(
        &self,
        stored: &str,
        version: Option<Bytes>,
        permit: Permit,
    ) -> Result<(Arc<Plan>, Bitmap), Failure> {
        let Self { session, shared, plan, index, .. } = *self;
        let Some(set) = self.write(|| shared.store.use_bare_set(stored, &session.id)).await? else {
            return Err(self.lacks_set().await);
        };
        self.set.check_contents(None, &set.form).map_err(|fault| session.declined(fault))?;
        let size = announce(plan, &set.identifiers, set.pad_to).map_err(|error| session.declined(error))?;
        let plan = self.agree(Some(size), version).await?;
        let status = session.status.borrow().clone();
        let sizes = match &self.attempt {
            Some(attempt) => attempt.job_sizes(&status.sizes).await?,
            None => status.sizes.clone(),
        };
        permit.allows_sizes(index, &sizes).map_err(|objection| session.declined(objection))?;
        let placement = alignment::run(&self.links(&plan), &plan, index, set.identifiers).await?;
        // Before any input is sent: from then on the session can succeed while this daemon is down.
        if status.is_recipient(&shared.name) {
            self.write(|| shared.store.keep_placement(&session.id, placement.to_bytes())).await?;
        }
        let input = placement.input(&plan);
        Ok((plan, input))
    }

    fn links(&self, settled: &Arc<Plan>) -> Links {
        self.has_begun.store(true, Ordering::Relaxed);
        Links::new(self.session, &self.shared.tp, settled, &self.shared.activity)
    }

    /// The others wait for a full disk as long as they would for a party that has left.
    async fn write<T, F>(&self, attempt: impl FnMut() -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        self.shared.store.within(self.session.grace(), attempt).await
    }

    /// Why no set of the session's kind was found.
    async fn lacks_set(&self) -> Failure {
        match self.shared.store.set(self.set.name).await {
            Ok(set) => {
                let fault = self.set.check(set.as_ref(), []).err();
                self.session.declined(fault.unwrap_or_else(|| self.set.fault("was being replaced")))
            }
            Err(error) => error.into(),
        }
    }
}
