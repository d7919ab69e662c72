//! Seeds, and the random number generator from which every secret is drawn.

use chacha20::ChaChaCore;
use chacha20::cipher::consts::U10;
use chacha20::cipher::inout::InOutBuf;
use chacha20::cipher::{KeyIvInit, StreamCipherCore};
use rand::rand_core::impls;
use rand::{CryptoRng, Rng, RngCore, TryRngCore, rngs::OsRng};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::{Malformed, Wiped};

/// 256 secret bits from which a [`SecretRng`] can be rebuilt.
#[derive(ZeroizeOnDrop)]
pub struct Seed([u8; Self::BYTES]);

impl Seed {
    pub const BYTES: usize = 32;

    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self(rng.random())
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Malformed> {
        bytes.try_into().map(Self).map_err(|_| Malformed::size("seed"))
    }

    pub fn as_bytes(&self) -> &[u8; Self::BYTES] {
        &self.0
    }

    /// Returns the random stream for one purpose. Different contexts give independent streams.
    pub fn expand(&self, context: &[u8]) -> SecretRng {
        let key = Zeroizing::new(*blake3::keyed_hash(&self.0, context).as_bytes());
        SecretRng {
            cipher: ChaCha20::new(key.as_ref().into(), &[0; 12].into()),
            buffer: Wiped::zeros(BUFFER),
            used: BUFFER,
        }
    }
}

const BUFFER: usize = 1024;

/// The ChaCha core with ten double rounds, which is ChaCha20.
type ChaCha20 = ChaChaCore<U10>;

/// Fills `bytes`, a whole number of blocks, with keystream. The cipher's usual interface would XOR into
/// zeros, which it may do a byte at a time.
fn write_stream(cipher: &mut ChaCha20, bytes: &mut [u8]) {
    let (mut blocks, rest) = InOutBuf::from(bytes).into_chunks();
    let has_room = cipher.remaining_blocks().is_none_or(|left| blocks.len() <= left);
    assert!(rest.is_empty() && has_room, "the stream has this many whole blocks left");
    cipher.write_keystream_blocks(blocks.get_out());
}

/// A ChaCha20 stream that, unlike `rand`'s generators, wipes its state when dropped.
/// One stream gives up to 256 GiB.
pub struct SecretRng {
    cipher: ChaCha20,
    buffer: Wiped<u8>,
    used: usize,
}

impl SecretRng {
    /// Returns a generator seeded by the operating system.
    ///
    /// # Panics
    /// Panics if the operating system cannot supply randomness.
    pub fn from_os() -> Self {
        Seed::random(&mut OsRng.unwrap_err()).expand(b"operating system")
    }

    /// XORs the stream into `bytes`. This consumes the generator, so that no part of the stream is used
    /// twice.
    pub fn mask(mut self, bytes: &mut [u8]) {
        for bytes in bytes.chunks_mut(BUFFER) {
            write_stream(&mut self.cipher, &mut self.buffer[..bytes.len().next_multiple_of(64)]);
            bytes.iter_mut().zip(self.buffer.iter()).for_each(|(byte, mask)| *byte ^= mask);
        }
    }
}

impl RngCore for SecretRng {
    #[inline]
    fn next_u32(&mut self) -> u32 {
        self.next_u64() as u32
    }

    #[inline]
    fn next_u64(&mut self) -> u64 {
        if self.used == BUFFER {
            write_stream(&mut self.cipher, &mut self.buffer);
            self.used = 0;
        }
        let word = self.buffer.as_chunks().0[self.used / 8];
        self.used += 8;
        u64::from_le_bytes(word)
    }

    #[inline]
    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        // Whole blocks bypass the buffer, since the cipher is fastest when it writes them directly.
        let (blocks, tail) = bytes.split_at_mut(bytes.len() / 256 * 256);
        if !blocks.is_empty() {
            write_stream(&mut self.cipher, blocks);
        }
        impls::fill_bytes_via_next(self, tail);
    }
}

impl CryptoRng for SecretRng {}

#[cfg(test)]
pub(crate) fn test_rng(seed: u8) -> SecretRng {
    Seed([seed; 32]).expand(b"test")
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn streams_and_masks_are_those_of_the_cipher() {
        use chacha20::cipher::StreamCipher;
        let mut expected = vec![0; 2560];
        let key = blake3::keyed_hash(&[1; 32], b"test");
        chacha20::ChaCha20::new(key.as_bytes().into(), &[0; 12].into()).apply_keystream(&mut expected);
        let (mut filled, mut masked) = (vec![1; 2560], vec![1; 2501]);
        test_rng(1).fill_bytes(&mut filled);
        test_rng(1).mask(&mut masked);
        assert!(filled == expected && masked.iter().zip(&expected).all(|(masked, mask)| masked ^ mask == 1));
    }

    #[test]
    fn mixed_reads_and_other_contexts_never_repeat_a_word() {
        let mut words = Vec::new();
        for context in [b"a", b"b"] {
            let mut rng = Seed([1; 32]).expand(context);
            for length in [1, 31, 32, 33, 500] {
                let mut bulk = vec![0u64; length];
                rng.fill(&mut bulk[..]);
                words.extend(bulk.into_iter().chain([rng.next_u64()]));
            }
        }
        assert_eq!(words.iter().collect::<HashSet<_>>().len(), words.len());
        assert_eq!(Seed([1; 32]).expand(b"a").next_u64(), words[0]);
    }
}
