//! Turning a session's state into progress events, with estimates of the time to come.
//!
//! A step is one unit of the circuit's evaluation. A job is a computation cut into one session for each shard
//! (part) of the sets.

use std::time::{Duration, Instant};

use indicatif::{DecimalBytes, HumanDuration};
use qpso_daemon::quoted;
use qpso_proto::{Offer, Phase, Session};
use qpso_protocol::Plan;

use crate::context::Context;
use crate::describe;
use crate::event::{Event, Progress};

/// Roughly what one gadget (the entangled state that corrects one T gate) costs one party under the Steane
/// code. The TP and each participant pay it.
const SECONDS_PER_GADGET: f64 = 0.1;
/// What a byte sent costs all parties together under the interactive layer, whose work follows its traffic.
const SECONDS_PER_BYTE: f64 = 2e-8;

/// Sends [`Event::Progress`] for one session or job.
pub struct Tracker {
    context: Context,
    /// When evaluation was first seen under way, and the steps done by then.
    start: Option<(Instant, u64)>,
}

impl Tracker {
    pub fn new(context: &Context) -> Self {
        Self { context: context.clone(), start: None }
    }

    pub fn update(&mut self, session: &Session) {
        if !session.has_ended() {
            self.send(session, Some(session.phase()), describe::status(session), false);
        }
    }

    /// Reports a job, which `summary` describes as if it were one session.
    pub fn update_job(&mut self, summary: &Session, status: String) {
        self.send(summary, None, status, false);
    }

    /// Reports a session as a participant sees it. The participant's own obstacle takes precedence.
    pub fn update_offer(&mut self, offer: &Offer) {
        match &offer.session {
            Some(session) if !offer.obstacle.is_empty() => {
                let status = format!("your participant is held up: {}", quoted(&offer.obstacle));
                self.send(session, Some(session.phase()), status, true)
            }
            Some(session) => self.update(session),
            None => {}
        }
    }

    fn send(&mut self, session: &Session, phase: Option<Phase>, status: String, is_held_up: bool) {
        let (steps_done, steps) = (session.steps_done, session.steps);
        let is_stuck = is_held_up || !session.waits.is_empty();
        let is_under_way = steps_done > 0 || phase.is_none_or(|phase| phase >= Phase::Evaluation);
        let time_left = is_under_way.then(|| self.time_left(session)).flatten().filter(|_| !is_stuck);
        self.context.send(Event::Progress(Progress {
            phase,
            steps_done,
            steps,
            status,
            is_stuck,
            time_left,
        }));
    }

    fn time_left(&mut self, session: &Session) -> Option<Duration> {
        let (began, done_then) = *self.start.get_or_insert((Instant::now(), session.steps_done));
        let done = session.steps_done.saturating_sub(done_then);
        let left = session.steps.saturating_sub(session.steps_done);
        Duration::try_from_secs_f64(began.elapsed().as_secs_f64() * left as f64 / done as f64).ok()
    }
}

/// Sends an estimate before a Clifford+T session that will be long. `turns` is the number of parties whose
/// work runs one after another. For a job, `plan` is that of a typical shard.
pub fn announce_if_long(plan: &Plan, turns: usize, context: &Context) {
    let (cost, parties) = (plan.cost(), plan.participants() + 1);
    let (shards, lanes) =
        plan.spec().cut().map_or((1, 1.0), |cut| (u64::from(cut.shards), f64::from(cut.lanes)));
    let (work, seconds_each) = match (cost.gadgets * shards, plan.round_count()) {
        (0, 0) => return,
        (0, _) => {
            let bytes = cost.classical_bytes.total() * shards;
            (format!("sends {}", DecimalBytes(bytes)), bytes as f64 * SECONDS_PER_BYTE / parties as f64)
        }
        // About half of a gadget's time grows with the length of the code.
        (gadgets, _) => {
            let each = SECONDS_PER_GADGET * (7 + plan.code().length()) as f64 / 14.0;
            (format!("needs {gadgets} gadgets"), gadgets as f64 * each)
        }
    };
    // Without a universe, a plan has no positions before the sizes are announced.
    let positions = plan.positions().max(1);
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(positions * turns);
    let estimate = Duration::from_secs_f64(seconds_each * turns as f64 / cores as f64 / lanes);
    if estimate > Duration::from_secs(20) {
        let time = HumanDuration(estimate);
        context.note(format!("this circuit {work}: expect roughly {time}. `circuit=t-free` takes seconds"));
    }
}
