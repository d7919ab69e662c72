//! All of the TA's sessions: the open ones in memory, and every one in the database.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::FutureExt;
use qpso_daemon::{Health, Metrics, Quota, SetupError, StoreError, unix_seconds};
use qpso_net::attendance::log_end;
use qpso_net::mailbox::{Directory, Mailbox, another_key, no_such_session};
use qpso_net::{Identity, KeyDigest, MinProtocol, Replies};
use qpso_proto::{Bytes, Failure, FailureKind, Session, SessionSpec, TA, TP};
use qpso_protocol::{Party, Plan};
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::task::JoinHandle;
use tonic::Status;
use tracing::Instrument;

use crate::commons::Commons;
use crate::live::{Live, conclude};
use crate::memory::Memory;
use crate::results::Held;
use crate::session::Success;
use crate::store::Store;
use crate::{Config, session};

/// Counting those that queue or await approval.
const MAX_OPEN_SESSIONS: usize = 256;
const MAX_FOR_ONE_CREATOR: usize = 64;

pub(crate) struct Registry {
    pub commons: Commons,
    /// False if the database is in memory, so that no session can outlast this daemon.
    is_durable: bool,
    min_protocol: MinProtocol,
    open: Mutex<Open>,
    /// Held while a session is created. False once the TA is shutting down.
    creating: tokio::sync::Mutex<bool>,
}

#[derive(Default)]
struct Open {
    sessions: HashMap<String, Arc<Live>>,
    /// The task that hosts each session.
    tasks: HashMap<String, JoinHandle<()>>,
    /// Parties that want to hear of their new sessions.
    listeners: Vec<(String, mpsc::Sender<watch::Receiver<Session>>)>,
}

fn attendee(name: &str, plan: &Plan) -> Option<Party> {
    if name == TP { Some(Party::Tp) } else { plan.index_of(name).map(Party::Participant) }
}

fn attends(party: &str, plan: &Plan) -> bool {
    attendee(party, plan).is_some()
}

/// The record of a session's end.
fn concluded(live: &Live, mut failure: Option<Failure>) -> Session {
    if let Some(own) = failure.as_mut().filter(|failure| failure.reporter.is_empty()) {
        own.reporter = TA.into();
    }
    let mut record = live.snapshot();
    conclude(&mut record, failure);
    record
}

fn held(live: &Live, Success { release, .. }: &Success) -> Held {
    let key_of = |name: &String| Some((name.clone(), live.mailbox.key_of(attendee(name, &live.plan)?)?));
    Held { release: release.clone(), keys: live.plan.spec().recipients.iter().filter_map(key_of).collect() }
}

fn ta_missing(message: &str) -> Failure {
    Failure { reporter: TA.into(), ..Failure::new(FailureKind::PeerMissing, message).blaming([TA]) }
}

impl Registry {
    pub async fn open(config: &Config, metrics: Metrics, health: &Health) -> Result<Arc<Self>, SetupError> {
        let registry = Arc::new(Self {
            commons: Commons {
                store: Store::open(config.data_dir.as_deref(), health)?,
                memory: Memory::new(config.max_memory_mib),
                presence: Quota::default(),
                grace: Duration::from_secs(config.grace_seconds.into()),
                metrics,
                turns: Semaphore::new(config.max_sessions.get().min(MAX_OPEN_SESSIONS)),
            },
            is_durable: config.data_dir.is_some(),
            min_protocol: config.min_protocol,
            open: Mutex::default(),
            creating: true.into(),
        });
        registry.take_up_unfinished().await.map_err(SetupError::doing("cannot start"))?;
        Ok(registry)
    }

    /// Offers the sessions again that were waiting for consent, and fails those that had begun.
    async fn take_up_unfinished(self: &Arc<Self>) -> Result<(), StoreError> {
        let store = &self.commons.store;
        for (mut session, is_resumable) in store.unfinished().await? {
            let spec = session.spec.clone().filter(|_| is_resumable);
            if let Some(plan) = spec.and_then(|spec| Plan::new(&session.id, spec).ok()) {
                let live =
                    Live::new(session.id, session.creator, plan, self.min_protocol, self.commons.grace);
                self.start(live.created_at(session.created_unix_seconds));
            } else {
                let cause = ta_missing("the TA has restarted, and a session's secrets are never stored");
                conclude(&mut session, Some(cause));
                store.finish(session, None).await?;
            }
        }
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn live(&self, id: &str) -> Option<Arc<Live>> {
        self.lock().sessions.get(id).cloned()
    }

    /// A session's present state, whether or not it has ended.
    pub async fn session(&self, id: &str) -> Result<Session, Status> {
        match self.live(id) {
            Some(live) => Ok(live.snapshot()),
            None => self.commons.store.session(id).await?.ok_or_else(no_such_session),
        }
    }

    /// A party's open sessions, and then each new one.
    pub fn listen(&self, party: &str) -> mpsc::Receiver<watch::Receiver<Session>> {
        let (sender, receiver) = mpsc::channel(2 * MAX_OPEN_SESSIONS);
        let mut open = self.lock();
        open.sessions
            .values()
            .filter(|live| attends(party, &live.plan))
            .for_each(|live| _ = sender.try_send(live.subscribe()));
        open.listeners.retain(|(_, listener)| !listener.is_closed());
        open.listeners.push((party.into(), sender));
        receiver
    }

    /// Must run to its end, or a stored session might never start.
    pub async fn create(
        self: Arc<Self>,
        creator: Identity,
        request_id: String,
        spec: SessionSpec,
    ) -> Result<Session, Status> {
        let id = hex::encode(rand::random::<[u8; 12]>());
        let plan = Plan::new(&id, spec).map_err(|error| Status::invalid_argument(error.to_string()))?;
        let accepting = self.creating.lock().await;
        if let Some(earlier) = self.commons.store.by_request(&creator, &request_id).await? {
            if earlier.spec.as_ref() != Some(plan.spec()) {
                return Err(Status::already_exists(format!(
                    "this request id made session {}, which has another spec",
                    earlier.id
                )));
            }
            return self.session(&earlier.id).await;
        }
        if !*accepting {
            return Err(Status::unavailable("the TA is shutting down"));
        }
        let creators: Vec<String> =
            self.lock().sessions.values().map(|live| live.snapshot().creator).collect();
        let own = creators.iter().filter(|other| **other == creator.to_string()).count();
        if creators.len() >= MAX_OPEN_SESSIONS || own >= MAX_FOR_ONE_CREATOR {
            let limits =
                format!("{MAX_OPEN_SESSIONS} open sessions, and {MAX_FOR_ONE_CREATOR} of one creator");
            return Err(Status::resource_exhausted(format!("the TA takes {limits}: wait, or cancel one")));
        }

        let live = Live::new(id, creator.to_string(), plan, self.min_protocol, self.commons.grace);
        let session = live.snapshot();
        self.commons.store.insert(session.clone(), request_id).await?;
        self.start(live);
        Ok(session)
    }

    /// Offers a session that is stored.
    fn start(self: &Arc<Self>, live: Live) {
        let (id, live) = (live.snapshot().id, Arc::new(live));
        let mut open = self.lock();
        open.sessions.insert(id.clone(), live.clone());
        // One that has stopped reading is dropped, and starts afresh when it connects again.
        open.listeners.retain(|(party, listener)| {
            !attends(party, &live.plan) || listener.try_send(live.subscribe()).is_ok()
        });
        let task = tokio::spawn(self.clone().host(live).instrument(tracing::info_span!("session", id)));
        open.tasks.retain(|_, task| !task.is_finished());
        open.tasks.insert(id, task);
    }

    /// The end is stored before anyone hears of it.
    async fn host(self: Arc<Self>, live: Arc<Live>) {
        tracing::info!(
            phase = "agreement",
            participants = live.plan.participants(),
            positions = live.plan.positions(),
            "created"
        );
        self.commons.metrics.session_opened();
        let outcome = AssertUnwindSafe(session::run(&self.commons, &live)).catch_unwind().await;
        let outcome = outcome
            .unwrap_or_else(|_| Err(Failure::new(FailureKind::Internal, "the TA failed unexpectedly")));

        let mut record = concluded(&live, outcome.as_ref().err().cloned());
        let stored = match outcome {
            Ok(success) => {
                self.commons
                    .store
                    .finish_patiently(&record, Some(held(&live, &success)), Some(self.commons.grace))
                    .await
            }
            Err(_) => self.commons.store.finish(record.clone(), None).await,
        };
        if let Some(error) = stored.as_ref().err().filter(|_| record.failure.is_none()) {
            record = concluded(&live, Some(error.clone().into()));
        }
        log_end(&record);
        self.commons.metrics.session_ended(&record);
        live.end(record.clone());
        // Until its end is stored, a session is known only here.
        if stored.is_ok() || self.commons.store.finish_patiently(&record, None, None).await.is_ok() {
            self.lock().sessions.remove(&record.id);
        }
    }

    /// It never returns.
    pub async fn drop_unclaimed_results(&self, keep_seconds: NonZeroU32) {
        loop {
            match self
                .commons
                .store
                .results()
                .drop_unclaimed(unix_seconds() - i64::from(keep_seconds.get()))
                .await
            {
                Ok(ids) => {
                    ids.iter().for_each(|id| tracing::warn!(session = id, "dropped an unclaimed result"))
                }
                Err(error) => tracing::warn!(%error, "cannot drop unclaimed results"),
            }
            tokio::time::sleep(Duration::from_secs(keep_seconds.get().min(60).into())).await;
        }
    }

    /// Leaves the sessions that wait for consent to the next start, and fails the others.
    pub async fn shut_down(&self) {
        *self.creating.lock().await = false;
        let sessions = self.lock().sessions.clone();
        let (waiting, begun): (Vec<_>, Vec<_>) = sessions
            .into_iter()
            .partition(|(_, live)| self.is_durable && live.is_resumable.load(Ordering::Relaxed));
        begun.iter().for_each(|(_, live)| live.abort(ta_missing("the TA has shut down")));
        for (id, _) in waiting {
            let mut open = self.lock();
            open.sessions.remove(&id);
            open.tasks.remove(&id).inspect(JoinHandle::abort);
        }
        for (_, live) in begun {
            live.until(Session::has_ended).await;
        }
        self.lock().listeners.clear();
    }
}

#[tonic::async_trait]
impl Directory for Registry {
    fn mailbox(&self, session_id: &str) -> Option<Arc<Mailbox>> {
        self.live(session_id).map(|live| live.mailbox.clone())
    }

    async fn check_key(&self, session_id: &str, party: &str, key: KeyDigest) -> Result<(), Status> {
        if let Some(live) = self.live(session_id) {
            return live.mailbox.bind(attendee(party, &live.plan).ok_or_else(no_such_session)?, key);
        }
        let bound = self.commons.store.results().key_of(session_id, party).await?;
        if bound.is_some_and(|bound| bound != key) {
            tracing::warn!(
                party,
                session = session_id,
                "another key has asked for a result, and was refused"
            );
            return Err(another_key());
        }
        Ok(())
    }

    async fn release_pages(
        &self,
        session_id: &str,
        caller: &Identity,
    ) -> Result<(u64, Replies<Bytes>), Status> {
        let (session, party) = (self.session(session_id).await?, caller.attendee()?);
        if !session.is_attended_by(party) {
            return Err(no_such_session());
        }
        if !session.is_recipient(party) {
            return Err(caller.refused("the session's recipients"));
        }
        self.commons.store.results().pages(session_id).await
    }
}
