//! `qpso run`

use std::path::PathBuf;

use clap::{Args, ValueHint};
use qpso_client::{Input, RunOptions};

use crate::Error;
use crate::flags::{JobFlags, Padding, ReadFlags, TermsFlags, input_parser};
use crate::output::{Destination, RowFiles, Terminal};

const EXAMPLES: &str = "\
Examples:
  qpso run --column email a.csv b.csv c.xlsx
  qpso run --column email --column 'b=E-mail Address' --normalize email a.csv.gz b.parquet
  qpso run --column email --normalize email --hash sha256 --hashed=b a.csv b.csv
  qpso run --column email --op union --reveal own --pad-to 1000 a.csv b.csv
  qpso run --column email --sum adv:amount --group-by pub:campaign adv.csv pub.csv
  qpso run --any-column email --any-column phone --normalize email --normalize phone --rows matches a.csv b.csv
  qpso run --universe 1..1000000 --at-least 2 --reveal count a.txt b.txt c.txt
  qpso run --universe all.csv --column id --expr 'a - b' --output result.csv a.csv b.xlsx
  qpso run --universe all.csv --column id --rows matches a.csv b.xlsx
  qpso run --column email --shards 16 a.csv.gz b.csv.gz c.csv.gz
  qpso run --universe few.txt --circuit v-chain a.txt b.txt c.txt
  qpso run --universe 1..2000 --circuit v-chain --layer interactive a.txt b.txt c.txt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A file for each participant, which is named by the file's stem: a list, a table, JSON, Parquet, a
    /// directory of parts, or -
    #[arg(value_name = "SET_FILE", required = true)]
    #[arg(value_parser = input_parser(), value_hint = ValueHint::AnyPath)]
    pub sets: Vec<Input>,
    #[command(flatten)]
    pub files: ReadFlags,
    #[command(flatten)]
    padding: Padding,
    #[command(flatten)]
    terms: TermsFlags,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    destination: Destination,
    /// Also write each recipient's matching rows to DIR/NAME.csv, ordered by key; or to NAME.parquet, if
    /// --output ends so
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    rows: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let mut options = RunOptions::default();
        options.reading = self.files.reading(&self.sets)?;
        options.terms = self.terms.terms()?;
        options.pad_to = self.padding.pad_to;
        (options.shards, options.job) = (self.job.cut.shards, self.job.job);
        (options.rows, options.keep_state) = (self.rows.is_some(), true);

        let sources = self.sets.iter().map(|set| &set.source).chain(&self.files.universe);
        let inputs: Vec<&PathBuf> = sources.filter_map(|source| source.path()).collect();
        let mut row_files = None;
        if let Some(directory) = &self.rows {
            let taken: Vec<_> =
                inputs.iter().map(|path| path.as_path()).chain(self.destination.file()).collect();
            let recipients = options.validate(&self.sets)?.recipients;
            row_files =
                Some(RowFiles::prepare(directory, &recipients, &taken, self.destination.row_format())?);
        }
        self.destination.check(inputs)?;

        let outcome = terminal.follow(qpso_client::run(self.sets, options))?;
        let written = self.destination.write(&outcome, terminal);
        let written =
            written.and_then(|()| row_files.map_or(Ok(()), |files| files.write(&outcome, terminal)));
        if let Err(error) = written {
            outcome.job_state.iter().for_each(|state| terminal.warn(state.reminder()));
            return Err(error);
        }
        outcome.summary().into_iter().for_each(|line| terminal.note(line));
        Ok(outcome.job_state.map_or(Ok(()), |state| state.remove())?)
    }
}
