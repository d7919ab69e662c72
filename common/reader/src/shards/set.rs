//! A participant's private set, kept on disk in shards: the parts into which a public hash cuts it.

use std::io;

use super::{Order, SortedShards};
use qpso_elements::Identifiers;
use qpso_elements::Shards;

/// A private set, with or without a universe, that is cut into shards and kept in an encrypted temporary
/// file.
pub struct ShardedSet {
    elements: SortedShards,
    hasher: blake3::Hasher,
    longest: usize,
}

impl ShardedSet {
    pub(crate) fn new(shards: Shards) -> io::Result<Self> {
        let hasher = blake3::Hasher::new_derive_key("qpso v2 set in shards");
        Ok(Self { elements: SortedShards::new(shards, Order::Bytes)?, hasher, longest: 0 })
    }

    /// Cuts a set that is already in memory into shards.
    pub fn of(identifiers: &Identifiers, shards: Shards) -> io::Result<Self> {
        let mut piles = vec![Vec::new(); shards.count() as usize];
        identifiers.iter().for_each(|text| piles[shards.of_identifier(text) as usize].push(text));
        let mut set = Self::new(shards)?;
        (0..).zip(piles).try_for_each(|(shard, pile)| set.fill(shard, &pile))?;
        Ok(set)
    }

    /// Stores one shard's elements. The digest depends on each shard being filled once, in order.
    pub(crate) fn fill(&mut self, shard: u32, texts: &[&str]) -> io::Result<()> {
        self.elements.fill(shard, texts)?;
        self.elements.for_each_in(shard, |text| {
            self.hasher.update(&(text.len() as u32).to_le_bytes()).update(text.as_bytes());
            self.longest = self.longest.max(text.len());
            Ok(())
        })
    }

    pub fn elements(&self) -> &SortedShards {
        &self.elements
    }

    /// The length in bytes of the longest element.
    pub fn longest(&self) -> usize {
        self.longest
    }

    /// A hash that is equal for equal sets with the same number of shards. Keep it as private as the set,
    /// since it lets anyone test a guess at the set.
    pub fn digest(&self) -> [u8; 32] {
        self.hasher.finalize().into()
    }
}
