//! `qpso run --rows`: a file for each recipient.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use qpso_proto::SessionSpec;
use qpso_sets::{
    Bitmap, Identifiers, ReadOptions, ShardedSet, SortedShards, Universe, printable, read_records,
};

use super::{Matcher, check_reveals_elements};
use crate::Error;
use crate::output::{
    Console, Destination, Elements, check_writable, is_same_file, warn_if_stale, write_rows,
};
use crate::reading::{Input, ReadFlags, paths};

pub struct RowFiles {
    recipients: Vec<Recipient>,
}

struct Recipient {
    index: usize,
    source: PathBuf,
    options: ReadOptions,
    target: PathBuf,
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

impl RowFiles {
    /// Makes the directory, and refuses what would fail only after the session.
    pub fn prepare(
        directory: &Path,
        spec: &SessionSpec,
        inputs: &[Input],
        files: &ReadFlags,
        destination: &Destination,
    ) -> Result<Self, Error> {
        check_reveals_elements(spec)?;
        if directory == "-" {
            return Err(Error::usage("--rows writes a file for each recipient: name a directory"));
        }
        let (mut recipients, options) = (Vec::new(), files.options(inputs)?);
        for (index, (member, input)) in spec.participants.iter().zip(inputs).enumerate() {
            if !spec.recipients.contains(&member.name) {
                continue;
            }
            let source = input.source.path().ok_or_else(|| Error::usage("--rows is for sets in files"))?;
            if source == "-" || source.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
                return Err(Error::usage(format!(
                    "--rows reads each recipient's set twice, and {} can be read once: save it as a file",
                    shown(source)
                )));
            }
            let target = directory.join(format!("{}.csv", member.name));
            recipients.push(Recipient {
                index,
                source: source.clone(),
                options: options[index].clone(),
                target,
            });
        }
        std::fs::create_dir_all(directory).map_err(|error| {
            Error::usage(format!("cannot make the directory {}: {}", shown(directory), error.kind()))
        })?;
        for Recipient { target, .. } in &recipients {
            let mut taken =
                paths(inputs).chain(files.universe_path()).map(PathBuf::as_path).chain(destination.file());
            if let Some(path) = taken.find(|path| is_same_file(path, target)) {
                return Err(Error::usage(format!(
                    "--rows would overwrite {}: choose another directory",
                    shown(path)
                )));
            }
            check_writable(target)?;
        }
        Ok(Self { recipients })
    }

    /// For a withheld result.
    pub fn write_none(&self, console: &Console) {
        self.recipients.iter().for_each(|recipient| warn_if_stale(&recipient.target, console));
    }

    /// `sets` are those of all participants, as the session saw them.
    pub fn write(
        &self,
        result: &[&str],
        universe: &Universe,
        sets: &[Bitmap],
        console: &Console,
    ) -> Result<(), Error> {
        let matcher = Matcher::new(universe, result);
        self.recipients.iter().try_for_each(|recipient| {
            let held =
                matcher.by_position.iter().filter(|(position, _)| sets[recipient.index].contains(**position));
            let mut expected: Vec<&str> = held.map(|(_, element)| *element).collect();
            expected.sort_unstable();
            self.write_one(recipient, Some(universe), |key| matcher.element(key), expected, console)
        })
    }

    /// The same without a universe, where each recipient has a result of its own.
    pub fn write_aligned(
        &self,
        results: &[Arc<Identifiers>],
        sets: &[Arc<Identifiers>],
        console: &Console,
    ) -> Result<(), Error> {
        self.recipients.iter().zip(results).try_for_each(|(recipient, result)| {
            let expected = result.iter().filter(|element| sets[recipient.index].find(element).is_some());
            self.write_one(recipient, None, |key| result.find(key), expected.collect(), console)
        })
    }

    /// The same for a job. `results` has one for each recipient, or one for all.
    pub fn write_of_job(
        mut self,
        results: &[&SortedShards],
        universe: Option<&Universe>,
        sets: &[Arc<ShardedSet>],
        console: &Console,
    ) -> Result<(), Error> {
        self.recipients.iter_mut().for_each(|recipient| recipient.options.piecewise = true);
        for (recipient, result) in self.recipients.iter().zip(results.iter().cycle()) {
            let copies = Elements::InShards(result).in_memory()?;
            let listed: Vec<&str> = copies.iter().map(AsRef::as_ref).collect();
            let (result, mut expected) = (listed.iter().copied().collect::<HashSet<_>>(), Vec::new());
            sets[recipient.index].elements().for_each(|own| {
                expected.extend(result.get(own).copied());
                Ok(())
            })?;
            let matcher = universe.map(|universe| Matcher::new(universe, &listed));
            let select = |key: &str| {
                matcher.as_ref().map_or_else(|| result.get(key).copied(), |matcher| matcher.element(key))
            };
            self.write_one(recipient, universe, select, expected, console)?;
        }
        Ok(())
    }

    fn write_one<'a>(
        &self,
        Recipient { source, options, target, .. }: &Recipient,
        universe: Option<&Universe>,
        select: impl FnMut(&str) -> Option<&'a str>,
        expected: Vec<&'a str>,
        console: &Console,
    ) -> Result<(), Error> {
        let (records, _) = read_records(source, universe, options, select)?;
        let found = records.rows.chunk_by(|first, second| first.key == second.key).map(|rows| rows[0].key);
        if !found.eq(expected) {
            return Err(Error::usage(format!(
                "{} changed during the session, so its rows are not written: run it again",
                shown(source)
            )));
        }
        write_rows(&records, Some(target), console)
    }
}
