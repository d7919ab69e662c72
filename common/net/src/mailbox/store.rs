//! One session's mailbox at its host: the payloads that peers have put, and those posted for peers to get.
//!
//! The *host* is the TA or the TP. A payload belongs to a *step*: one *part* of the circuit for one *batch*
//! of positions. Alignment, which gives identifiers their positions beforehand, numbers its payloads by
//! *segment*. A mailbox is *settled* once it has the plan that all parties agreed on.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use qpso_proto::{Bytes, Check, Failure, FailureKind, Kind, Label};
use qpso_protocol::{OfferedPlan, Party, Plan, Step};
use tokio::sync::watch;
use tonic::{Code, Status};

use super::{Encoded, Relay, addresses};
use crate::KeyDigest;

/// The refusal of a call for a finished step. `tonic` reports an oversized message under the same status
/// code, so peers compare this text, which makes it part of the protocol.
const OVER: &str = "that step is over";
pub(super) const ANOTHER_KEY: &str = "another key has acted for this party in this session";

/// A longer payload is remembered by its digest rather than by its bytes.
const MAX_UNHASHED_BYTES: usize = 1 << 20;

pub struct Mailbox {
    /// The plan that limits calls until the mailbox is settled. Without a universe it has no positions.
    #[doc(hidden)]
    #[deprecated(note = "keep the `OfferedPlan`, or the `Plan` that agreement returns")]
    pub plan: Arc<Plan>,
    settled: OnceLock<Arc<Plan>>,
    relay: OnceLock<Relay>,
    pub(super) host: Party,
    state: watch::Sender<State>,
}

#[derive(Default)]
struct State {
    inbox: HashMap<(Step, Kind, Party), Received>,
    /// Posted payloads by their receiver, where `None` is any peer that may get this kind.
    outbox: HashMap<(Step, Kind, Option<Party>), Encoded>,
    /// How many payloads each peer has put.
    counts: HashMap<(Kind, Party), u32>,
    open_calls: HashMap<Party, u32>,
    /// The TLS key that each peer used first.
    keys: HashMap<Party, KeyDigest>,
    /// The first peer for which a second key was used.
    peer_with_two_keys: Option<Party>,
    has_begun: bool,
    segments_done: u32,
    batches_done: u32,
    /// How many parts of each open batch are finished.
    parts_done: HashMap<u32, u32>,
}

struct Received {
    /// Kept after the payload is taken, to tell a retry from a different payload. It is the payload's
    /// digest or, for a short payload that is no secret, its bytes, which saves hashing them.
    fingerprint: Bytes,
    payload: Option<Bytes>,
}

impl State {
    fn part_due(&self, batch: u32) -> u32 {
        self.parts_done.get(&batch).copied().unwrap_or(0)
    }

    /// How many segments or batches are finished, whichever this kind is numbered by.
    fn done(&self, kind: Kind) -> u32 {
        if addresses::is_by_segment(kind) { self.segments_done } else { self.batches_done }
    }

    fn is_over(&self, step: Step, kind: Kind) -> bool {
        if addresses::is_by_segment(kind) {
            return step.batch < self.segments_done || self.batches_done > 0;
        }
        step.batch < self.batches_done || step.part < self.part_due(step.batch)
    }

    fn posted(&self, step: Step, kind: Kind, receiver: Party) -> Option<&Encoded> {
        self.outbox.get(&(step, kind, Some(receiver))).or_else(|| self.outbox.get(&(step, kind, None)))
    }

    fn has(&self, step: Step, kind: Kind, sender: Party) -> bool {
        self.inbox.get(&(step, kind, sender)).is_some_and(|received| received.payload.is_some())
    }
}

fn over() -> Status {
    Status::out_of_range(OVER)
}

pub(super) fn is_over(status: &Status) -> bool {
    status.code() == Code::OutOfRange && status.message() == OVER
}

/// The error for a party that calls with another TLS key than it first used in the session.
pub fn another_key() -> Status {
    Status::permission_denied(ANOTHER_KEY)
}

pub(super) fn impersonation(message: String) -> Failure {
    Failure { check: Check::Identity.into(), ..Failure::new(FailureKind::Rejected, message) }
}

/// The host's side.
impl Mailbox {
    /// Opens the mailbox of a session that is not agreed yet.
    pub fn for_offer(offer: &OfferedPlan, host: Party) -> Arc<Self> {
        Self::new(Arc::new(offer.provisional()), host)
    }

    /// Opens a mailbox that limits calls by `plan` until [`Self::settle`] is called.
    #[allow(deprecated)]
    pub fn new(plan: Arc<Plan>, host: Party) -> Arc<Self> {
        Arc::new(Self {
            plan,
            settled: OnceLock::new(),
            relay: OnceLock::new(),
            host,
            state: watch::Sender::default(),
        })
    }

    /// Limits later calls by the agreed plan. Earlier calls are limited by the offer under its oldest
    /// version, which has no fewer batches if there is a universe, and otherwise only the keys' step.
    pub fn settle(&self, plan: Arc<Plan>) {
        if let Some(direct) = plan.direct() {
            self.relay.get_or_init(|| Relay::new(direct));
        }
        self.settled.get_or_init(|| plan);
    }

    /// The relay between the participants, once a plan of the direct engine is settled.
    pub fn relay(&self) -> Option<&Relay> {
        self.relay.get()
    }

    /// The settled plan, or before settlement the provisional one.
    #[doc(hidden)]
    #[deprecated(note = "keep the `Plan` that agreement returns")]
    pub fn current_plan(&self) -> &Arc<Plan> {
        self.limits()
    }

    /// The plan that calls are checked against: the settled one, or before settlement the provisional one.
    #[allow(deprecated)]
    pub(super) fn limits(&self) -> &Arc<Plan> {
        self.settled.get().unwrap_or(&self.plan)
    }

    /// Binds a peer to the first TLS key that it uses, so that a CA cannot pose as that peer unnoticed.
    pub fn bind(&self, peer: Party, key: KeyDigest) -> Result<(), Status> {
        if self.quietly(|state| *state.keys.entry(peer).or_insert(key)) == key {
            return Ok(());
        }
        self.state.send_modify(|state| _ = state.peer_with_two_keys.get_or_insert(peer));
        Err(another_key())
    }

    pub fn key_of(&self, peer: Party) -> Option<KeyDigest> {
        self.state.borrow().keys.get(&peer).copied()
    }

    /// Resolves if two keys act for one peer. The host cannot tell which key is the genuine one.
    pub async fn until_two_keys(&self) -> Failure {
        self.until(|state| state.peer_with_two_keys.is_some()).await;
        let name = self.state.borrow().peer_with_two_keys.map_or("", |peer| self.limits().name(peer));
        let host = self.limits().name(self.host);
        let message = format!(
            "two keys have acted for {name} at the {host}: it has changed keys, or is being posed as"
        );
        impersonation(message)
    }

    /// Starts reading peers' payloads. None but a part of alignment's key is read earlier, so queued sessions
    /// cannot fill memory.
    pub fn begin(&self) {
        self.state.send_modify(|state| state.has_begun = true);
    }

    /// Makes a payload available to `receiver`, or with `None` to every peer that may get its kind.
    pub fn post(&self, step: Step, receiver: Option<Party>, payload: Encoded) {
        self.state.send_if_modified(|state| {
            !state.is_over(step, payload.kind)
                && state.outbox.insert((step, payload.kind, receiver), payload).is_none()
        });
    }

    /// Erases a posted payload, once its receiver has shown that it has it.
    pub fn withdraw(&self, step: Step, kind: Kind, receiver: Party) {
        self.quietly(|state| state.outbox.remove(&(step, kind, Some(receiver))));
    }

    /// Stores a peer's payload, whose address the caller has checked. A retry with the same bytes succeeds.
    #[doc(hidden)]
    pub fn deliver(&self, step: Step, kind: Kind, sender: Party, payload: Bytes) -> Result<(), Status> {
        let key = (step, kind, sender);
        let digest = || Bytes::copy_from_slice(blake3::hash(&payload).as_bytes());
        let is_hashed = kind.is_secret() || payload.len() > MAX_UNHASHED_BYTES;
        let fingerprint = if is_hashed { digest() } else { payload.clone() };
        let mut answer = Ok(());
        self.state.send_modify(|state| match state.inbox.get(&key) {
            _ if state.is_over(step, kind) => answer = Err(over()),
            Some(earlier) if earlier.fingerprint == fingerprint => {}
            Some(_) => answer = Err(Status::already_exists("this slot already holds other bytes")),
            None => {
                state.inbox.insert(key, Received { fingerprint, payload: Some(payload) });
                *state.counts.entry((kind, sender)).or_default() += 1;
            }
        });
        answer
    }

    /// Takes the payload that `sender` has put, unless it has not arrived or was taken before.
    pub fn take(&self, step: Step, kind: Kind, sender: Party) -> Option<Bytes> {
        self.quietly(|state| state.inbox.get_mut(&(step, kind, sender))?.payload.take())
    }

    /// Waits for a payload from any of `senders`, and takes it. Dropping this future loses nothing.
    pub async fn take_any(&self, step: Step, kind: Kind, senders: &[Party]) -> (Party, Bytes) {
        loop {
            self.until(|state| senders.iter().any(|&sender| state.has(step, kind, sender))).await;
            if let Some(taken) =
                senders.iter().find_map(|&sender| Some((sender, self.take(step, kind, sender)?)))
            {
                return taken;
            }
        }
    }

    /// Whether a participant has put this kind for every step that has it.
    pub fn has_all(&self, kind: Kind, sender: Party) -> bool {
        self.state.borrow().counts.get(&(kind, sender)) == Some(&addresses::count(self.limits(), kind))
    }

    /// Resolves once [`Self::has_all`] is true.
    pub async fn until_all(&self, kind: Kind, sender: Party) {
        let count = addresses::count(self.limits(), kind);
        self.until(|state| state.counts.get(&(kind, sender)) == Some(&count)).await;
    }

    /// Drops all that belongs to this step, and to earlier parts of its batch.
    pub fn finish_step(&self, step: Step) {
        self.advance(|state| _ = state.parts_done.insert(step.batch, step.part + 1));
    }

    /// Drops all that belongs to the first `count` segments of alignment.
    pub fn finish_segments(&self, count: u32) {
        self.advance(|state| state.segments_done = count);
    }

    #[deprecated(note = "use finish_segments")]
    #[doc(hidden)]
    pub fn finish_runs(&self, count: u32) {
        self.finish_segments(count);
    }

    /// Drops all that belongs to the first `count` batches.
    pub fn finish_batches(&self, count: u32) {
        self.advance(|state| state.batches_done = state.batches_done.max(count));
    }

    /// Drops everything, and ends the waiting calls.
    pub fn close(&self) {
        self.finish_batches(u32::MAX);
        self.relay().inspect(|relay| relay.clear());
    }

    fn advance(&self, change: impl FnOnce(&mut State)) {
        self.state.send_modify(|state| {
            change(state);
            let (mut inbox, mut outbox) =
                (std::mem::take(&mut state.inbox), std::mem::take(&mut state.outbox));
            inbox.retain(|&(step, kind, _), _| !state.is_over(step, kind));
            outbox.retain(|&(step, kind, _), _| !state.is_over(step, kind));
            state.inbox = inbox;
            state.outbox = outbox;
            state.parts_done.retain(|&batch, _| batch >= state.batches_done);
        });
    }

    /// Changes the state without waking the calls that wait on it.
    fn quietly<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut result = None;
        self.state.send_if_modified(|state| {
            result = Some(change(state));
            false
        });
        result.expect("the closure has run")
    }

    async fn until(&self, condition: impl FnMut(&State) -> bool) {
        _ = self.state.subscribe().wait_for(condition).await;
    }
}

/// A peer's Put or Get in progress. It counts against the peer's limit of open calls until it is dropped.
pub(super) struct OpenCall {
    pub mailbox: Arc<Mailbox>,
    pub peer: Party,
    pub step: Step,
    pub kind: Kind,
}

/// The peers' side.
impl OpenCall {
    /// Refuses a call whose step is over or too far ahead, or whose peer has too many calls open.
    pub fn admit(mailbox: Arc<Mailbox>, peer: Party, step: Step, kind: Kind) -> Result<Self, Status> {
        mailbox.quietly(|state| {
            if state.is_over(step, kind) {
                return Err(over());
            }
            let is_ahead = step.batch >= state.done(kind) + addresses::max_lead(mailbox.limits(), kind)
                || step.part > state.part_due(step.batch) + 1;
            // The relay keeps a window of its own for each pair of participants.
            if is_ahead && kind != Kind::Frame {
                // Before settlement the peer should retry: the settled plan's windows may be wider, and
                // the TP may be the last to hear of the agreement.
                let code =
                    if mailbox.settled.get().is_some() { Code::InvalidArgument } else { Code::Unavailable };
                let (kind, Step { batch, part }) = (kind.label(), step);
                return Err(Status::new(
                    code,
                    format!("the {kind} for batch {batch}, part {part} is out of order"),
                ));
            }
            let calls = state.open_calls.entry(peer).or_default();
            if *calls >= addresses::max_open_calls(mailbox.limits()) {
                return Err(Status::resource_exhausted("too many calls at once in this session"));
            }
            *calls += 1;
            addresses::erased_by(kind)
                .inspect(|&answered| _ = state.outbox.remove(&(step, answered, Some(peer))));
            Ok(())
        })?;
        Ok(Self { mailbox, peer, step, kind })
    }

    /// Waits until the host reads payloads. A part of alignment's key is read at once: it is small, and
    /// comes before the TP can tell that the session has left the TA's queue.
    pub async fn until_begun(&self) {
        self.mailbox.until(|state| state.has_begun || self.kind == Kind::KeyPart).await;
    }

    pub async fn until_over(&self) -> Status {
        self.mailbox.until(|state| state.is_over(self.step, self.kind)).await;
        over()
    }

    /// Hands a Put's payload to the host, or for a frame to the relay.
    pub async fn deliver(&self, payload: Bytes) -> Result<(), Status> {
        match self.through_relay() {
            Some((relay, me, other)) => relay.put(me, other, self.step.batch, payload).await,
            None => self.mailbox.deliver(self.step, self.kind, self.peer, payload),
        }
    }

    /// Waits until a Get's payload is there, and returns it.
    pub async fn until_posted(&self) -> Result<Encoded, Status> {
        if let Some((relay, me, other)) = self.through_relay() {
            return Ok(Encoded::from_bytes(self.kind, relay.get(other, me, self.step.batch).await?));
        }
        self.mailbox.until(|state| state.posted(self.step, self.kind, self.peer).is_some()).await;
        self.posted()
    }

    /// Returns the payload that the host has posted, unless it has since been dropped.
    pub fn posted(&self) -> Result<Encoded, Status> {
        self.mailbox.state.borrow().posted(self.step, self.kind, self.peer).cloned().ok_or_else(over)
    }

    /// For a frame: the relay, the caller's index and the other participant's.
    fn through_relay(&self) -> Option<(&Relay, usize, usize)> {
        let Party::Participant(me) = self.peer else { return None };
        Some((self.mailbox.relay().filter(|_| self.kind == Kind::Frame)?, me, self.step.part as usize))
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        self.mailbox.quietly(|state| *state.open_calls.entry(self.peer).or_default() -= 1);
    }
}
