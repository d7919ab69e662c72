//! Reading sets and universes, with the reader's notes sent as events.
//!
//! A universe is the public list of every element that a set may hold.

mod input;
mod options;

use std::io::IsTerminal;
use std::sync::Arc;

pub use input::{Input, participant_names, paths, warn_of_parts};
pub use options::{PerParticipant, Reading, parse_form};
use qpso_elements::internal::{Columns, Shape};
use qpso_reader::ColumnOptions;
use qpso_sets::{
    Bitmap, Identifiers, ReadError, ReadOptions, Report, ShardedSet, ShardedUniverse, Shards, Source,
    Universe,
};
use rayon::prelude::*;

use crate::busy::Busy;
use crate::context::Context;
use crate::error::Error;

/// A set and its columns, with the reader's report on them.
type WithColumns<T> = ((T, Columns), Report);

impl Reading {
    /// Reads the universe, if there is one. `sets` will be read after it, and their options are checked
    /// first.
    pub(crate) fn read_universe(
        &self,
        sets: &[Input],
        context: &Context,
    ) -> Result<Option<(Universe, Report)>, Error> {
        self.with_universe(sets, context, Source::universe)
    }

    pub(crate) fn read_universe_in_shards(
        &self,
        sets: &[Input],
        shards: Shards,
        context: &Context,
    ) -> Result<Option<Arc<ShardedUniverse>>, Error> {
        let read =
            self.with_universe(sets, context, |source, options| source.universe_in_shards(shards, options))?;
        Ok(read.map(|(universe, _)| universe.into()))
    }

    fn with_universe<T>(
        &self,
        sets: &[Input],
        context: &Context,
        read: impl FnOnce(&Source, &ReadOptions) -> Result<(T, Report), ReadError>,
    ) -> Result<Option<(T, Report)>, Error> {
        if paths(sets).chain(self.universe_path()).filter(|path| *path == "-").count() > 1 {
            return Err(Error::usage("only one file can be -, standard input"));
        }
        let (_, options) = self.options(sets)?;
        let Some(source) = &self.universe else { return Ok(None) };
        let outcome = announced(source, context, || read(source, &options));
        noted(outcome, context).map(Some)
    }

    /// `columns` says what to read beside the keys of each input, or is empty.
    pub(crate) fn read_sets(
        &self,
        inputs: &[Input],
        universe: &Universe,
        columns: &[ColumnOptions],
        context: &Context,
    ) -> Result<Vec<WithColumns<Bitmap>>, Error> {
        self.read_each(inputs, context, |index, source, options| {
            source.set_with_columns(universe, options, &columns.get(index).cloned().unwrap_or_default())
        })
    }

    /// `columns` says what to read beside the keys of each input, or is empty.
    pub(crate) fn read_identifiers(
        &self,
        inputs: &[Input],
        columns: &[ColumnOptions],
        context: &Context,
    ) -> Result<Vec<WithColumns<Identifiers>>, Error> {
        self.read_each(inputs, context, |index, source, options| {
            source.identifiers_with_columns(options, &columns.get(index).cloned().unwrap_or_default())
        })
    }

    pub(crate) fn read_sets_in_shards(
        &self,
        inputs: &[Input],
        shards: Shards,
        universe: Option<&ShardedUniverse>,
        context: &Context,
    ) -> Result<Vec<Arc<ShardedSet>>, Error> {
        let sets = self.read_each(inputs, context, |_, source, options| match universe {
            Some(universe) => source.set_in_shards(universe, options),
            None => source.identifiers_in_shards(shards, options),
        })?;
        Ok(sets.into_iter().map(|(set, _)| set.into()).collect())
    }

    /// Reads the inputs on all cores, reports on them in their order, and warns if their shapes differ.
    fn read_each<T: Send>(
        &self,
        inputs: &[Input],
        context: &Context,
        read: impl Fn(usize, &Source, &ReadOptions) -> Result<(T, Report), ReadError> + Sync,
    ) -> Result<Vec<(T, Report)>, Error> {
        let read = |(index, (input, mut options)): (usize, (&Input, ReadOptions))| {
            options.ignore_unknown = self.ignore_unknown;
            announced(&input.source, context, || read(index, &input.source, &options))
        };
        // A file is parsed on one thread. With just one thread a core, three files would leave one of two
        // cores idle.
        let threads = inputs.len().clamp(rayon::current_num_threads(), 2 * rayon::current_num_threads() - 1);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(Error::other)?;
        let each = inputs.par_iter().zip(self.options(inputs)?.0).enumerate().with_max_len(1);
        let outcomes: Vec<_> = pool.install(|| each.map(read).collect());
        let sets =
            outcomes.into_iter().map(|outcome| noted(outcome, context)).collect::<Result<Vec<_>, _>>()?;
        let names = participant_names(inputs);
        let shapes =
            names.iter().zip(&sets).map(|(name, (_, report))| (name.as_str(), report.shape.as_str()));
        Shape::warnings(shapes, false).into_iter().for_each(|warning| context.warn(warning));
        Ok(sets)
    }
}

/// Reads a source, and meanwhile says why nothing else is happening.
fn announced<T>(source: &Source, context: &Context, read: impl FnOnce() -> T) -> T {
    if source.is_standard_input() && std::io::stdin().is_terminal() {
        context.note("type one element a line, and end with Ctrl-D");
        return read();
    }
    let _busy = Busy::new(context, format!("reading {}", source.shown()));
    read()
}

/// Passes on what was read, after sending the reader's notes.
fn noted<T>(outcome: Result<(T, Report), ReadError>, context: &Context) -> Result<(T, Report), Error> {
    let (value, report) = outcome?;
    context.report(&report);
    Ok((value, report))
}
