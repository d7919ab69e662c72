//! The fuzzer's input as a series of choices.

/// The unread input. It yields zeros once it has run out, so every input is a valid script.
pub struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// Reads a number below `count`, which is at most 256.
    pub fn below(&mut self, count: usize) -> usize {
        usize::from(self.byte()) % count
    }

    pub fn pick<'t, T>(&mut self, choices: &'t [T]) -> &'t T {
        &choices[self.below(choices.len())]
    }

    /// Reads a length, and then that many bytes.
    pub fn bytes(&mut self) -> &'a [u8] {
        let length = usize::from(self.byte()).min(self.0.len());
        self.0.split_off(..length).unwrap_or_default()
    }

    /// Reads a length of up to 8, and then a little-endian number of that many bytes.
    pub fn number(&mut self) -> u64 {
        (0..self.below(9)).map(|place| u64::from(self.byte()) << (8 * place)).sum()
    }

    /// Reads items until the script ends. `limit` keeps each fuzz case short.
    pub fn list<T>(&mut self, limit: usize, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| item(self))).take(limit).collect()
    }
}
