//! `qpso run`

use std::path::PathBuf;

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use qpso_net::program::termination;
use qpso_proto::Member;
use qpso_protocol::MAX_TIMEOUT_SECONDS;
use qpso_sets::{MAX_NAME_BYTES, printable};

use crate::output::{Answer, Console, Destination};
use crate::progress::{Progress, announce_if_long};
use crate::reading::ReadFlags;
use crate::spec::SpecFlags;
use crate::{Error, block_on, embedded, view};

const EXAMPLES: &str = "\
Examples:
  qpso run --universe all.txt a.txt b.txt c.txt
  qpso run --universe 1..1000000 --at-least 2 --reveal count a.txt b.txt c.txt
  qpso run --universe all.csv --column id --expr 'a - b' --output result.csv a.csv b.xlsx
  qpso run --universe few.txt --circuit v-chain a.txt b.txt c.txt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// One for each participant, which is named by the file's stem. Lists, CSV, TSV, xlsx, or -
    #[arg(value_name = "SET_FILE", required = true)]
    sets: Vec<PathBuf>,
    #[command(flatten)]
    files: ReadFlags,
    #[command(flatten)]
    spec: SpecFlags,
    #[command(flatten)]
    destination: Destination,
}

impl Arguments {
    pub fn run(mut self, console: Console) -> Result<(), Error> {
        let mut members = Vec::new();
        for (path, name) in self.sets.iter().zip(participant_names(&self.sets)) {
            if path.file_stem().is_none_or(|stem| !stem.eq_ignore_ascii_case(&name)) {
                console.note(format!("{} takes part as {name}", printable(&path.to_string_lossy())));
            }
            members.push(Member { name, set: String::new() });
        }
        // Slips in the flags show before any large file is read.
        self.spec.timeout.get_or_insert(MAX_TIMEOUT_SECONDS);
        let draft = self.spec.plan(&members, None)?;
        self.destination.check(self.sets.iter().chain([&self.files.universe]))?;
        rayon::spawn(move || draft.warm_up());

        let (universe, _) = self.files.universe(&self.sets, console)?;
        let sets = self.files.sets(&self.sets, &universe, console)?.into_iter().map(|(set, _)| set).collect();
        let plan = self.spec.plan(&members, Some(&universe))?;
        announce_if_long(&plan, plan.participants() + 1, console);

        block_on(async {
            let mut progress = Progress::new(console);
            let outcome = embedded::run(
                plan.spec().clone(),
                sets,
                move |session| progress.update(session),
                termination()?,
            )
            .await?;
            let elements = outcome.elements.as_ref().map(|result| universe.select(result).collect());
            self.destination
                .write(&Answer { session: &outcome.session, count: outcome.count, elements }, console)?;

            view::verdicts(&outcome.session).into_iter().for_each(|line| console.note(line));
            let size = outcome.count.map(|count| {
                format!("{} of {} elements; ", HumanCount(count), HumanCount(universe.size() as u64))
            });
            let qubits = HumanCount(plan.cost().physical_qubits.total());
            let seconds = outcome.duration.as_secs_f64();
            console.note(format!(
                "{}{seconds:.1} s, {} sent, {qubits} qubits simulated",
                size.unwrap_or_default(),
                DecimalBytes(outcome.bytes_sent)
            ));
            Ok(())
        })
    }
}

/// Each stem as a valid name. Equal ones are numbered, without taking another file's own name.
fn participant_names(paths: &[PathBuf]) -> Vec<String> {
    let stem = |path: &PathBuf| -> String {
        let stem = if path == "-" {
            "stdin".into()
        } else {
            path.file_stem().unwrap_or("set".as_ref()).to_string_lossy()
        };
        stem.chars()
            .map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' })
            .take(MAX_NAME_BYTES)
            .collect()
    };
    let stems: Vec<String> = paths.iter().map(stem).collect();
    let mut names: Vec<String> = Vec::new();
    for stem in &stems {
        let numbered = (2..)
            .map(|number| format!("{stem:.0$}_{number}", MAX_NAME_BYTES - 8))
            .filter(|name| !stems.contains(name));
        names.extend([stem.clone()].into_iter().chain(numbered).find(|name| !names.contains(name)));
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_file_names_give_distinct_valid_names() {
        let long = "x".repeat(100);
        let paths = ["a/set.txt", "b/Set.csv", "set_2.txt", "my list-é.v1.txt", "-", "..", &long, &long]
            .map(PathBuf::from);
        let names = participant_names(&paths);
        assert_eq!(names[..6], ["set", "set_3", "set_2", "my_list___v1", "stdin", "set_4"]);
        assert!(names[6] != names[7] && names.iter().all(|name| qpso_sets::is_valid_name(name)));
    }
}
