//! `qpso run`

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use qpso_net::program::termination;
use qpso_proto::Member;
use qpso_protocol::{MAX_TIMEOUT_SECONDS, Plan};
use qpso_sets::{Universe, printable, unpacked_name};

use crate::embedded::Outcome;
use crate::output::{Answer, Console, Destination};
use crate::progress::{Progress, announce_if_long};
use crate::reading::{Padding, ReadFlags, participant_names};
use crate::rows::RowFiles;
use crate::spec::SpecFlags;
use crate::{Error, block_on, embedded, view};

const EXAMPLES: &str = "\
Examples:
  qpso run --column email a.csv b.csv c.xlsx
  qpso run --column email --column 'b=E-mail Address' --normalize email a.csv.gz b.parquet
  qpso run --column email --op union --reveal own --pad-to 1000 a.csv b.csv
  qpso run --universe 1..1000000 --at-least 2 --reveal count a.txt b.txt c.txt
  qpso run --universe all.csv --column id --expr 'a - b' --output result.csv a.csv b.xlsx
  qpso run --universe all.csv --column id --rows matches a.csv b.xlsx
  qpso run --universe few.txt --circuit v-chain a.txt b.txt c.txt
  qpso run --universe 1..2000 --circuit v-chain --layer interactive a.txt b.txt c.txt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// One for each participant, which is named by the file's stem. A list, a table, JSON, Parquet, or -
    #[arg(value_name = "SET_FILE", required = true)]
    sets: Vec<PathBuf>,
    #[command(flatten)]
    files: ReadFlags,
    #[command(flatten)]
    padding: Padding,
    #[command(flatten)]
    spec: SpecFlags,
    #[command(flatten)]
    destination: Destination,
    /// Also write each recipient's matching rows to DIR/NAME.csv, ordered by key
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    rows: Option<PathBuf>,
}

impl Arguments {
    pub fn run(mut self, console: Console) -> Result<(), Error> {
        let mut members = Vec::new();
        for (path, name) in self.sets.iter().zip(participant_names(&self.sets)) {
            if unpacked_name(path).file_stem().is_none_or(|stem| !stem.eq_ignore_ascii_case(&name)) {
                console.note(format!("{} takes part as {name}", printable(&path.to_string_lossy())));
            }
            members.push(Member { name, set: String::new() });
        }
        // Slips in the flags show before any large file is read.
        self.spec.timeout.get_or_insert(MAX_TIMEOUT_SECONDS);
        let draft = self.spec.draft(&members, self.files.universe.is_some())?;
        let row_files = self
            .rows
            .as_ref()
            .map(|directory| {
                RowFiles::prepare(directory, draft.spec(), &self.sets, &self.files, &self.destination)
            })
            .transpose()?;
        self.destination.check(self.sets.iter().chain(&self.files.universe))?;
        rayon::spawn(move || embedded::warm_up(draft));

        let universe = self.files.universe(&self.sets, console)?.map(|(universe, _)| universe);
        let plan = self.spec.plan(&members, universe.as_ref(), &self.files.layout.form()?)?;
        match &universe {
            Some(universe) => self.run_over(universe, &plan, row_files, console),
            None => self.run_aligned(&plan, row_files, console),
        }
    }

    fn run_over(
        &self,
        universe: &Universe,
        plan: &Plan,
        rows: Option<RowFiles>,
        console: Console,
    ) -> Result<(), Error> {
        let sets: Vec<_> =
            self.files.sets(&self.sets, universe, console)?.into_iter().map(|(set, _)| set).collect();
        announce_if_long(plan, plan.participants() + 1, console);
        block_on(async {
            let mut progress = Progress::new(console);
            let observe = move |session: &_| progress.update(session);
            let outcome = embedded::run(plan.spec().clone(), sets.clone(), observe, termination()?).await?;
            let elements = outcome.elements.as_ref().map(|result| universe.select(result).collect());
            let answer = Answer { session: &outcome.session, count: outcome.count, elements };
            self.destination.write(&answer, console)?;
            match (rows, &answer.elements) {
                (Some(rows), Some(result)) => rows.write(result, universe, &sets, console)?,
                (rows, _) => rows.iter().for_each(|rows| rows.write_none(console)),
            }
            summarise(&outcome, plan, console);
            Ok(())
        })
    }

    fn run_aligned(&self, plan: &Plan, rows: Option<RowFiles>, console: Console) -> Result<(), Error> {
        let sets = self.files.identifiers(&self.sets, console)?;
        let sets: Vec<_> = sets.into_iter().map(|(set, _)| Arc::new(set)).collect();
        let pad_to = self.padding.multiple();
        let sized = embedded::settle(plan, &sets, pad_to)?;
        announce_if_long(&sized, plan.participants() + 1, console);
        block_on(async {
            let mut progress = Progress::new(console);
            let observe = move |session: &_| progress.update(session);
            let outcome =
                embedded::run_aligned(plan.spec().clone(), &sets, pad_to, observe, termination()?).await?;
            let elements = outcome.elements.as_ref().map(|results| results[0].iter().collect());
            self.destination
                .write(&Answer { session: &outcome.session, count: outcome.count, elements }, console)?;
            match (rows, &outcome.elements) {
                (Some(rows), Some(results)) => rows.write_aligned(results, &sets, console)?,
                (rows, _) => rows.iter().for_each(|rows| rows.write_none(console)),
            }
            summarise(&outcome, &sized, console);
            Ok(())
        })
    }
}

fn summarise<E>(outcome: &Outcome<E>, plan: &Plan, console: Console) {
    view::verdicts(&outcome.session).into_iter().for_each(|line| console.note(line));
    let size = outcome.count.map(HumanCount).map(|count| match &plan.spec().universe {
        Some(universe) => format!("{count} of {} elements; ", HumanCount(universe.size)),
        None => format!("{count} in the result; "),
    });
    let qubits = HumanCount(plan.cost().physical_qubits.total());
    let seconds = outcome.duration.as_secs_f64();
    console.note(format!(
        "{}{seconds:.1} s, {} sent, {qubits} qubits simulated",
        size.unwrap_or_default(),
        DecimalBytes(outcome.bytes_sent)
    ));
}
