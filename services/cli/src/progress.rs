//! A bar on a terminal, and plain lines anywhere else.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{DecimalBytes, HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use qpso_net::quoted;
use qpso_proto::{Offer, Phase, Session};
use qpso_protocol::Plan;

use crate::output::{Console, Event, QUIET_START};
use crate::view;

const LINE_INTERVAL: Duration = Duration::from_secs(10);
const LONGEST_INTERVAL: Duration = Duration::from_secs(600);
/// One gadget of Steane blocks at one party, roughly. The TP and each participant pay it.
const SECONDS_PER_GADGET: f64 = 0.1;
/// Of all parties together under the interactive layer, whose work follows the bits that are decrypted.
const SECONDS_PER_BYTE: f64 = 2e-8;

pub struct Progress {
    console: Console,
    bar: Option<ProgressBar>,
    /// When work began, and the steps done by then.
    start: Option<(Instant, u64)>,
    lines: Lines,
}

/// What a line says.
#[derive(PartialEq)]
struct Standing {
    phase: Phase,
    steps_done: u64,
    status: String,
    /// Whether the status gives a reason for waiting.
    is_stuck: bool,
}

/// When to write a line: at once for news, and ever less often to say that there is none.
#[derive(Default)]
struct Lines {
    last: Option<(Standing, Instant)>,
    /// Batches go round the phases, so only a phase not yet reached is news.
    reached: Phase,
    interval: Duration,
    /// No line is due before this time.
    quiet_until: Option<Instant>,
}

impl Lines {
    fn is_due(&mut self, standing: Standing, now: Instant) -> bool {
        if Some(now) < self.quiet_until {
            return false;
        }
        let (is_same, is_news, is_time) = self.last.as_ref().map_or((false, true, true), |(last, when)| {
            let is_explained = standing.is_stuck || last.is_stuck || standing.phase == Phase::Agreement;
            let is_news = standing.phase > self.reached || (is_explained && standing.status != last.status);
            let is_same = standing == *last;
            (is_same, is_news, now - *when >= if is_same { self.interval } else { LINE_INTERVAL })
        });
        if is_news || is_time {
            self.interval = if is_same { LONGEST_INTERVAL.min(2 * self.interval) } else { LINE_INTERVAL };
            self.reached = self.reached.max(standing.phase);
            self.last = Some((standing, now));
        }
        is_news || is_time
    }
}

impl Progress {
    pub fn new(console: &Console) -> Self {
        let bar = (console.host.is_none() && !console.quiet && std::io::stderr().is_terminal())
            .then(ProgressBar::no_length)
            .filter(|bar| !bar.is_hidden())
            .map(|bar| {
                let style =
                    ProgressStyle::with_template("{spinner} {bar:24} {percent:>3}% {elapsed:>3}  {wide_msg}")
                        .expect("the template is valid");
                bar.enable_steady_tick(Duration::from_millis(150));
                bar.with_style(style).with_finish(ProgressFinish::AndClear)
            });
        let lines = Lines { quiet_until: Some(Instant::now() + QUIET_START), ..Lines::default() };
        Self { console: console.clone(), bar, start: None, lines }
    }

    pub fn update(&mut self, session: &Session) {
        if session.has_ended() {
            self.bar = None;
        } else {
            self.show(session, view::status(session), false);
        }
    }

    /// `status` is the job's, and `summary` the job as one session.
    pub fn update_job(&mut self, summary: Session, status: String) {
        // Every shard goes through all the phases, so none is news, and a short job has one line anyway.
        self.lines.quiet_until = None;
        self.show(&Session { phase: Phase::Evaluation.into(), ..summary }, status, false);
    }

    /// As a participant sees it, whose own obstacle matters more than what it last heard.
    pub fn update_offer(&mut self, offer: &Offer) {
        match &offer.session {
            Some(session) if !offer.obstacle.is_empty() => {
                self.show(session, format!("your participant is held up: {}", quoted(&offer.obstacle)), true)
            }
            Some(session) if !session.has_ended() => self.update(session),
            _ => {}
        }
    }

    fn show(&mut self, session: &Session, status: String, is_held_up: bool) {
        let is_stuck = is_held_up || !session.waits.is_empty();
        let time_left = self.time_left(session).filter(|_| !is_stuck);
        let time_left =
            time_left.map(|left| format!("about {} left; ", HumanDuration(left))).unwrap_or_default();
        if let Some(host) = &self.console.host {
            let (steps_done, steps) = (session.steps_done, session.steps);
            return host.tell(Event::Progress { steps_done, steps, status: time_left + &status });
        }
        if let Some(bar) = &self.bar {
            bar.set_length(session.steps);
            bar.set_position(session.steps_done);
            bar.set_message(time_left + &status);
            return;
        }
        let line = format!("{}/{} steps; {time_left}{status}", session.steps_done, session.steps);
        let standing = Standing { phase: session.phase(), steps_done: session.steps_done, status, is_stuck };
        if self.lines.is_due(standing, Instant::now()) {
            self.console.note(line);
        }
    }

    fn time_left(&mut self, session: &Session) -> Option<Duration> {
        if session.phase() < Phase::Evaluation && session.steps_done == 0 {
            return None;
        }
        let (began, done_then) = *self.start.get_or_insert((Instant::now(), session.steps_done));
        let done = session.steps_done.saturating_sub(done_then);
        Duration::try_from_secs_f64(
            began.elapsed().as_secs_f64() * session.steps.saturating_sub(session.steps_done) as f64
                / done as f64,
        )
        .ok()
    }
}

/// What a finished session's owner should know of how it went.
pub fn tell_verdicts(session: &Session, console: &Console) {
    view::verdicts(session).into_iter().for_each(|line| console.note(line));
}

/// Warns before a Clifford+T session that will be long. `turns` parties' work runs one after another.
/// For a job, `plan` is that of a usual shard.
pub fn announce_if_long(plan: &Plan, turns: usize, console: &Console) {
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
        console.note(format!("this circuit {work}: expect roughly {time}. --circuit t-free takes seconds"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_is_repeated_ever_less_often_and_a_new_reason_is_told_at_once() {
        let (mut lines, start) = (Lines::default(), Instant::now());
        let written = (0..100).filter(|&second| {
            let status = if second < 80 { "c (not connected)" } else { "c (awaiting approval)" }.into();
            let standing = Standing { phase: Phase::Encryption, steps_done: 0, status, is_stuck: true };
            lines.is_due(standing, start + Duration::from_secs(second))
        });
        assert_eq!(written.collect::<Vec<_>>(), [0, 10, 30, 70, 80, 90]);
    }

    #[test]
    fn the_phases_of_a_short_session_get_no_line() {
        let start = Instant::now();
        let mut lines = Progress::new(&Console { json: false, quiet: true, host: None }).lines;
        let due = [(Phase::Agreement, 0), (Phase::Evaluation, 1), (Phase::Evaluation, 600)].map(
            |(phase, second)| {
                let standing = Standing { phase, steps_done: 0, status: String::new(), is_stuck: false };
                lines.is_due(standing, start + Duration::from_secs(second))
            },
        );
        assert_eq!(due, [false, false, true]);
    }
}
