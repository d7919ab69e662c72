//! One session's slots at their host.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use qpso_proto::{Bytes, Check, Failure, FailureKind, Kind, Label};
use qpso_protocol::{Party, Plan, Step};
use tokio::sync::watch;
use tonic::{Code, Status};

use super::{Encoded, slots};
use crate::KeyDigest;

/// `tonic` gives an oversized message the same code, so this text is part of the protocol.
const OVER: &str = "that step is over";
pub(super) const ANOTHER_KEY: &str = "another key has acted for this party in this session";

const SHORT: usize = 1 << 20;

pub struct Mailbox {
    /// As it was offered.
    pub plan: Arc<Plan>,
    settled: OnceLock<Arc<Plan>>,
    pub(super) host: Party,
    state: watch::Sender<State>,
}

#[derive(Default)]
struct State {
    inbox: HashMap<(Step, Kind, Party), Received>,
    /// For one receiver, or for all that may ask.
    outbox: HashMap<(Step, Kind, Option<Party>), Encoded>,
    /// How many payloads each peer has put.
    counts: HashMap<(Kind, Party), u32>,
    open_calls: HashMap<Party, u32>,
    /// The first that each peer used.
    keys: HashMap<Party, KeyDigest>,
    /// The first peer for which a second key was used.
    doubled: Option<Party>,
    has_begun: bool,
    runs_done: u32,
    batches_done: u32,
    /// For the open batches.
    parts_done: HashMap<u32, u32>,
}

struct Received {
    /// Outlives the payload, to tell a repeat from a change of mind: its digest, or if it is
    /// short and no secret its bytes, which saves hashing them.
    trace: Bytes,
    payload: Option<Bytes>,
}

impl State {
    fn part_due(&self, batch: u32) -> u32 {
        self.parts_done.get(&batch).copied().unwrap_or(0)
    }

    /// The finished runs or batches, whichever this kind is numbered by.
    fn done(&self, kind: Kind) -> u32 {
        if slots::is_by_run(kind) { self.runs_done } else { self.batches_done }
    }

    fn is_over(&self, step: Step, kind: Kind) -> bool {
        if slots::is_by_run(kind) {
            return step.batch < self.runs_done || self.batches_done > 0;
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

/// The answer to a party whose key is not the one that it is bound to.
pub fn another_key() -> Status {
    Status::permission_denied(ANOTHER_KEY)
}

pub(super) fn impersonation(message: String) -> Failure {
    Failure { check: Check::Identity.into(), ..Failure::new(FailureKind::Rejected, message) }
}

/// The host's side.
impl Mailbox {
    pub fn new(plan: Arc<Plan>, host: Party) -> Arc<Self> {
        Arc::new(Self { plan, settled: OnceLock::new(), host, state: watch::Sender::default() })
    }

    /// Calls that come before this are held against the offered plan, which has no fewer batches if
    /// there is a universe, and otherwise only the key's step.
    pub fn settle(&self, plan: Arc<Plan>) {
        self.settled.get_or_init(|| plan);
    }

    /// The settled plan, once there is one.
    pub fn current_plan(&self) -> &Arc<Plan> {
        self.settled.get().unwrap_or(&self.plan)
    }

    /// Holds a peer to the first key that it uses, so that a CA cannot act beside it unnoticed.
    pub fn bind(&self, peer: Party, key: KeyDigest) -> Result<(), Status> {
        if self.quietly(|state| *state.keys.entry(peer).or_insert(key)) == key {
            return Ok(());
        }
        self.state.send_modify(|state| _ = state.doubled.get_or_insert(peer));
        Err(another_key())
    }

    pub fn key_of(&self, peer: Party) -> Option<KeyDigest> {
        self.state.borrow().keys.get(&peer).copied()
    }

    /// Resolves if two keys act for one peer. Nobody here can tell which is its own.
    pub async fn until_two_keys(&self) -> Failure {
        self.until(|state| state.doubled.is_some()).await;
        let name = self.state.borrow().doubled.map_or("", |peer| self.plan.name(peer));
        let host = self.plan.name(self.host);
        let message = format!(
            "two keys have acted for {name} at the {host}: it has changed keys, or is being posed as"
        );
        impersonation(message)
    }

    /// Until the session has its turn no large payload is read, so sessions that only wait cannot fill memory.
    pub fn begin(&self) {
        self.state.send_modify(|state| state.has_begun = true);
    }

    pub fn post(&self, step: Step, receiver: Option<Party>, payload: Encoded) {
        self.state.send_if_modified(|state| {
            !state.is_over(step, payload.kind)
                && state.outbox.insert((step, payload.kind, receiver), payload).is_none()
        });
    }

    /// Erases a payload that its receiver has shown to have.
    pub fn withdraw(&self, step: Step, kind: Kind, receiver: Party) {
        self.quietly(|state| state.outbox.remove(&(step, kind, Some(receiver))));
    }

    pub fn take(&self, step: Step, kind: Kind, sender: Party) -> Option<Bytes> {
        self.quietly(|state| state.inbox.get_mut(&(step, kind, sender))?.payload.take())
    }

    /// The next payload from any of `senders`. Dropping this future loses nothing.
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

    /// Whether a participant has put this kind for every batch.
    pub fn has_all(&self, kind: Kind, sender: Party) -> bool {
        self.state.borrow().counts.get(&(kind, sender)) == Some(&self.current_plan().batches())
    }

    pub async fn until_all(&self, kind: Kind, sender: Party) {
        let batches = self.current_plan().batches();
        self.until(|state| state.counts.get(&(kind, sender)) == Some(&batches)).await;
    }

    /// Drops all that belongs to this step, and to earlier parts of its batch.
    pub fn finish_step(&self, step: Step) {
        self.advance(|state| _ = state.parts_done.insert(step.batch, step.part + 1));
    }

    pub fn finish_runs(&self, count: u32) {
        self.advance(|state| state.runs_done = count);
    }

    pub fn finish_batches(&self, count: u32) {
        self.advance(|state| state.batches_done = state.batches_done.max(count));
    }

    /// Drops everything, and ends the waiting calls.
    pub fn close(&self) {
        self.finish_batches(u32::MAX);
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

    /// A change that nobody waits for.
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

/// Counts against a peer's limit of calls until dropped.
pub(super) struct OpenCall {
    pub mailbox: Arc<Mailbox>,
    pub peer: Party,
    pub step: Step,
    pub kind: Kind,
}

/// The peers' side.
impl OpenCall {
    pub fn admit(mailbox: Arc<Mailbox>, peer: Party, step: Step, kind: Kind) -> Result<Self, Status> {
        mailbox.quietly(|state| {
            if state.is_over(step, kind) {
                return Err(over());
            }
            if step.batch >= state.done(kind) + slots::reach(mailbox.current_plan(), kind)
                || step.part > state.part_due(step.batch) + 1
            {
                // The windows of the settled plan may be wider, and the TP may hear of it last.
                let code =
                    if mailbox.settled.get().is_some() { Code::InvalidArgument } else { Code::Unavailable };
                let (kind, Step { batch, part }) = (kind.label(), step);
                return Err(Status::new(
                    code,
                    format!("the {kind} for batch {batch}, part {part} is out of order"),
                ));
            }
            let calls = state.open_calls.entry(peer).or_default();
            if *calls >= slots::most_calls(mailbox.current_plan()) {
                return Err(Status::resource_exhausted("too many calls at once in this session"));
            }
            *calls += 1;
            slots::erased_by(kind)
                .inspect(|&answered| _ = state.outbox.remove(&(step, answered, Some(peer))));
            Ok(())
        })?;
        Ok(Self { mailbox, peer, step, kind })
    }

    /// A part of the key is small, and comes before the TP can tell that the session has its turn.
    pub async fn until_begun(&self) {
        self.mailbox.until(|state| state.has_begun || self.kind == Kind::KeyPart).await;
    }

    pub async fn until_over(&self) -> Status {
        self.mailbox.until(|state| state.is_over(self.step, self.kind)).await;
        over()
    }

    pub fn deliver(&self, payload: Bytes) -> Result<(), Status> {
        let key = (self.step, self.kind, self.peer);
        let digest = || Bytes::copy_from_slice(blake3::hash(&payload).as_bytes());
        let trace = if self.kind.is_secret() || payload.len() > SHORT { digest() } else { payload.clone() };
        let mut answer = Ok(());
        self.mailbox.state.send_modify(|state| match state.inbox.get(&key) {
            _ if state.is_over(self.step, self.kind) => answer = Err(over()),
            Some(earlier) if earlier.trace == trace => {}
            Some(_) => answer = Err(Status::already_exists("this slot already holds other bytes")),
            None => {
                state.inbox.insert(key, Received { trace, payload: Some(payload) });
                *state.counts.entry((self.kind, self.peer)).or_default() += 1;
            }
        });
        answer
    }

    /// Waits for the host to post the payload.
    pub async fn until_posted(&self) {
        self.mailbox
            .until(|state| {
                state.is_over(self.step, self.kind) || state.posted(self.step, self.kind, self.peer).is_some()
            })
            .await;
    }

    pub fn posted(&self) -> Result<Encoded, Status> {
        self.mailbox.state.borrow().posted(self.step, self.kind, self.peer).cloned().ok_or_else(over)
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        self.mailbox.quietly(|state| *state.open_calls.entry(self.peer).or_default() -= 1);
    }
}
