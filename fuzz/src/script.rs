//! The fuzzer's input as a series of choices.

/// Gives zeros once it has run out, so every input is a script.
pub struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// For a count of up to 256.
    pub fn below(&mut self, count: usize) -> usize {
        usize::from(self.byte()) % count
    }

    pub fn pick<'t, T>(&mut self, choices: &'t [T]) -> &'t T {
        &choices[self.below(choices.len())]
    }

    /// A length, and then that many bytes.
    pub fn bytes(&mut self) -> &'a [u8] {
        let length = usize::from(self.byte()).min(self.0.len());
        self.0.split_off(..length).unwrap_or_default()
    }

    /// A length of up to 8, and then that many bytes, lowest first.
    pub fn number(&mut self) -> u64 {
        (0..self.below(9)).map(|place| u64::from(self.byte()) << (8 * place)).sum()
    }

    /// Items until the script ends. The limit keeps a run short.
    pub fn list<T>(&mut self, limit: usize, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        std::iter::from_fn(|| (!self.0.is_empty()).then(|| item(self))).take(limit).collect()
    }
}
