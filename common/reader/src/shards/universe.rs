//! A universe (the public list of possible elements) that is kept on disk in shards, the parts into which a
//! public hash cuts it. A fingerprint is a 64-bit hash of an element, which ignores letter case.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

use super::spool::scratch_file;
use super::{Order, SortedShards};
use qpso_elements::Shards;
use qpso_elements::internal::Digest;
use qpso_elements::internal::UniverseLookup;
use qpso_elements::{Universe, UniverseBuilder};

const FINGERPRINT_BYTES: u64 = size_of::<u64>() as u64;

/// A universe that is cut into shards and kept in temporary files. Each shard is a universe itself, and may
/// be empty. [`Source::universe_in_shards`](crate::Source::universe_in_shards) reads one.
pub struct ShardedUniverse {
    elements: SortedShards,
    shard_digests: Vec<[u8; 32]>,
    digest: [u8; 32],
    /// The elements' fingerprints, sorted within each shard. They show whether a value is an element without
    /// loading its shard.
    fingerprints: File,
    /// Each shard's range in `fingerprints`, counted in fingerprints.
    spans: Vec<Range<u64>>,
    /// The first error in reading `fingerprints`. It is kept here because
    /// [`UniverseLookup::contains_any_case`] cannot return it.
    lookup_error: OnceLock<io::ErrorKind>,
    sample: Vec<String>,
}

impl ShardedUniverse {
    /// Builds the universe by calling `shard` for each shard's elements in turn. `sample` is the first
    /// elements of the universe's file.
    pub(crate) fn build<E: From<io::Error>>(
        shards: Shards,
        sample: Vec<String>,
        mut shard: impl FnMut(u32) -> Result<UniverseBuilder, E>,
    ) -> Result<Self, E> {
        let mut universe = Self {
            elements: SortedShards::new(shards, Order::LengthThenBytes)?,
            shard_digests: Vec::new(),
            digest: [0; 32],
            fingerprints: scratch_file()?,
            spans: Vec::new(),
            lookup_error: OnceLock::new(),
            sample,
        };
        for index in shards.all() {
            universe.fill(index, &shard(index)?.iter().collect::<Vec<_>>())?;
        }
        let mut whole = Digest::default();
        universe.elements.for_each(|element| {
            whole.add(element);
            Ok(())
        })?;
        Ok(Self { digest: whole.finish(), ..universe })
    }

    fn fill(&mut self, shard: u32, elements: &[&str]) -> io::Result<()> {
        self.elements.fill(shard, elements)?;
        let mut digest = Digest::default();
        self.elements.for_each_in(shard, |element| {
            digest.add(element);
            Ok(())
        })?;
        self.shard_digests.push(digest.finish());

        let shards = self.elements.shards();
        let mut prints: Vec<_> =
            elements.iter().map(|text| shards.locate_element(text).1.to_le_bytes()).collect();
        prints.sort_unstable();
        let start = self.spans.last().map_or(0, |span| span.end);
        self.spans.push(start..start + prints.len() as u64);
        self.fingerprints.write_all(prints.as_flattened())
    }

    pub fn elements(&self) -> &SortedShards {
        &self.elements
    }

    /// The digest of the whole universe, equal to [`Universe::digest`] of the same elements.
    pub fn digest(&self) -> &[u8; 32] {
        &self.digest
    }

    /// The digest of one shard, as a universe of its own.
    pub fn shard_digest(&self, shard: u32) -> &[u8; 32] {
        &self.shard_digests[shard as usize]
    }

    pub(crate) fn shard(&self, shard: u32) -> io::Result<Universe> {
        let mut builder = UniverseBuilder::default();
        self.elements.for_each_in(shard, |text| builder.insert(text).map(drop).map_err(io::Error::other))?;
        Ok(builder.finish_shard())
    }

    /// Loads all shards into one universe in memory. Fails if that is above the limits of a [`Universe`].
    pub fn whole(&self) -> io::Result<Universe> {
        let mut builder = UniverseBuilder::default();
        self.elements.for_each(|text| builder.insert(text).map(drop).map_err(io::Error::other))?;
        builder.finish().map_err(io::Error::other)
    }

    /// Fails if an I/O error may have made an answer of [`UniverseLookup::contains_any_case`] wrong.
    pub(crate) fn check_lookups(&self) -> io::Result<()> {
        self.lookup_error.get().map_or(Ok(()), |&kind| Err(kind.into()))
    }

    fn search(&self, value: &str) -> io::Result<bool> {
        let (shard, print) = self.elements.shards().locate_element(value);
        let (wanted, mut found) = (print.to_le_bytes(), [0; FINGERPRINT_BYTES as usize]);
        let Range { mut start, mut end } = self.spans[shard as usize];
        while start < end {
            let middle = start.midpoint(end);
            self.fingerprints.read_exact_at(&mut found, middle * FINGERPRINT_BYTES)?;
            match found.cmp(&wanted) {
                std::cmp::Ordering::Less => start = middle + 1,
                std::cmp::Ordering::Equal => return Ok(true),
                std::cmp::Ordering::Greater => end = middle,
            }
        }
        Ok(false)
    }
}

impl UniverseLookup for ShardedUniverse {
    fn contains_any_case(&self, value: &str) -> bool {
        self.search(value).inspect_err(|error| _ = self.lookup_error.set(error.kind())).unwrap_or(false)
    }

    fn sample(&self) -> Vec<&str> {
        self.sample.iter().map(String::as_str).collect()
    }
}
