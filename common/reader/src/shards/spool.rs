//! A temporary file that holds a pile (an append-only list) of strings for each shard (part) of a set.
//!
//! The file has no name, and is encrypted under a key that is only in memory. So nothing of a set outlasts
//! the process, however it ends.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};
use rand::TryRngCore;
use zeroize::Zeroizing;

use qpso_elements::Shards;

/// The byte that ends each string. It never occurs in UTF-8.
const END: u8 = 0xff;
/// The memory budget of all piles together, both for unwritten strings and for what a merge reads at once.
const BUFFER_BYTES: usize = 32 << 20;
const LARGEST_CHUNK: usize = 256 << 10;

type Buffer = Zeroizing<Vec<u8>>;

pub(crate) struct Spool {
    file: File,
    length: u64,
    key: Zeroizing<[u8; 32]>,
    chunk_bytes: usize,
    piles: Vec<Pile>,
}

#[derive(Default)]
struct Pile {
    /// The offset and length in the file of each chunk. A chunk holds only whole strings.
    chunks: Vec<(u64, usize)>,
    /// The strings that are not yet written to the file.
    waiting: Buffer,
    texts: usize,
}

/// Adds the temporary directory, and how to change it, to an I/O error.
fn explained(error: io::Error) -> io::Error {
    let directory = std::env::temp_dir();
    let place = qpso_elements::printable(&directory.to_string_lossy()).into_owned();
    io::Error::other(format!(
        "cannot keep shards in {place}: {}. TMPDIR names another directory",
        error.kind()
    ))
}

/// Creates a temporary file without a name.
pub(super) fn scratch_file() -> io::Result<File> {
    tempfile::tempfile().map_err(explained)
}

impl Spool {
    pub fn new(shards: Shards) -> io::Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        rand::rngs::OsRng.try_fill_bytes(&mut *key).map_err(io::Error::other)?;
        Ok(Self {
            file: scratch_file()?,
            length: 0,
            key,
            chunk_bytes: LARGEST_CHUNK.min(BUFFER_BYTES / shards.count() as usize),
            piles: shards.all().map(|_| Pile::default()).collect(),
        })
    }

    pub fn push(&mut self, shard: u32, text: &str) -> io::Result<()> {
        let waiting = &self.piles[shard as usize].waiting;
        // Flush rather than grow the buffer, which would leave unwiped copies behind.
        if waiting.len() + text.len() >= waiting.capacity() {
            self.write_waiting(shard)?;
            self.piles[shard as usize].waiting =
                Vec::with_capacity(self.chunk_bytes.max(text.len() + 1)).into();
        }
        let Pile { waiting, texts, .. } = &mut self.piles[shard as usize];
        waiting.extend_from_slice(text.as_bytes());
        waiting.push(END);
        *texts += 1;
        Ok(())
    }

    /// Returns the number of strings in a shard's pile, and their total length in bytes.
    pub fn size(&self, shard: u32) -> (usize, usize) {
        let Pile { chunks, waiting, texts } = &self.piles[shard as usize];
        (*texts, chunks.iter().map(|(_, length)| length).sum::<usize>() + waiting.len() - texts)
    }

    fn write_waiting(&mut self, shard: u32) -> io::Result<()> {
        let mut chunk = std::mem::take(&mut *self.piles[shard as usize].waiting);
        if chunk.is_empty() {
            return Ok(());
        }
        self.apply_keystream(self.length, &mut chunk);
        self.file.write_all_at(&chunk, self.length).map_err(explained)?;
        self.piles[shard as usize].chunks.push((self.length, chunk.len()));
        self.length += chunk.len() as u64;
        Ok(())
    }

    /// Encrypts or decrypts a chunk. Its offset in the file is unique, and so serves as the nonce.
    fn apply_keystream(&self, offset: u64, chunk: &mut [u8]) {
        let mut nonce = [0; 12];
        nonce[..8].copy_from_slice(&offset.to_le_bytes());
        ChaCha20::new((&*self.key).into(), &nonce.into()).apply_keystream(chunk);
    }

    /// Returns one of a pile's chunks, decrypted, or `None` past the last. The unwritten strings count as the
    /// last.
    fn chunk(&self, shard: u32, number: usize) -> io::Result<Option<Buffer>> {
        let Pile { chunks, waiting, .. } = &self.piles[shard as usize];
        let Some(&(offset, length)) = chunks.get(number) else {
            return Ok((number == chunks.len() && !waiting.is_empty()).then(|| waiting.clone()));
        };
        let mut chunk = Zeroizing::new(vec![0; length]);
        self.file.read_exact_at(&mut chunk, offset).map_err(explained)?;
        self.apply_keystream(offset, &mut chunk);
        Ok(Some(chunk))
    }

    pub fn read(&self, shard: u32) -> Reader<'_> {
        Reader { spool: self, shard, chunks_read: 0, chunk: Buffer::default(), start: 0 }
    }
}

/// Reads the strings of one pile, in the order in which they were pushed.
pub(crate) struct Reader<'a> {
    spool: &'a Spool,
    shard: u32,
    chunks_read: usize,
    chunk: Buffer,
    start: usize,
}

impl Reader<'_> {
    pub fn next(&mut self) -> io::Result<Option<&str>> {
        if self.start == self.chunk.len() {
            let Some(chunk) = self.spool.chunk(self.shard, self.chunks_read)? else { return Ok(None) };
            (self.chunk, self.start, self.chunks_read) = (chunk, 0, self.chunks_read + 1);
        }
        let rest = &self.chunk[self.start..];
        let text = memchr::memchr(END, rest).and_then(|end| str::from_utf8(&rest[..end]).ok());
        let text = text.ok_or_else(|| explained(io::ErrorKind::InvalidData.into()))?;
        self.start += text.len() + 1;
        Ok(Some(text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_come_back_in_order_and_the_file_shows_none() {
        let mut spool = Spool::new(Shards::new(qpso_elements::MAX_SHARDS).unwrap()).unwrap();
        let texts: Vec<String> = (0..300).map(|number| "secret é".repeat(number * number % 1201)).collect();
        for (number, text) in (0..).zip(&texts) {
            spool.push(number % 2, text).unwrap();
        }
        for shard in 0..2 {
            let mut reader = spool.read(shard);
            for text in texts.iter().skip(shard as usize).step_by(2) {
                assert_eq!(reader.next().unwrap(), Some(&**text));
            }
            assert_eq!(reader.next().unwrap(), None);
        }
        assert_eq!(spool.read(2).next().unwrap(), None);
        let mut stored = vec![0; spool.length as usize];
        spool.file.read_exact_at(&mut stored, 0).unwrap();
        assert!(stored.len() > 1 << 20 && memchr::memmem::find(&stored, b"secret").is_none());
    }
}
