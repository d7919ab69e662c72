//! A local run: from files or keys to a result, as one session or as a job.
//!
//! A job is a computation cut into one session for each shard (part) of the sets. A universe is the public
//! list of every element that a set may hold.

use std::sync::Arc;

use qpso_elements::internal::Columns;
use qpso_proto::{Member, Reveal, Session, SessionSpec};
use qpso_protocol::{MAX_TIMEOUT_SECONDS, Plan};
use qpso_reader::ColumnOptions;
use qpso_sets::{Identifiers, ShardedSet, ShardedUniverse, Shards, Universe};

use super::job::LocalJob;
use super::shard_count::{shards_for_files, shards_for_sets};
use super::{columns, embedded};
use crate::busy::Busy;
use crate::call::Call;
use crate::context::Context;
use crate::elements::{Elements, Storage};
use crate::error::Error;
use crate::job::JobSpec;
use crate::outcome::{Cost, Outcome};
use crate::progress::{Tracker, announce_if_long};
use crate::reading::{Input, Reading, participant_names, paths, warn_of_parts};
use crate::rows::{RecipientFiles, SessionSets};
use crate::terms::{self, Terms};

/// The options of [`run`].
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    pub reading: Reading,
    pub terms: Terms,
    /// Without a universe, the other parties see each set's size rounded up to a multiple of this. `None`
    /// rounds up a little.
    pub pad_to: Option<u64>,
    /// Cuts the sets into this many shards, each a session of its own. `None` cuts them only if one session
    /// cannot hold them.
    pub shards: Option<u32>,
    /// The id of a job to resume, or to give to a new one. `None` makes one up.
    pub job: Option<String>,
    /// Keeps the sets in the outcome, for [`Outcome::recipient_rows`]. The recipients' sets must be files.
    pub rows: bool,
    /// Leaves a finished job's state for the caller to remove, so that a failure to save the result does
    /// not lose the work. See [`Outcome::job_state`].
    pub keep_state: bool,
}

/// Runs a session on one set for each participant, with every role in this process.
///
/// The roles talk over real gRPC and mutual TLS on loopback, and each has only the secrets that the
/// protocol gives it. But whoever calls this holds all the sets: among organisations, use
/// [`Client`](crate::Client).
pub fn run(sets: impl IntoIterator<Item = Input>, options: RunOptions) -> Call<Outcome> {
    let inputs: Vec<Input> = sets.into_iter().collect();
    Call::blocking(move |context| {
        let run = Run::new(&inputs, &options, context)?;
        let mut files = run.recipient_files()?;
        let (outcome, sets) = run.read_and_run()?;
        files.iter_mut().zip([sets]).for_each(|(files, sets)| files.sets = sets);
        Ok(Outcome { recipient_files: files, ..outcome })
    })
}

impl RunOptions {
    /// Checks the options against these sets without reading a file, and returns the session's spec. Its
    /// universe, if any, is a placeholder.
    pub fn validate(&self, sets: &[Input]) -> Result<SessionSpec, Error> {
        let context = Context::silent();
        let run = Run::new(sets, self, &context)?;
        run.recipient_files()?;
        Ok(run.draft.spec().clone())
    }
}

/// A run whose options have been checked.
struct Run<'a> {
    inputs: &'a [Input],
    options: &'a RunOptions,
    context: &'a Context,
    /// The plan, with placeholders for the universe and for groups that are still to be read.
    draft: Plan,
    /// What to read beside the keys of each input. Empty without totals.
    columns: Vec<ColumnOptions>,
    /// The shards that the caller asked for.
    shards: Option<Shards>,
    pad_to: u64,
}

impl<'a> Run<'a> {
    fn new(inputs: &'a [Input], options: &'a RunOptions, context: &'a Context) -> Result<Self, Error> {
        warn_of_parts(inputs, context);
        let mut members = Vec::new();
        for (input, name) in inputs.iter().zip(participant_names(inputs)) {
            if input.name.is_none() && input.stem().is_none_or(|stem| !stem.eq_ignore_ascii_case(&name)) {
                context.note(format!("{} takes part as {name}", input.source.shown()));
            }
            members.push(Member { name, set: String::new() });
        }
        let mut terms = options.terms.clone();
        terms.timeout_seconds.get_or_insert(MAX_TIMEOUT_SECONDS);
        terms.totals = columns::with_placeholder(terms.totals);
        let pad_to = terms::padding(options.pad_to, &options.reading)?;
        let draft = terms.draft(&members, &options.reading)?;
        let shards = terms::job_shards(options.shards, options.job.as_deref(), &draft)?;
        let columns =
            draft.totals().map(|_| columns::options(&draft, inputs, &options.reading)).transpose()?;
        terms::warn_of_several_keys(&draft, context);
        Ok(Self { inputs, options, context, draft, columns: columns.unwrap_or_default(), shards, pad_to })
    }

    fn recipient_files(&self) -> Result<Option<RecipientFiles>, Error> {
        let files = || RecipientFiles::new(self.draft.spec(), self.inputs, &self.options.reading);
        self.options.rows.then(files).transpose()
    }

    fn read_and_run(&self) -> Result<(Outcome, SessionSets), Error> {
        let Self { inputs, context, options: RunOptions { reading, .. }, .. } = *self;
        let draft = self.draft.clone();
        rayon::spawn(move || embedded::warm_up(draft));

        // A job cannot withhold a small result or give totals, since each shard is released on its own.
        let may_choose_shards =
            self.options.shards.is_none() && self.draft.spec().min_size == 0 && self.draft.totals().is_none();
        if let Some(shards) = self.shards.or_else(|| may_choose_shards.then(|| self.shards_for_files())?) {
            let universe = reading.read_universe_in_shards(inputs, shards, context)?;
            let sets = reading.read_sets_in_shards(inputs, shards, universe.as_deref(), context)?;
            return self.run_job(universe, sets);
        }
        if let Some((universe, _)) = reading.read_universe(inputs, context)? {
            return self.run_over(universe.into());
        }
        let sets = reading.read_identifiers(inputs, &self.columns, context)?;
        let (sets, columns): (Vec<_>, _) =
            sets.into_iter().map(|((set, columns), _)| (Arc::new(set), columns)).unzip();
        match shards_for_sets(&self.draft, &sets).filter(|_| may_choose_shards) {
            Some(shards) => {
                let cut = sets.into_iter().map(|set| Ok(ShardedSet::of(&set, shards)?.into()));
                self.run_job(None, cut.collect::<Result<_, Error>>()?)
            }
            None => self.run_aligned(sets, columns),
        }
    }

    fn shards_for_files(&self) -> Option<Shards> {
        let reading = &self.options.reading;
        if reading.universe.as_ref().is_some_and(|universe| universe.path().is_none()) {
            return None;
        }
        let _busy = Busy::new(self.context, "counting lines");
        shards_for_files(&paths(self.inputs).cloned().collect::<Vec<_>>(), reading.universe_path())
    }

    fn run_job(
        &self,
        universe: Option<Arc<ShardedUniverse>>,
        sets: Vec<Arc<ShardedSet>>,
    ) -> Result<(Outcome, SessionSets), Error> {
        let whole =
            universe.as_ref().filter(|_| self.options.rows).map(|universe| universe.whole()).transpose();
        let whole = whole
            .map_err(|error| Error::usage(format!("`rows` holds all the universe in memory, and {error}")))?;
        let shards = sets[0].elements().shards();
        let job_spec = JobSpec::new(self.options.job.clone(), &self.draft, shards, 1, universe.as_deref());
        let job = LocalJob { job_spec, universe, sets, pad_to: self.pad_to };
        let outcome = self.context.block_on(job.run(self.options.keep_state, self.context))?;
        Ok((outcome, SessionSets::InShards(whole.map(Arc::new), job.sets)))
    }

    fn run_over(&self, universe: Arc<Universe>) -> Result<(Outcome, SessionSets), Error> {
        let plan = terms::plan_over(&self.draft, Some(&universe))?;
        terms::refuse_job_id(self.options.job.as_deref())?;
        let sets = self.options.reading.read_sets(self.inputs, &universe, &self.columns, self.context)?;
        let (sets, columns): (Vec<_>, Vec<_>) = sets.into_iter().map(|(read, _)| read).unzip();
        let plan = self.with_columns(&plan, &columns)?;
        announce_if_long(&plan, plan.participants() + 1, self.context);
        let ended = self.context.block_on(async {
            let (spec, sets) = (plan.spec().clone(), sets.iter().cloned().zip(columns).collect());
            embedded::run_with_columns(spec, sets, self.observer(), self.context.interruption()).await
        })?;
        let outcome = self.outcome(ended, &plan, |result| vec![Storage::Selected(universe.clone(), result)]);
        Ok((outcome?, SessionSets::Over(universe, sets)))
    }

    /// Runs one session without a universe.
    fn run_aligned(
        &self,
        sets: Vec<Arc<Identifiers>>,
        columns: Vec<Columns>,
    ) -> Result<(Outcome, SessionSets), Error> {
        terms::refuse_job_id(self.options.job.as_deref())?;
        let plan = embedded::settle(&self.with_columns(&self.draft, &columns)?, &sets, self.pad_to)?;
        announce_if_long(&plan, plan.participants() + 1, self.context);
        let ended = self.context.block_on(async {
            let (spec, interruption) = (plan.spec().clone(), self.context.interruption());
            embedded::run_aligned_with_columns(
                spec,
                &sets,
                columns,
                self.pad_to,
                self.observer(),
                interruption,
            )
            .await
        })?;
        let distinct = if plan.spec().reveal() == Reveal::Own { usize::MAX } else { 1 };
        let lists = |results: Vec<_>| results.into_iter().take(distinct).map(Storage::Identifiers).collect();
        Ok((self.outcome(ended, &plan, lists)?, SessionSets::Bare(sets)))
    }

    fn with_columns(&self, plan: &Plan, columns: &[Columns]) -> Result<Plan, Error> {
        match plan.totals() {
            Some(_) => columns::complete(plan, &self.options.terms.totals, columns, self.context),
            None => Ok(plan.clone()),
        }
    }

    fn observer(&self) -> impl FnMut(&Session) + use<> {
        let mut tracker = Tracker::new(self.context);
        move |session| tracker.update(session)
    }

    fn outcome<E>(
        &self,
        ended: embedded::Outcome<E>,
        plan: &Plan,
        lists: impl FnOnce(E) -> Vec<Storage>,
    ) -> Result<Outcome, Error> {
        let qubits = plan.cost().physical_qubits.total();
        let cost = Cost { bytes_sent: ended.bytes_sent, duration: ended.duration, qubits };
        let lists = ended.elements.map(lists).into_iter().flatten().map(Elements).collect();
        let outcome = Outcome::of_session(ended.session, ended.count, lists, &ended.cells, self.context)?;
        Ok(Outcome { cost: Some(cost), ..outcome })
    }
}
