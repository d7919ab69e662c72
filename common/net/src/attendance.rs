//! The client side of the TA's `Attendance` service, which the TP and the participants use.
//!
//! An *attendee* keeps one stream open to the TA, on which it receives the status of each of its sessions.
//! It reports back its acceptance, its failures and that it is still working.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use qpso_proto::attendance_client::AttendanceClient;
use qpso_proto::report_request::Event;
use qpso_proto::{
    AttendRequest, Bytes, Check, Engine, Failure, FailureKind, Phase, ReportRequest, Session, Size, TA,
};
use qpso_protocol::{OfferedPlan, Plan, VERSION_1};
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
/// The grace period to assume if the TA, being an older daemon, does not state one.
const DEFAULT_GRACE_SECONDS: u32 = 30;
/// How long a daemon that shuts down keeps trying to report that it is leaving.
const LEAVE_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_UNANSWERED_WORK_REPORTS: usize = 32;

/// A daemon's link to the TA.
#[derive(Clone)]
pub struct Attendee {
    /// The daemon's name in sessions.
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

/// What a participant tells the others of its set when it accepts a session.
#[doc(hidden)]
#[derive(Default)]
pub struct Announcement {
    /// The rounded size, if the session has no universe.
    pub size: Option<Size>,
    /// The set's entry in `Session.shapes`.
    pub shape: String,
    /// The set's `SetVersion.id`, if the session is a shard (one part) of a job that is split into sessions.
    pub set_version: Option<Bytes>,
}

/// How a session ended for one party.
pub struct Ending {
    pub session: Session,
    /// False if this party gave up waiting for the TA, which may yet report another outcome.
    pub is_from_ta: bool,
}

impl Attendee {
    /// Stays connected to the TA until shutdown, and runs `follow` once for each session that the TA sends.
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
                Some(session) => session.send_modify(|known| *known = with_terms_of(known, update)),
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
        let reports = sessions.keys().map(|id| self.report(id, Event::Leaving(true)));
        _ = tokio::time::timeout(LEAVE_TIMEOUT, futures::future::join_all(reports)).await;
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
    /// Checks and compiles the session's spec. Each party does so for itself, and the digests in their
    /// acceptances show that all read the spec alike.
    pub fn offer(&self) -> Result<Arc<OfferedPlan>, Failure> {
        let spec = self.status.borrow().spec.clone().unwrap_or_default();
        OfferedPlan::new(&self.id, spec).map(Arc::new).map_err(|error| self.declined(error))
    }

    /// Returns [`Self::offer`] as the plan that `Plan::new` makes, which may still need settling.
    #[doc(hidden)]
    pub fn plan(&self) -> Result<Arc<Plan>, Failure> {
        Ok(Arc::new(self.offer()?.provisional()))
    }

    /// The failure with which this party declines the session.
    pub fn declined(&self, reason: impl std::fmt::Display) -> Failure {
        Failure::new(FailureKind::Declined, format!("{} declined: {reason}", self.me.name))
            .blaming([&self.me.name])
    }

    /// Accepts under protocol version 1 alone, in which the plan needs no settling.
    #[doc(hidden)]
    #[deprecated(note = "use `agree`, which also speaks later protocol versions")]
    pub async fn accept(&self, plan: &Plan) -> Result<(), Failure> {
        self.me.send(self.acceptance(plan)).await.map_err(|status| self.declined(describe(&status)))
    }

    /// Accepts the offer, waits until every party has, and returns the plan that the session runs on.
    pub async fn agree(
        &self,
        offer: &OfferedPlan,
        min_protocol: MinProtocol,
        size: Option<Size>,
    ) -> Result<Arc<Plan>, Failure> {
        self.agree_with(offer, min_protocol, Announcement { size, ..Announcement::default() }).await
    }

    /// Does what [`Self::agree`] does, with all that a participant announces of its set.
    #[doc(hidden)]
    pub async fn agree_with(
        &self,
        offer: &OfferedPlan,
        min_protocol: MinProtocol,
        Announcement { size, shape, set_version }: Announcement,
    ) -> Result<Arc<Plan>, Failure> {
        tracing::debug!(phase = "agreement", "accepting");
        let (versions, me) = (min_protocol.versions(), &self.me.name);
        let mut status = self.status.clone();
        loop {
            status.mark_unchanged();
            // A TA that speaks no protocol version above 2 refuses a set's version. Whoever reads the
            // job's result is then warned.
            let is_version_taken = match &set_version {
                Some(id) => self.me.report(&self.id, Event::SetVersion(id.clone())).await.is_ok(),
                None => false,
            };
            // A TA that speaks no protocol version above 2 refuses a shape, which only costs the warning. An
            // empty shape is sent too, to replace any that this participant sent before it restarted.
            if size.is_some() {
                _ = self.me.report(&self.id, Event::Shape(shape.clone())).await;
            }
            let is_noted = |session: &Session| {
                let has_version = session.set_versions.iter().any(|version| version.participant == *me);
                session.accepted.contains(me) && (has_version || !is_version_taken)
            };
            let acceptance = ReportRequest { protocols: versions.clone(), size, ..self.acceptance(offer) };
            self.me.send(acceptance).await.map_err(|status| self.declined(describe(&status)))?;
            if !is_forgotten(&mut status, is_noted).await {
                break;
            }
        }
        self.until(|session| session.phase() != Phase::Failed).await;
        let session = self.status.borrow().clone();
        let checked = check_terms(&session, &versions, offer.index_of(me), size);
        checked.map_err(|objection| self.declined(objection))?;
        if session
            .set_versions
            .iter()
            .any(|own| own.participant == *me && Some(&own.id) != set_version.as_ref())
        {
            return Err(self.declined("its set is no longer of the version that the TA has for it"));
        }
        self.settled_as(&session, offer)
    }

    /// Settles the offer under the protocol version and set sizes that the TA published once every party had
    /// accepted.
    pub fn settled(&self, offer: &OfferedPlan) -> Result<Arc<Plan>, Failure> {
        self.settled_as(&self.status.borrow().clone(), offer)
    }

    fn settled_as(&self, session: &Session, offer: &OfferedPlan) -> Result<Arc<Plan>, Failure> {
        offer
            .settle(session.protocol.max(VERSION_1), &session.sizes)
            .map(Arc::new)
            .map_err(|error| self.declined(error))
    }

    fn acceptance(&self, offer: &OfferedPlan) -> ReportRequest {
        request(&self.id, Event::Accepted(Bytes::copy_from_slice(offer.digest())))
    }

    /// Reports an event. Until agreement ends, repeats it after each status for which `is_noted` is false,
    /// since a TA that restarts forgets reports.
    async fn report_until_agreed(
        &self,
        event: Event,
        is_noted: fn(&Session, &str) -> bool,
    ) -> Result<(), Status> {
        let mut status = self.status.clone();
        loop {
            status.mark_unchanged();
            self.me.report(&self.id, event.clone()).await?;
            if !is_forgotten(&mut status, |session| is_noted(session, &self.me.name)).await {
                return Ok(());
            }
        }
    }

    /// The TA's grace period: how long the session waits for a party that has left or fallen behind.
    pub fn grace(&self) -> Duration {
        Duration::from_secs(self.status.borrow().grace_seconds.unwrap_or(DEFAULT_GRACE_SECONDS).into())
    }

    /// Reports that this party awaits its owner's approval, so that the others see why they wait. An older
    /// TA refuses the report, which is harmless.
    pub async fn report_asking(&self) {
        _ = self.me.report(&self.id, Event::Asking(true)).await;
    }

    /// Does what [`Self::report_asking`] does, and repeats the report if the TA restarts. Never returns.
    #[doc(hidden)]
    pub async fn keep_asking(&self) -> Infallible {
        _ = self
            .report_until_agreed(Event::Asking(true), |session, me| {
                session.waits.iter().any(|wait| wait.party == me)
            })
            .await;
        std::future::pending().await
    }

    /// While `activity` is busy, reports so several times in each grace period, so that the TA does not
    /// take a slow party for a stalled one. Never returns.
    pub async fn report_work(&self, activity: &Activity) -> Infallible {
        self.until(|session| session.phase() != Phase::Agreement).await;
        let pause = (self.grace() / 8).clamp(Duration::from_millis(100), Duration::from_secs(5));
        // On a saturated link the answer to one report must not hold up the next.
        let mut unanswered = FuturesUnordered::new();
        let mut ticks = tokio::time::interval_at(tokio::time::Instant::now() + pause, pause);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                Some(_) = unanswered.next() => {}
                _ = ticks.tick() => if activity.is_busy() && unanswered.len() < MAX_UNANSWERED_WORK_REPORTS {
                    unanswered.push(self.me.report(&self.id, Event::Working(true)));
                },
            }
        }
    }

    /// Reports a failure, which ends the session, without taking part in the session first.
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

    /// Resolves once `batch`, a group of positions that are computed together, is among the first `window`
    /// batches that the TA has not finished.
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
                // A session begins only once this party has accepted, so this party has restarted since.
                self.me.report(&self.id, Event::Leaving(true)).await
            } else if let Err(failure) = work.await {
                own_failure = Some(failure.clone());
                self.report_until_agreed(Event::Failed(failure), |_, _| false).await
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
        let spec = first.spec.clone().unwrap_or_default();
        let seconds_left = first.seconds_left.min(spec.timeout_seconds);
        let overdue = tokio::time::sleep(Duration::from_secs(seconds_left.into()) + DEADLINE_SLACK);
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
        // A relay that keeps a message back says nothing either.
        let is_relayed = spec.engine() == Engine::Direct && session.phase() != Phase::Agreement;
        let check = if is_relayed { Check::Order } else { Check::Unspecified }.into();
        let missing =
            |cause| Failure { check, ..Failure::new(FailureKind::PeerMissing, cause) }.blaming([TA]);
        if let Some(failure) = rejection.or(lost_ta.map(missing)) {
            session.end(Some(Failure { reporter: self.me.name.clone(), ..failure }));
        }
        log_end(&session);
        self.me.metrics.session_ended(&session);
        Ending { session, is_from_ta }
    }

    /// Reports that this party has stored the session's outcome, so that the TA may erase the result.
    pub async fn recorded(&self) {
        _ = self.me.report(&self.id, Event::Recorded(true)).await;
    }
}

/// Returns `update` with the terms that are already fixed, so that what a party has checked, or shown its
/// owner, stays what it acts on and records. An honest TA never changes them.
fn with_terms_of(known: &Session, update: Session) -> Session {
    let known = known.clone();
    let update = Session { spec: known.spec, creator: known.creator, ..update };
    match known.protocol {
        0 => update,
        protocol => {
            let Session { sizes, shapes, set_versions, .. } = known;
            Session { protocol, sizes, shapes, set_versions, ..update }
        }
    }
}

fn request(session_id: &str, event: Event) -> ReportRequest {
    ReportRequest { session_id: session_id.into(), event: Some(event), ..ReportRequest::default() }
}

/// Returns true at the first new status for which `is_noted` is false, or false once agreement has ended.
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

/// Checks that the TA went ahead with a protocol version and an announced set size that this party accepted.
/// An older TA, which speaks only protocol version 1, reads neither from the acceptance.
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
    fn the_ta_cannot_change_the_terms_that_it_has_stated() {
        let stated = |number: u32| Session {
            spec: Some(qpso_proto::SessionSpec { threshold: number, ..Default::default() }),
            creator: number.to_string(),
            protocol: number,
            sizes: vec![Size { slots: number.into(), label_bytes: 0 }],
            shapes: vec![number.to_string()],
            steps_done: number.into(),
            ..Session::default()
        };
        let agreed = with_terms_of(&stated(0), stated(3));
        assert_eq!(agreed, Session { spec: stated(0).spec, creator: "0".into(), ..stated(3) });
        assert_eq!(with_terms_of(&agreed, stated(2)), Session { steps_done: 2, ..agreed });
    }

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
