//! The matching rows of each recipient's file, after a local run that has read those files once already.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use qpso_proto::SessionSpec;
use qpso_sets::{Bitmap, Identifiers, ReadOptions, ShardedSet, Universe, read_records};

use super::matcher::{Matcher, Rows, check_reveals_elements};
use crate::elements::Elements;
use crate::error::Error;
use crate::files::shown;
use crate::reading::{Input, Reading};

/// Every participant's set as the session saw it, by which a file that has changed since is noticed.
pub enum SessionSets {
    Over(Arc<Universe>, Vec<Bitmap>),
    Bare(Vec<Arc<Identifiers>>),
    InShards(Option<Arc<Universe>>, Vec<Arc<ShardedSet>>),
}

/// The recipients' files, which are read a second time for their rows.
pub struct RecipientFiles {
    /// One for each recipient, in the order of the participants.
    files: Vec<RecipientFile>,
    pub sets: SessionSets,
}

struct RecipientFile {
    name: String,
    /// The recipient's index among all participants.
    index: usize,
    path: PathBuf,
    options: ReadOptions,
}

impl RecipientFiles {
    /// Refuses what would fail only after the session. The caller fills in `sets` once they are read.
    pub fn new(spec: &SessionSpec, inputs: &[Input], reading: &Reading) -> Result<Self, Error> {
        check_reveals_elements(spec)?;
        let (mut files, (options, _)) = (Vec::new(), reading.options(inputs)?);
        for (index, ((member, input), options)) in
            spec.participants.iter().zip(inputs).zip(options).enumerate()
        {
            if !spec.recipients.contains(&member.name) {
                continue;
            }
            let path = input.source.path().ok_or_else(|| Error::usage("`rows` is for sets in files"))?;
            if path == "-" || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir()) {
                return Err(Error::usage(format!(
                    "`rows` reads each recipient's set twice, and {} can be read once: save it as a file",
                    shown(path)
                )));
            }
            files.push(RecipientFile { name: member.name.clone(), index, path: path.clone(), options });
        }
        Ok(Self { files, sets: SessionSets::Bare(Vec::new()) })
    }

    /// Finds the matching rows of `recipient`. `lists` has one result for all recipients, one for each, or
    /// none if the result is withheld for being smaller than `min_size`.
    pub fn rows(&self, recipient: &str, lists: &[Elements]) -> Result<Option<Rows>, Error> {
        let place = self.files.iter().position(|file| file.name.eq_ignore_ascii_case(recipient));
        let place = place.ok_or_else(|| Error::usage(format!("{recipient:?} is not a recipient")))?;
        let Some(list) = lists.get(place).or(lists.first()) else { return Ok(None) };
        list.with_list(|result| self.read(&self.files[place], result))?.map(Some)
    }

    fn read(&self, file: &RecipientFile, result: &[&str]) -> Result<Rows, Error> {
        let mut options = file.options.clone();
        options.piecewise = matches!(self.sets, SessionSets::InShards(..));
        let found = match self.sets.universe() {
            Some(universe) => {
                let matcher = Matcher::new(universe, result);
                read_records(&file.path, Some(universe), &options, |key| matcher.element(key))?
            }
            None => {
                let exact: HashSet<&str> = result.iter().copied().collect();
                read_records(&file.path, None, &options, |key| exact.get(key).copied())?
            }
        };
        let keys = found.0.rows.chunk_by(|first, second| first.key == second.key).map(|rows| rows[0].key);
        if !keys.eq(self.sets.held_by(file.index, result)?) {
            return Err(Error::usage(format!(
                "{} changed during the session, so its rows are not written: run it again",
                shown(&file.path)
            )));
        }
        Ok(Rows::new(found))
    }
}

impl SessionSets {
    fn universe(&self) -> Option<&Universe> {
        match self {
            Self::Over(universe, _) => Some(universe),
            Self::Bare(_) => None,
            Self::InShards(universe, _) => universe.as_deref(),
        }
    }

    /// The elements of `result` that the participant at `index` holds, sorted by their bytes.
    fn held_by<'a>(&self, index: usize, result: &[&'a str]) -> std::io::Result<Vec<&'a str>> {
        let (elements, mut held) = (result.iter().copied(), Vec::new());
        match self {
            Self::Over(universe, sets) => held.extend(
                elements
                    .filter(|element| universe.position(element).is_some_and(|at| sets[index].contains(at))),
            ),
            Self::Bare(sets) => held.extend(elements.filter(|element| sets[index].find(element).is_some())),
            Self::InShards(_, sets) => {
                let result: HashSet<&str> = elements.collect();
                sets[index].elements().for_each(|own| {
                    held.extend(result.get(own).copied());
                    Ok(())
                })?;
            }
        }
        held.sort_unstable();
        Ok(held)
    }
}
