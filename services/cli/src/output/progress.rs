//! Showing progress: a bar on a terminal, and plain lines anywhere else.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use qpso_client::Progress;
use qpso_client::internal::QUIET_START;
use qpso_proto::Phase;

const LINE_INTERVAL: Duration = Duration::from_secs(10);
const LONGEST_INTERVAL: Duration = Duration::from_secs(600);

/// The display of one call's progress. Dropping it clears the bar.
pub enum Meter {
    Bar(ProgressBar),
    Lines(Lines),
}

impl Meter {
    pub fn new() -> Self {
        let bar = std::io::stderr().is_terminal().then(ProgressBar::no_length).filter(|bar| !bar.is_hidden());
        let Some(bar) = bar else { return Self::Lines(Lines::new(Instant::now() + QUIET_START)) };
        let style = ProgressStyle::with_template("{spinner} {bar:24} {percent:>3}% {elapsed:>3}  {wide_msg}")
            .expect("the template is valid");
        bar.enable_steady_tick(Duration::from_millis(150));
        Self::Bar(bar.with_style(style).with_finish(ProgressFinish::AndClear))
    }

    /// Moves the bar, or returns a line if one is due.
    pub fn update(&mut self, progress: Progress) -> Option<String> {
        match self {
            Self::Bar(bar) => {
                bar.set_length(progress.steps);
                bar.set_position(progress.steps_done);
                bar.set_message(progress.line());
                None
            }
            Self::Lines(lines) => {
                let line = format!("{}/{} steps; {}", progress.steps_done, progress.steps, progress.line());
                lines.is_due(progress, Instant::now()).then_some(line)
            }
        }
    }
}

/// Decides when to write a line: at once for news, and ever less often to say that there is none.
pub struct Lines {
    /// The progress of the last line, and when that was written.
    last: Option<(Progress, Instant)>,
    /// The furthest phase so far. A session repeats the phases for each batch of its positions, so only a
    /// further phase is news.
    reached: Option<Phase>,
    /// How long to wait before repeating the last line.
    interval: Duration,
    /// A session that ends before this time gets no line. A job always gets one.
    quiet_until: Instant,
}

impl Lines {
    fn new(quiet_until: Instant) -> Self {
        Self { last: None, reached: None, interval: LINE_INTERVAL, quiet_until }
    }

    fn is_due(&mut self, mut progress: Progress, now: Instant) -> bool {
        if progress.phase.is_some() && now < self.quiet_until {
            return false;
        }
        // The estimate drifts even while nothing happens.
        progress.time_left = None;
        let (is_same, is_news, is_time) = self.last.as_ref().map_or((false, true, true), |(last, when)| {
            let has_reason = progress.is_stuck || last.is_stuck || progress.phase == Some(Phase::Agreement);
            let is_news = progress.phase > self.reached || (has_reason && progress.status != last.status);
            let is_same = progress == *last;
            (is_same, is_news, now - *when >= if is_same { self.interval } else { LINE_INTERVAL })
        });
        if is_news || is_time {
            self.interval = if is_same { LONGEST_INTERVAL.min(2 * self.interval) } else { LINE_INTERVAL };
            self.reached = self.reached.max(progress.phase);
            self.last = Some((progress, now));
        }
        is_news || is_time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn progress(phase: Phase, status: &str) -> Progress {
        let mut progress = Progress::default();
        (progress.phase, progress.status, progress.is_stuck) =
            (Some(phase), status.into(), !status.is_empty());
        progress
    }

    #[test]
    fn a_wait_is_repeated_ever_less_often_and_a_new_reason_is_shown_at_once() {
        let start = Instant::now();
        let mut lines = Lines::new(start);
        let written = (0..100).filter(|&second| {
            let status = if second < 80 { "c (not connected)" } else { "c (awaiting approval)" };
            lines.is_due(progress(Phase::Encryption, status), start + Duration::from_secs(second))
        });
        assert_eq!(written.collect::<Vec<_>>(), [0, 10, 30, 70, 80, 90]);
    }

    #[test]
    fn the_phases_of_a_short_session_get_no_line() {
        let start = Instant::now();
        let mut lines = Lines::new(start + QUIET_START);
        let due = [(Phase::Agreement, 0), (Phase::Evaluation, 1), (Phase::Evaluation, 600)]
            .map(|(phase, second)| lines.is_due(progress(phase, ""), start + Duration::from_secs(second)));
        assert_eq!(due, [false, false, true]);
    }
}
