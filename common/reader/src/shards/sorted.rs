//! Stores shards (the parts into which a hash cuts a set) on disk, each one sorted, so that they can be
//! merged into one sorted list.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io;

use zeroize::Zeroize;

use super::Spool;
use qpso_elements::Shards;

/// The sort order of [`SortedShards`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// By the strings' bytes.
    Bytes,
    /// By length and then by bytes, which is the order of a universe's positions.
    LengthThenBytes,
}

impl Order {
    fn rank(self, text: &str) -> usize {
        if self == Self::Bytes { 0 } else { text.len() }
    }
}

/// Distinct strings in sorted shards. They are kept in a temporary file, encrypted under a key that is only
/// in memory.
pub struct SortedShards {
    spool: Spool,
    shards: Shards,
    order: Order,
    sizes: Vec<u64>,
}

/// A shard's first text that is not yet merged.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    rank: usize,
    text: String,
    shard: u32,
}

impl Drop for Head {
    fn drop(&mut self) {
        self.text.zeroize();
    }
}

impl SortedShards {
    /// Creates empty shards in the directory for temporary files, which `TMPDIR` sets.
    pub fn new(shards: Shards, order: Order) -> io::Result<Self> {
        Ok(Self { spool: Spool::new(shards)?, shards, order, sizes: vec![0; shards.count() as usize] })
    }

    /// Sorts and stores the strings of one shard, which must be distinct. Panics if the shard already has
    /// any.
    pub fn fill(&mut self, shard: u32, texts: &[&str]) -> io::Result<()> {
        assert_eq!(self.size(shard), 0, "a shard is filled once");
        let order = self.order;
        for index in qpso_elements::internal::sorted(
            texts.len(),
            |index| order.rank(texts[index]),
            |index| texts[index],
        ) {
            self.spool.push(shard, texts[index])?;
        }
        self.sizes[shard as usize] = texts.len() as u64;
        Ok(())
    }

    pub fn shards(&self) -> Shards {
        self.shards
    }

    /// The number of strings in one shard.
    pub fn size(&self, shard: u32) -> u64 {
        self.sizes[shard as usize]
    }

    /// The number of strings in all shards.
    pub fn total(&self) -> u64 {
        self.sizes.iter().sum()
    }

    /// Calls `take` with each string of one shard, in sorted order.
    pub fn for_each_in(&self, shard: u32, mut take: impl FnMut(&str) -> io::Result<()>) -> io::Result<()> {
        let mut reader = self.spool.read(shard);
        while let Some(text) = reader.next()? {
            take(text)?;
        }
        Ok(())
    }

    /// Calls `take` with the strings of all shards, merged into sorted order.
    pub fn for_each(&self, mut take: impl FnMut(&str) -> io::Result<()>) -> io::Result<()> {
        let mut readers: Vec<_> = self.shards.all().map(|shard| self.spool.read(shard)).collect();
        let mut heads = BinaryHeap::new();
        for (shard, reader) in (0..).zip(&mut readers) {
            let Some(first) = reader.next()? else { continue };
            // Reserve room for any element, since a buffer that grows leaves an unwiped copy behind.
            let text = String::with_capacity(qpso_elements::MAX_ELEMENT_BYTES) + first;
            heads.push(Reverse(Head { rank: self.order.rank(first), text, shard }));
        }
        while let Some(mut least) = heads.peek_mut() {
            take(&least.0.text)?;
            match readers[least.0.shard as usize].next()? {
                Some(next) => {
                    least.0.rank = self.order.rank(next);
                    least.0.text.replace_range(.., next);
                }
                None => _ = PeekMut::pop(least),
            }
        }
        Ok(())
    }
}
