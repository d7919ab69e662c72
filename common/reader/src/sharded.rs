//! Reads files that are too large for memory into shards, the parts into which a public hash cuts a set. Keys
//! go to a temporary file as they are read, and then each shard is loaded in turn.

use std::fmt::Write;
use std::path::PathBuf;

use zeroize::Zeroizing;

use crate::bytes::PieceReader;
use crate::distinct::DistinctKeys;
use crate::lookup::{Lookup, Unknown};
use crate::open::Source;
use crate::options::{Purpose, ReadOptions};
use crate::parts::files_of;
use crate::range::Range;
use crate::report::{FileError, Place, ReadError, Report};
use crate::shards::Spool;
use crate::{ShardedSet, ShardedUniverse};
use qpso_elements::internal::{SAMPLE_ELEMENTS, ShapeSample};
use qpso_elements::{MAX_ELEMENT_BYTES, MAX_UNIVERSE, Shards, UniverseError};

/// About the highest ratio by which gzip or zstd compress a list of distinct values.
const MAX_COMPRESSION_RATIO: u64 = 64;

/// Returns the total number of lines in these files or ranges, if it is above `limit`. Pipes and formats that
/// are not lines of text count as 0. Lines are only counted if the files' sizes allow for that many.
pub fn lines_if_above(sources: &[PathBuf], limit: u64) -> Option<u64> {
    let sources: Vec<PathBuf> = sources.iter().flat_map(|source| files_of(source)).collect();
    let most_lines = |path: &PathBuf| match (Range::of(path), path.metadata()) {
        (Some(range), _) => range.size().unwrap_or(0),
        (None, Ok(file)) if file.is_file() && path != "-" => {
            let is_packed = PieceReader::open(path).is_ok_and(|unread| unread.is_packed);
            file.len().div_ceil(2) * if is_packed { MAX_COMPRESSION_RATIO } else { 1 }
        }
        _ => 0,
    };
    let lines = |path: &PathBuf| match most_lines(path) {
        most if most == 0 || Range::of(path).is_some() => most,
        _ => PieceReader::open(path).ok().and_then(PieceReader::count_lines).unwrap_or(0),
    };
    let above = |count: &dyn Fn(&PathBuf) -> u64| {
        Some(sources.iter().map(count).fold(0, u64::saturating_add)).filter(|&total| total > limit)
    };
    above(&most_lines).and_then(|_| above(&lines))
}

fn piecewise(options: &ReadOptions) -> ReadOptions {
    ReadOptions { piecewise: true, ..options.clone() }
}

fn large_shard() -> FileError {
    FileError::new(format!(
        "a shard is above the limit of {MAX_UNIVERSE} elements or 2 GiB: give more `shards`"
    ))
}

fn check_length(key: &str) -> Result<(), UniverseError> {
    if key.len() > MAX_ELEMENT_BYTES { Err(UniverseError::LongElement) } else { Ok(()) }
}

/// Calls `take` with each key of a universe, or of a set without a universe.
fn for_each_bare_key(
    source: &Source,
    options: &ReadOptions,
    purpose: Purpose,
    report: &mut Report,
    mut take: impl FnMut(&str) -> Result<(), FileError>,
) -> Result<(), FileError> {
    let options = &piecewise(options);
    source.open(options, report)?.for_each_key(options, purpose, report, |key, row, _| {
        check_length(key).map_err(|error| FileError::at(row.line, error))?;
        take(key)
    })
}

fn keys_in(
    spool: &Spool,
    shard: u32,
    start: fn(usize, usize) -> DistinctKeys,
) -> Result<DistinctKeys, FileError> {
    let (keys, bytes) = spool.size(shard);
    let mut distinct = start(keys, bytes.min(crate::MAX_FILE_BYTES));
    let mut reader = spool.read(shard);
    while let Some(key) = reader.next()? {
        distinct.add(key).map_err(|_| large_shard())?;
    }
    Ok(distinct)
}

impl Source {
    /// Reads a set without a universe, like [`Self::identifiers`], but with only one shard at a time in
    /// memory.
    pub fn identifiers_in_shards(
        &self,
        shards: Shards,
        options: &ReadOptions,
    ) -> Result<(ShardedSet, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            let (mut spool, mut set) = (Spool::new(shards)?, ShardedSet::new(shards)?);
            let spill = |key: &str| {
                // Normalise as `Identifiers` does, so that every party puts the key in the same shard.
                let key = qpso_elements::normalise(key);
                Ok(spool.push(shards.of_identifier(&key), &key)?)
            };
            for_each_bare_key(self, options, Purpose::BareSet, report, spill)?;
            let mut sample = ShapeSample::default();
            for shard in shards.all() {
                let (identifiers, repeats) =
                    keys_in(&spool, shard, DistinctKeys::for_sorting)?.into_identifiers();
                report.duplicates += repeats;
                sample.add(&identifiers, &options.form, shards.count() as usize);
                set.fill(shard, &identifiers.iter().collect::<Vec<_>>())?;
            }
            if !options.has_digests() {
                report.shape = sample.shape().to_string();
            }
            report.count_set(set.elements().total(), options.min_elements)?;
            Ok(set)
        })
    }

    /// Reads a universe, like [`Self::universe`], but with only one shard at a time in memory.
    pub fn universe_in_shards(
        &self,
        shards: Shards,
        options: &ReadOptions,
    ) -> Result<(ShardedUniverse, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            let (mut spool, mut sample) = (Spool::new(shards)?, Vec::<String>::new());
            let mut spill = |element: &str| {
                sample.extend((sample.len() < SAMPLE_ELEMENTS).then(|| element.into()));
                Ok(spool.push(shards.of_element(element), element)?)
            };
            if let Some(range) = self.range(options)? {
                report.form = "a range".into();
                if range.size()? > u64::from(shards.count()) * MAX_UNIVERSE as u64 {
                    return Err(large_shard());
                }
                range.for_each(|element| {
                    check_length(element).map_err(FileError::new).and_then(|()| spill(element))
                })?;
            } else {
                for_each_bare_key(self, options, Purpose::Universe, report, spill)?;
            }
            if sample.is_empty() {
                return Err(FileError::new(UniverseError::Empty));
            }
            let universe = ShardedUniverse::build(shards, sample, |shard| {
                let (keys, repeats) = keys_in(&spool, shard, DistinctKeys::with_capacity)?.finish();
                report.duplicates += repeats;
                Ok::<_, FileError>(keys)
            })?;
            report.elements = universe.elements().total();
            Ok(universe)
        })
    }

    /// Reads a set over `universe`, like [`Self::set`], but with only one shard at a time in memory.
    pub fn set_in_shards(
        &self,
        universe: &ShardedUniverse,
        options: &ReadOptions,
    ) -> Result<(ShardedSet, Report), ReadError> {
        Report::collect(self.shown(), |report| {
            let (shards, purpose) = (universe.elements().shards(), Purpose::SetOver(universe));
            let options = &piecewise(options);
            let opened = self.open(options, report)?;
            let mut spool = Spool::new(shards)?;
            let mut entry = Zeroizing::new(String::with_capacity(2 * MAX_ELEMENT_BYTES));
            opened.for_each_key(options, purpose, report, |key, row, report| {
                entry.clear();
                _ = write!(entry, "{} {} {key}", report.parts.len(), row.line);
                Ok(spool.push(shards.of_element(key), &entry)?)
            })?;

            let (mut set, mut unknown) = (ShardedSet::new(shards)?, Vec::new());
            for shard in shards.all() {
                unknown.extend(look_up(&spool, shard, universe, &mut set, report)?);
            }
            report.elements = set.elements().total();
            if let Some(first) = unknown.into_iter().min_by_key(|unknown| unknown.place) {
                first.refuse_or_note(&opened, universe, options, report)?;
            }
            universe.check_lookups()?;
            report.count_set(set.elements().total(), options.min_elements)?;
            Ok(set)
        })
    }
}

/// Fills one shard of `set` from `entries`, each the two numbers of a `Place` and a key, with spaces between.
/// Returns the shard's first key that is not in the universe.
fn look_up(
    entries: &Spool,
    shard: u32,
    universe: &ShardedUniverse,
    set: &mut ShardedSet,
    report: &mut Report,
) -> Result<Option<Unknown>, FileError> {
    let (universe, mut reader) = (universe.shard(shard)?, entries.read(shard));
    let mut lookup = Lookup::new(&universe);
    while let Some(entry) = reader.next()? {
        let parsed = entry.split_once(' ').and_then(|(part, rest)| {
            let (line, key) = rest.split_once(' ')?;
            Some((Place { part: part.parse().ok()?, line: line.parse().ok()? }, key))
        });
        let (place, key) =
            parsed.ok_or_else(|| FileError::new("the temporary file of its shards is damaged"))?;
        lookup.add(key, place, report);
    }
    let (held, first_unknown) = lookup.finish(report);
    set.fill(shard, &universe.select(&held).collect::<Vec<_>>())?;
    Ok(first_unknown)
}
