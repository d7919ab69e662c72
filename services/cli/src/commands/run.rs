//! `qpso run`

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueHint};
use indicatif::{DecimalBytes, HumanCount};
use qpso_proto::{Member, Reveal, Session};
use qpso_protocol::{MAX_TIMEOUT_SECONDS, Plan};
use qpso_sets::{Identifiers, ShardedSet, ShardedUniverse, Shards, Universe};

use crate::embedded::Outcome;
use crate::job::{self, Blueprint, Finished, JobFlags, LocalJob, Summary};
use crate::output::{Answer, Busy, Console, Destination, Elements};
use crate::progress::{Progress, announce_if_long, tell_verdicts};
use crate::reading::{Input, Padding, ReadFlags, participant_names, paths};
use crate::rows::RowFiles;
use crate::spec::SpecFlags;
use crate::{Error, embedded};

const EXAMPLES: &str = "\
Examples:
  qpso run --column email a.csv b.csv c.xlsx
  qpso run --column email --column 'b=E-mail Address' --normalize email a.csv.gz b.parquet
  qpso run --column email --op union --reveal own --pad-to 1000 a.csv b.csv
  qpso run --universe 1..1000000 --at-least 2 --reveal count a.txt b.txt c.txt
  qpso run --universe all.csv --column id --expr 'a - b' --output result.csv a.csv b.xlsx
  qpso run --universe all.csv --column id --rows matches a.csv b.xlsx
  qpso run --column email --shards 16 a.csv.gz b.csv.gz c.csv.gz
  qpso run --universe few.txt --circuit v-chain a.txt b.txt c.txt
  qpso run --universe 1..2000 --circuit v-chain --layer interactive a.txt b.txt c.txt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// One for each participant, which is named by the file's stem. A list, a table, JSON, Parquet, or -
    #[arg(value_name = "SET_FILE", required = true)]
    #[arg(value_parser = Input::parser(), value_hint = ValueHint::AnyPath)]
    pub sets: Vec<Input>,
    #[command(flatten)]
    pub files: ReadFlags,
    #[command(flatten)]
    padding: Padding,
    #[command(flatten)]
    spec: SpecFlags,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    destination: Destination,
    /// Also write each recipient's matching rows to DIR/NAME.csv, ordered by key
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    rows: Option<PathBuf>,
}

impl Arguments {
    pub fn run(mut self, console: &Console) -> Result<(), Error> {
        let members = self.members(console);
        // Slips in the flags show before any large file is read.
        self.spec.timeout.get_or_insert(MAX_TIMEOUT_SECONDS);
        let form = self.files.layout.form()?;
        let draft = self.spec.draft(&members, self.files.universe.is_some(), &form)?;
        let shards = self.job.shards(&draft)?;
        let row_files = self
            .rows
            .as_ref()
            .map(|directory| {
                RowFiles::prepare(directory, draft.spec(), &self.sets, &self.files, &self.destination)
            })
            .transpose()?;
        self.destination.check(paths(&self.sets).chain(self.files.universe_path()))?;
        let may_choose = self.job.is_open() && draft.spec().min_size == 0;
        let copy = draft.clone();
        rayon::spawn(move || embedded::warm_up(copy));

        let files: Vec<_> = paths(&self.sets).cloned().collect();
        let is_chosen_by_files =
            may_choose && self.files.universe.as_ref().is_none_or(|it| it.path().is_some());
        let choose = || {
            let _busy = Busy::new(console, "counting lines");
            is_chosen_by_files.then(|| job::shards_for_files(&files, self.files.universe_path()))?
        };
        if let Some(shards) = shards.or_else(choose) {
            let universe = self.files.universe_in_shards(&self.sets, shards, console)?;
            let sets = self.files.sets_in_shards(&self.sets, shards, universe.as_deref(), console)?;
            return self.run_job(&draft, universe, sets, row_files, console);
        }
        let universe = self.files.universe(&self.sets, console)?.map(|(universe, _)| universe);
        let plan = self.spec.plan(&members, universe.as_ref(), &form)?;
        match &universe {
            Some(universe) => self.run_over(universe, &plan, row_files, console),
            None => {
                let sets = self.files.identifiers(&self.sets, console)?;
                let sets: Vec<_> = sets.into_iter().map(|(set, _)| Arc::new(set)).collect();
                match job::shards_for_sets(&plan, &sets).filter(|_| may_choose) {
                    Some(shards) => self.run_job(&plan, None, cut(sets, shards)?, row_files, console),
                    None => self.run_aligned(&plan, &sets, row_files, console),
                }
            }
        }
    }

    fn members(&self, console: &Console) -> Vec<Member> {
        let mut members = Vec::new();
        for (input, name) in self.sets.iter().zip(participant_names(&self.sets)) {
            if input.name.is_none() && input.stem().is_none_or(|stem| !stem.eq_ignore_ascii_case(&name)) {
                console.note(format!("{} takes part as {name}", input.source.shown()));
            }
            members.push(Member { name, set: String::new() });
        }
        members
    }

    fn run_job(
        &self,
        draft: &Plan,
        universe: Option<Arc<ShardedUniverse>>,
        sets: Vec<Arc<ShardedSet>>,
        rows: Option<RowFiles>,
        console: &Console,
    ) -> Result<(), Error> {
        let whole = universe.as_ref().filter(|_| rows.is_some()).map(|universe| universe.whole()).transpose();
        let whole = whole
            .map_err(|error| Error::usage(format!("--rows holds all the universe in memory, and {error}")))?;
        let blueprint =
            Blueprint::new(self.job.id(), draft, sets[0].elements().shards(), 1, universe.as_deref());
        let local = LocalJob { blueprint, universe, sets, pad_to: self.padding.multiple() };
        let deliver = |Finished { job, results, summary }| {
            let mut answer = results[0].answer(&job);
            let elements: Vec<_> = results.iter().filter_map(|result| result.elements.as_ref()).collect();
            answer.of_others = elements.iter().copied().skip(1).map(Elements::InShards).collect();
            self.destination.write(&answer, console)?;
            if let Some(rows) = rows {
                rows.write_of_job(&elements, whole.as_ref(), &local.sets, console)?;
            }
            tell(answer.session, answer.count, &summary, console);
            Ok(())
        };
        console.block_on(local.run(console, deliver))
    }

    fn run_over(
        &self,
        universe: &Universe,
        plan: &Plan,
        rows: Option<RowFiles>,
        console: &Console,
    ) -> Result<(), Error> {
        self.job.refuse_id()?;
        let sets: Vec<_> =
            self.files.sets(&self.sets, universe, console)?.into_iter().map(|(set, _)| set).collect();
        announce_if_long(plan, plan.participants() + 1, console);
        console.block_on(async {
            let mut progress = Progress::new(console);
            let observe = move |session: &_| progress.update(session);
            let outcome =
                embedded::run(plan.spec().clone(), sets.clone(), observe, console.interruption()?).await?;
            let elements = outcome.elements.as_ref().map(|result| universe.select(result).collect());
            let answer = Answer::new(&outcome.session, outcome.count, elements);
            self.destination.write(&answer, console)?;
            match (rows, &answer.elements) {
                (Some(rows), Some(Elements::Listed(result))) => {
                    rows.write(result, universe, &sets, console)?
                }
                (rows, _) => rows.iter().for_each(|rows| rows.write_none(console)),
            }
            summarise(&outcome, plan, console);
            Ok(())
        })
    }

    fn run_aligned(
        &self,
        plan: &Plan,
        sets: &[Arc<Identifiers>],
        rows: Option<RowFiles>,
        console: &Console,
    ) -> Result<(), Error> {
        self.job.refuse_id()?;
        let pad_to = self.padding.multiple();
        let sized = embedded::settle(plan, sets, pad_to)?;
        announce_if_long(&sized, plan.participants() + 1, console);
        console.block_on(async {
            let mut progress = Progress::new(console);
            let observe = move |session: &_| progress.update(session);
            let outcome =
                embedded::run_aligned(plan.spec().clone(), sets, pad_to, observe, console.interruption()?)
                    .await?;
            self.destination.write(&aligned_answer(&outcome, plan), console)?;
            match (rows, &outcome.elements) {
                (Some(rows), Some(results)) => rows.write_aligned(results, sets, console)?,
                (rows, _) => rows.iter().for_each(|rows| rows.write_none(console)),
            }
            summarise(&outcome, &sized, console);
            Ok(())
        })
    }
}

fn aligned_answer<'a>(outcome: &'a Outcome<Vec<Arc<Identifiers>>>, plan: &Plan) -> Answer<'a> {
    let mut results = outcome.elements.iter().flatten().map(|result| result.iter().collect());
    let mut answer = Answer::new(&outcome.session, outcome.count, results.next());
    if plan.spec().reveal() == Reveal::Own {
        answer.of_others = results.map(Elements::Listed).collect();
    }
    answer
}

fn cut(sets: Vec<Arc<Identifiers>>, shards: Shards) -> Result<Vec<Arc<ShardedSet>>, Error> {
    sets.into_iter().map(|set| Ok(ShardedSet::of(&set, shards)?.into())).collect()
}

fn summarise<E>(outcome: &Outcome<E>, plan: &Plan, console: &Console) {
    let qubits = plan.cost().physical_qubits.total();
    let summary = Summary { bytes_sent: outcome.bytes_sent, duration: outcome.duration, qubits };
    tell(&outcome.session, outcome.count, &summary, console);
}

fn tell(session: &Session, count: Option<u64>, summary: &Summary, console: &Console) {
    tell_verdicts(session, console);
    let size = count.map(HumanCount).map(|count| {
        match session.spec.as_ref().and_then(|spec| spec.universe.as_ref()) {
            Some(universe) => format!("{count} of {} elements; ", HumanCount(universe.size)),
            None => format!("{count} in the result; "),
        }
    });
    console.note(format!(
        "{}{:.1} s, {} sent, {} qubits simulated",
        size.unwrap_or_default(),
        summary.duration.as_secs_f64(),
        DecimalBytes(summary.bytes_sent),
        HumanCount(summary.qubits)
    ));
}
