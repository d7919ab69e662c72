//! Following sessions at the TA, as the TP and the participants do.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::report_request::Event;
use qpso_proto::{AttendRequest, Bytes, Failure, FailureKind, Phase, ReportRequest, Session, Size, TA};
use qpso_protocol::{Plan, VERSION_1};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;
use tonic::Status;
use tonic::transport::Channel;
use tracing::Instrument;

use crate::daemon::Lifecycle;
use crate::retry::until_answered;
use crate::{Activity, Backoff, MinProtocol, describe};
use qpso_daemon::{Metrics, quoted};

/// The TA enforces deadlines. A peer waits this much longer, and then concludes that the TA is gone.
const DEADLINE_SLACK: Duration = Duration::from_secs(5);
/// A TA of the first release does not say what its own is.
const DEFAULT_GRACE_SECONDS: u32 = 30;
const FAREWELL: Duration = Duration::from_secs(2);
const MAX_UNANSWERED: usize = 32;

/// A daemon's link to the TA.
#[derive(Clone)]
pub struct Attendee {
    /// Its name in sessions.
    pub name: String,
    pub ta: Channel,
    pub metrics: Metrics,
}

/// One session, as the TA last described it.
pub struct Attended {
    pub id: String,
    pub me: Attendee,
    pub status: watch::Receiver<Session>,
}

/// How a session ended for one party.
pub struct Ending {
    pub session: Session,
    /// False if this party only gave up waiting, so that the TA's own word may still come.
    pub is_from_ta: bool,
}

impl Attendee {
    /// Until shutdown: stays connected, and runs `follow` once for each session that it hears of.
    pub async fn attend<F: Future<Output = ()> + Send + 'static>(
        self,
        lifecycle: Lifecycle,
        follow: impl Fn(Attended) -> F,
    ) {
        let (sender, mut updates) = mpsc::channel(64);
        let mut listening = std::pin::pin!(self.listen(&lifecycle, sender));
        let mut sessions: HashMap<String, watch::Sender<Session>> = HashMap::new();
        let mut tasks = JoinSet::new();
        loop {
            let update = tokio::select! {
                () = lifecycle.shutdown.cancelled() => break,
                () = &mut listening => break,
                Some(_) = tasks.join_next() => {
                    sessions.retain(|_, session| !session.is_closed());
                    continue;
                }
                Some(update) = updates.recv() => update,
            };
            match sessions.get(&update.id).filter(|session| !session.is_closed()) {
                Some(session) if session.borrow().has_ended() => {}
                Some(session) => _ = session.send_replace(update),
                None => {
                    let id = update.id.clone();
                    let (session, status) = watch::channel(update);
                    let span = tracing::info_span!("session", id = quoted(&id));
                    tasks.spawn(
                        follow(Attended { id: id.clone(), me: self.clone(), status }).instrument(span),
                    );
                    sessions.insert(id, session);
                }
            }
        }
        tasks.shutdown().await;
        let farewells = sessions.keys().map(|id| self.report(id, Event::Leaving(true)));
        _ = tokio::time::timeout(FAREWELL, futures::future::join_all(farewells)).await;
    }

    async fn listen(&self, lifecycle: &Lifecycle, updates: mpsc::Sender<Session>) {
        let (mut backoff, mut last_cause) = (Backoff::default(), String::new());
        loop {
            let ended = async {
                let mut stream =
                    AttendanceClient::new(self.ta.clone()).attend(AttendRequest {}).await?.into_inner();
                tracing::info!("connected to the TA");
                lifecycle.set_healthy(true).await;
                backoff = Backoff::default();
                last_cause = String::new();
                while let Some(update) = stream.next().await {
                    _ = updates.send(update?).await;
                }
                Ok::<_, Status>(())
            };
            let cause =
                ended.await.map_or_else(|status| describe(&status), |()| "it closed the stream".into());
            lifecycle.health.set_link(Some(format!("the TA is unreachable: {cause}")));
            if cause != last_cause {
                tracing::warn!(cause, "not connected to the TA; trying again");
                last_cause = cause;
            }
            backoff.pause().await;
        }
    }

    async fn report(&self, id: &str, event: Event) -> Result<(), Status> {
        self.send(request(id, event)).await
    }

    async fn send(&self, request: ReportRequest) -> Result<(), Status> {
        until_answered(TA, &self.metrics, || async {
            AttendanceClient::new(self.ta.clone()).report(request.clone()).await.map(drop)
        })
        .await
    }
}

impl Attended {
    /// Compiles the spec for itself. The digests then show that all parties read it alike.
    pub fn plan(&self) -> Result<Arc<Plan>, Failure> {
        let spec = self.status.borrow().spec.clone().unwrap_or_default();
        Plan::new(&self.id, spec).map(Arc::new).map_err(|error| self.declined(error))
    }

    pub fn declined(&self, reason: impl std::fmt::Display) -> Failure {
        Failure::new(FailureKind::Declined, format!("{} declined: {reason}", self.me.name))
            .blaming([&self.me.name])
    }

    /// Accepts on version 1 alone, in which the plan needs no settling.
    pub async fn accept(&self, plan: &Plan) -> Result<(), Failure> {
        self.me.send(self.acceptance(plan)).await.map_err(|status| self.declined(describe(&status)))
    }

    /// Accepts, waits until all have, and gives the plan that the session runs on.
    pub async fn agree(
        &self,
        plan: &Plan,
        min_protocol: MinProtocol,
        size: Option<Size>,
    ) -> Result<Arc<Plan>, Failure> {
        self.agree_with(plan, min_protocol, size, None).await
    }

    /// [`Self::agree`], for a participant of a shard: `set_version` is its `SetVersion.id`.
    #[doc(hidden)]
    pub async fn agree_with(
        &self,
        plan: &Plan,
        min_protocol: MinProtocol,
        size: Option<Size>,
        set_version: Option<Bytes>,
    ) -> Result<Arc<Plan>, Failure> {
        tracing::debug!(phase = "agreement", "accepting");
        let (versions, me) = (min_protocol.versions(), &self.me.name);
        let mut status = self.status.clone();
        loop {
            status.mark_unchanged();
            // A TA that speaks no version above 2 refuses this, and the job's readers are then warned.
            let is_version_taken = match &set_version {
                Some(id) => self.me.report(&self.id, Event::SetVersion(id.clone())).await.is_ok(),
                None => false,
            };
            let is_noted = |session: &Session| {
                let has_version = session.set_versions.iter().any(|version| version.participant == *me);
                session.accepted.contains(me) && (has_version || !is_version_taken)
            };
            let acceptance = ReportRequest { protocols: versions.clone(), size, ..self.acceptance(plan) };
            self.me.send(acceptance).await.map_err(|status| self.declined(describe(&status)))?;
            if !is_forgotten(&mut status, is_noted).await {
                break;
            }
        }
        self.until(|session| session.phase() != Phase::Failed).await;
        let session = self.status.borrow().clone();
        let checked = check_terms(&session, &versions, plan.index_of(me), size);
        checked.map_err(|objection| self.declined(objection))?;
        if session
            .set_versions
            .iter()
            .any(|own| own.participant == *me && Some(&own.id) != set_version.as_ref())
        {
            return Err(self.declined("its set is no longer of the version that the TA has for it"));
        }
        self.settled(plan)
    }

    /// The plan of a session that all have accepted.
    pub fn settled(&self, plan: &Plan) -> Result<Arc<Plan>, Failure> {
        let Session { protocol, sizes, .. } = self.status.borrow().clone();
        plan.settle(protocol.max(VERSION_1), &sizes).map(Arc::new).map_err(|error| self.declined(error))
    }

    fn acceptance(&self, plan: &Plan) -> ReportRequest {
        request(&self.id, Event::Accepted(Bytes::copy_from_slice(plan.digest())))
    }

    /// Reports an event, and again whenever the TA turns out to have forgotten it, until agreement ends.
    async fn insist(&self, event: Event, is_noted: fn(&Session, &str) -> bool) -> Result<(), Status> {
        let mut status = self.status.clone();
        loop {
            status.mark_unchanged();
            self.me.report(&self.id, event.clone()).await?;
            if !is_forgotten(&mut status, |session| is_noted(session, &self.me.name)).await {
                return Ok(());
            }
        }
    }

    pub fn grace(&self) -> Duration {
        Duration::from_secs(self.status.borrow().grace_seconds.unwrap_or(DEFAULT_GRACE_SECONDS).into())
    }

    /// Lets the others see what they wait for. A TA of the first release refuses this, to no harm.
    pub async fn report_asking(&self) {
        _ = self.me.report(&self.id, Event::Asking(true)).await;
    }

    /// [`Self::report_asking`], also to a TA that restarts. It never returns.
    #[doc(hidden)]
    pub async fn keep_asking(&self) -> Infallible {
        _ = self
            .insist(Event::Asking(true), |session, me| session.waits.iter().any(|wait| wait.party == me))
            .await;
        std::future::pending().await
    }

    /// Tells the TA, a few times in each grace period, that this party is slow and not silent.
    pub async fn report_work(&self, activity: &Activity) -> Infallible {
        self.until(|session| session.phase() != Phase::Agreement).await;
        let pause = (self.grace() / 8).clamp(Duration::from_millis(100), Duration::from_secs(5));
        // On a full link the answer to one report must not hold up the next.
        let mut unanswered = FuturesUnordered::new();
        let mut ticks = tokio::time::interval_at(tokio::time::Instant::now() + pause, pause);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                Some(_) = unanswered.next() => {}
                _ = ticks.tick() => if activity.is_busy() && unanswered.len() < MAX_UNANSWERED {
                    unanswered.push(self.me.report(&self.id, Event::Working(true)));
                },
            }
        }
    }

    /// Ends a session that this party will take no part in.
    #[doc(hidden)]
    pub async fn report_failure(&self, failure: Failure) {
        _ = self.me.report(&self.id, Event::Failed(failure)).await;
    }

    /// Asks the TA to go on without this party.
    pub async fn leave(&self) {
        _ = self.me.report(&self.id, Event::Leaving(true)).await;
    }

    /// Resolves once the TA's description of the session meets a condition.
    pub async fn until(&self, condition: impl FnMut(&Session) -> bool) {
        if self.status.clone().wait_for(condition).await.is_err() {
            std::future::pending().await
        }
    }

    /// Resolves once a batch is within `window` of those that are done.
    pub async fn until_open(&self, batch: u32, window: u32) {
        self.until(|session| batch < session.batches_done.saturating_add(window)).await;
    }

    /// Does this party's `work` until the session ends, and returns how it ended.
    pub async fn see_through(&self, work: impl Future<Output = Result<(), Failure>>) -> Ending {
        self.me.metrics.session_opened();
        let first = self.status.borrow().clone();
        let mut own_failure = None;
        let take_part = async {
            let reported = if first.phase() != Phase::Agreement {
                // A session begins only once this party has accepted, so that was before a restart.
                self.me.report(&self.id, Event::Leaving(true)).await
            } else if let Err(failure) = work.await {
                own_failure = Some(failure.clone());
                self.insist(Event::Failed(failure), |_, _| false).await
            } else {
                Ok(())
            };
            match reported {
                Ok(()) => std::future::pending().await,
                Err(status) => {
                    format!("the TA has lost the session, or refuses this party: {}", describe(&status))
                }
            }
        };
        let overdue = tokio::time::sleep(Duration::from_secs(first.seconds_left.into()) + DEADLINE_SLACK);
        let lost_ta = tokio::select! {
            biased;
            () = self.until(Session::has_ended) => None,
            cause = take_part => Some(cause),
            () = overdue => Some("the deadline passed with no word from the TA".into()),
        };

        let mut session = self.status.borrow().clone();
        let is_from_ta = session.has_ended();
        let lost_ta = lost_ta.filter(|_| !is_from_ta);
        // What this party has itself rejected stays rejected, whatever the others concluded.
        let rejected = Some(FailureKind::Rejected);
        let rejection = own_failure
            .filter(|failure| Some(failure.kind()) == rejected && session.failure_kind() != rejected);
        if let Some(failure) =
            rejection.or(lost_ta.map(|cause| Failure::new(FailureKind::PeerMissing, cause).blaming([TA])))
        {
            session.end(Some(Failure { reporter: self.me.name.clone(), ..failure }));
        }
        log_end(&session);
        self.me.metrics.session_ended(&session);
        Ending { session, is_from_ta }
    }

    /// Tells the TA that its account of the end is stored, so that it may erase the result.
    pub async fn recorded(&self) {
        _ = self.me.report(&self.id, Event::Recorded(true)).await;
    }
}

fn request(session_id: &str, event: Event) -> ReportRequest {
    ReportRequest { session_id: session_id.into(), event: Some(event), ..ReportRequest::default() }
}

/// Waits for news that lacks what this party has reported. False once agreement has ended instead.
async fn is_forgotten(status: &mut watch::Receiver<Session>, is_noted: impl Fn(&Session) -> bool) -> bool {
    while status.borrow().phase() == Phase::Agreement {
        if status.changed().await.is_err() {
            std::future::pending::<()>().await;
        }
        let session = status.borrow_and_update();
        if session.phase() == Phase::Agreement && !is_noted(&session) {
            return true;
        }
    }
    false
}

/// Whether the TA went ahead on what this party accepted. One of the first release does not read it.
fn check_terms(
    session: &Session,
    versions: &[u32],
    index: Option<usize>,
    size: Option<Size>,
) -> Result<(), String> {
    let version = session.protocol.max(VERSION_1);
    if !versions.contains(&version) {
        return Err(format!("its min_protocol rules out the TA's protocol version {version}"));
    }
    if index.and_then(|index| session.sizes.get(index).copied()) != size {
        return Err("its set is no longer of the size that the TA has for it".into());
    }
    Ok(())
}

pub fn log_end(session: &Session) {
    match &session.failure {
        Some(Failure { reporter, message, .. }) => {
            tracing::warn!(reporter = quoted(reporter), cause = quoted(message), "the session failed")
        }
        None => tracing::info!("the session succeeded"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_party_goes_on_only_with_its_own_size_and_one_of_its_versions() {
        let [small, large] = [8, 16].map(|slots| Size { slots, label_bytes: 0 });
        let session = Session { protocol: 2, sizes: vec![small, large], ..Session::default() };
        assert_eq!(check_terms(&session, &[1, 2], Some(1), Some(large)), Ok(()));
        assert!(check_terms(&session, &[1, 2], Some(1), Some(small)).unwrap_err().contains("size"));
        assert_eq!(check_terms(&Session::default(), &[1, 2], Some(1), None), Ok(()));
        assert!(check_terms(&Session::default(), &[2], None, None).unwrap_err().contains("version 1"));
    }
}
