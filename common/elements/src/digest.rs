//! The digest that parties compare to check that they have the same universe (list of possible elements).

/// Input is buffered up to this size, because BLAKE3 is several times faster on large pieces.
const PIECE_BYTES: usize = 16 << 10;

/// Computes a universe's digest. The elements must be added in the order of their positions.
pub struct Digest {
    hasher: blake3::Hasher,
    piece: Vec<u8>,
}

impl Default for Digest {
    fn default() -> Self {
        Self { hasher: blake3::Hasher::new_derive_key("qpso v1 universe"), piece: Vec::new() }
    }
}

impl Digest {
    #[inline]
    pub fn add(&mut self, element: &str) {
        self.piece.extend((element.len() as u32).to_le_bytes());
        self.piece.extend(element.as_bytes());
        if self.piece.len() >= PIECE_BYTES {
            self.hasher.update(&self.piece);
            self.piece.clear();
        }
    }

    pub fn finish(mut self) -> [u8; 32] {
        self.hasher.update(&self.piece).finalize().into()
    }
}
