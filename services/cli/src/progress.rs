//! A bar on a terminal, and plain lines anywhere else.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use qpso_proto::{Phase, Session};
use qpso_protocol::Plan;

use crate::output::Console;
use crate::view;

const LINE_INTERVAL: Duration = Duration::from_secs(10);
/// One gadget of Steane blocks at one party, roughly. The TP and each participant pay it.
const SECONDS_PER_GADGET: f64 = 0.1;

pub struct Progress {
    console: Console,
    bar: Option<ProgressBar>,
    /// When work began, and the steps done by then.
    start: Option<(Instant, u64)>,
    /// Batches go round the phases, so a line is written only for a phase not yet reached.
    last_line: Option<(Phase, String, Instant)>,
}

impl Progress {
    pub fn new(console: Console) -> Self {
        let bar = (!console.quiet && std::io::stderr().is_terminal())
            .then(ProgressBar::no_length)
            .filter(|bar| !bar.is_hidden())
            .map(|bar| {
                let style =
                    ProgressStyle::with_template("{spinner} {bar:24} {percent:>3}% {elapsed:>3}  {wide_msg}")
                        .expect("the template is valid");
                bar.enable_steady_tick(Duration::from_millis(150));
                bar.with_style(style).with_finish(ProgressFinish::AndClear)
            });
        Self { console, bar, start: None, last_line: None }
    }

    pub fn update(&mut self, session: &Session) {
        if session.has_ended() {
            self.bar = None;
            return;
        }
        let status = view::status(session);
        let time_left = self
            .time_left(session)
            .map(|left| format!("about {} left; ", HumanDuration(left)))
            .unwrap_or_default();
        if let Some(bar) = &self.bar {
            bar.set_length(session.steps);
            bar.set_position(session.steps_done);
            bar.set_message(time_left + &status);
            return;
        }
        let phase = session.phase();
        let is_news = |(reached, last, when): &(Phase, String, Instant)| {
            phase > *reached
                || (phase == Phase::Agreement && status != *last)
                || when.elapsed() >= LINE_INTERVAL
        };
        if self.last_line.as_ref().is_none_or(is_news) {
            self.console.note(format!("{}/{} steps; {time_left}{status}", session.steps_done, session.steps));
            self.last_line = Some((
                self.last_line.as_ref().map_or(phase, |(reached, ..)| phase.max(*reached)),
                status,
                Instant::now(),
            ));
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

/// Warns before a Clifford+T session that will be long. `turns` parties' work runs one after another.
pub fn announce_if_long(plan: &Plan, turns: usize, console: Console) {
    let gadgets = plan.cost().gadgets;
    if gadgets == 0 {
        return;
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(plan.positions() * turns);
    // About half of that grows with the length of the code.
    let seconds_each = SECONDS_PER_GADGET * (7 + plan.code().length()) as f64 / 14.0;
    let estimate = Duration::from_secs_f64(gadgets as f64 * turns as f64 * seconds_each / cores as f64);
    if estimate > Duration::from_secs(20) {
        console.note(format!(
            "this circuit needs {gadgets} gadgets: expect roughly {}. --circuit t-free takes seconds",
            HumanDuration(estimate)
        ));
    }
}
