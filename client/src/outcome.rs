//! The result of a session or a job.
//!
//! A job is a computation cut into one session for each shard (part) of the sets. A result is withheld if it
//! has fewer elements than the session's `min_size`: no recipient gets it.

use std::collections::BTreeSet;
use std::time::Duration;

use indicatif::{DecimalBytes, HumanCount};
use qpso_proto::{Cell, Engine, Session, SessionSpec};

use crate::context::Context;
use crate::describe;
use crate::elements::{Elements, Storage};
use crate::error::Error;
use crate::job_state::JobState;
use crate::reading::{Input, Reading};
use crate::rows::{RecipientFiles, Rows, matching_rows};
use crate::status::Status;
use crate::totals::Totals;

/// The result of a session or a job that has passed every check. `Debug` shows no element.
pub struct Outcome {
    pub status: Status,
    /// The size of the whole result. `None` if it is withheld for being smaller than `min_size`. With totals
    /// it is the count of the only cell, and `None` if there are groups.
    pub count: Option<u64>,
    /// `None` unless the session reveals totals.
    pub totals: Option<Totals>,
    /// What a local run took. `None` for a result from deployed daemons.
    pub cost: Option<Cost>,
    /// The directory of a local job, after a run with [`RunOptions::keep_state`](crate::RunOptions::keep_state).
    pub job_state: Option<JobState>,
    /// One list for all recipients, or one for each if they learn only their own elements. Empty if the
    /// result is withheld or only counted.
    pub(crate) lists: Vec<Elements>,
    pub(crate) recipient_files: Option<RecipientFiles>,
}

/// What a local run took. A resumed job counts bytes and time from where it was resumed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// The bytes of protocol messages between all roles. One that the TA relays counts once, though it makes
    /// two hops.
    pub bytes_sent: u64,
    pub duration: Duration,
    /// The physical qubits that were simulated.
    pub qubits: u64,
}

impl Outcome {
    /// Builds the outcome, and alerts the caller if the result is withheld.
    pub(crate) fn new(status: Status, count: Option<u64>, lists: Vec<Elements>, context: &Context) -> Self {
        if count.is_none() {
            let least = status.session.spec.as_ref().map_or(0, |spec| spec.min_size);
            context.alert(format!("the result is withheld: it has fewer than {least} elements"));
        }
        Self { status, count, totals: None, cost: None, job_state: None, lists, recipient_files: None }
    }

    /// Does what [`Self::new`] does for one session, whose result may be `cells` of totals.
    pub(crate) fn of_session(
        session: Session,
        count: Option<u64>,
        lists: Vec<Elements>,
        cells: &[Cell],
        context: &Context,
    ) -> Result<Self, Error> {
        let Some(totals) = Totals::new(session.spec.as_ref(), cells)? else {
            return Ok(Self::new(session.into(), count, lists, context));
        };
        totals.alerts().into_iter().for_each(|alert| context.alert(alert));
        Ok(Self {
            count: totals.count(),
            totals: Some(totals),
            ..Self::new(session.into(), Some(0), lists, context)
        })
    }

    /// Whether the recipients got nothing, since the result or all its cells were too small.
    pub fn is_withheld(&self) -> bool {
        self.totals.as_ref().map_or(self.count.is_none(), |totals| totals.withheld() == totals.rows.len())
    }

    /// Copies the elements into memory. `None` if the result is withheld or only counted.
    ///
    /// If each recipient of a local run learns only its own elements, these are all of theirs together.
    pub fn elements(&self) -> Result<Option<Vec<String>>, Error> {
        let mut lists = self.lists.iter().map(Elements::to_vec).collect::<Result<Vec<_>, _>>()?;
        Ok(match lists.len() {
            0 | 1 => lists.pop(),
            _ => Some(BTreeSet::from_iter(lists.into_iter().flatten()).into_iter().collect()),
        })
    }

    /// Moves a job's elements from their temporary file into memory, and closes the file.
    pub fn into_memory(mut self) -> Result<Self, Error> {
        for list in self.lists.iter_mut().filter(|list| matches!(list.0, Storage::InShards(_))) {
            list.0 = Storage::Listed(list.to_vec()?);
        }
        Ok(self)
    }

    /// The elements that the first recipient learns, without a copy. `None` if it learns none.
    pub fn first_list(&self) -> Option<&Elements> {
        self.lists.first()
    }

    /// Finds the rows of `set` whose keys are in the result. It reads the file on this thread.
    ///
    /// Give the `reading` that the set was stored with; its `normalize` may be left out.
    pub fn matching_rows(&self, set: &Input, reading: &Reading) -> Result<Rows, Error> {
        matching_rows(&self.status.session, self.elements()?.as_deref(), set, reading)
    }

    /// Finds the matching rows in a recipient's own file, after a run with
    /// [`RunOptions::rows`](crate::RunOptions::rows). It reads the file on this thread, and fails if that has
    /// changed. `None` if the result is withheld.
    pub fn recipient_rows(&self, recipient: &str) -> Result<Option<Rows>, Error> {
        let files =
            self.recipient_files.as_ref().ok_or_else(|| Error::usage("the run was without `rows`"))?;
        files.rows(recipient, &self.lists)
    }

    /// Lines for people on how it went: who dropped out, which checks passed, and what a local run cost.
    pub fn summary(&self) -> Vec<String> {
        let session = &self.status.session;
        let size = self.count.filter(|_| self.totals.is_none()).map(HumanCount).map(|count| {
            match session.spec.as_ref().and_then(|spec| spec.universe.as_ref()) {
                Some(universe) => format!("{count} of {} elements; ", HumanCount(universe.size)),
                None => format!("{count} in the result; "),
            }
        });
        let cost = self.cost.map(|cost| {
            let (seconds, sent) = (cost.duration.as_secs_f64(), DecimalBytes(cost.bytes_sent));
            let rest = match session.spec.as_ref().map(SessionSpec::engine) {
                Some(Engine::Direct) => {
                    format!("{} over the relay's two hops", DecimalBytes(2 * cost.bytes_sent))
                }
                _ => format!("{} qubits simulated", HumanCount(cost.qubits)),
            };
            format!("{}{seconds:.1} s, {sent} sent, {rest}", size.unwrap_or_default())
        });
        describe::verdicts(session).into_iter().chain(cost).collect()
    }
}

impl std::fmt::Debug for Outcome {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Outcome");
        fields.field("id", &self.status.session.id).field("count", &self.count).finish_non_exhaustive()
    }
}
