//! Collects the distinct keys of a file.

use qpso_elements::internal::PREFETCH_BATCH;
use qpso_elements::{MAX_ELEMENT_BYTES, Texts, UniverseBuilder, UniverseError};

/// Removes duplicates from a stream of keys. Keys are buffered, since inserting them in batches is faster.
pub(crate) struct DistinctKeys {
    builder: UniverseBuilder,
    waiting: Texts,
    added: u64,
}

impl DistinctKeys {
    pub fn with_capacity(keys: usize, bytes: usize) -> Self {
        let waiting = Texts::with_capacity(PREFETCH_BATCH, PREFETCH_BATCH * MAX_ELEMENT_BYTES / 16);
        Self { builder: UniverseBuilder::with_capacity(keys, bytes), waiting, added: 0 }
    }

    /// Adds a key. One that might exceed a limit is inserted at once, so an error is always about this key
    /// and never a buffered one.
    pub fn add(&mut self, key: &str) -> Result<(), UniverseError> {
        self.added += 1;
        if key.len() <= MAX_ELEMENT_BYTES
            && self.waiting.has_room_for(key)
            && self.builder.has_room_for(self.waiting.len() + 1, self.waiting.bytes() + key.len())
        {
            self.waiting.push(key);
            return Ok(());
        }
        self.place_waiting();
        self.builder.insert(key).map(drop)
    }

    /// Returns the distinct keys, and the number of duplicates.
    pub fn finish(mut self) -> (UniverseBuilder, u64) {
        self.place_waiting();
        let repeats = self.added - self.builder.len() as u64;
        (self.builder, repeats)
    }

    fn place_waiting(&mut self) {
        self.builder.insert_all(&self.waiting).expect("only keys that fit wait");
        self.waiting.clear();
    }
}
