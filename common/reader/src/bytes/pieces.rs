//! Reads UTF-8 text in pieces of 8 MiB, so that a file of any size can be read in bounded memory.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use zeroize::Zeroizing;

use super::source::{
    self, Bytes, Container, MAX_FILE_BYTES, MAX_LINE_BYTES, line_at, too_large, utf16_order,
};
use super::unpack::{Gzip, damaged, zstd_decoder};
use crate::report::FileError;

const PIECE_BYTES: usize = 8 * MAX_LINE_BYTES;
/// A row that starts at least this far from the end of a piece either ends within the piece or is too long.
pub const MARGIN: usize = 2 * MAX_LINE_BYTES;
/// How many leading bytes are needed to recognise gzip and zstd.
const MAGIC_BYTES: u64 = 4;

/// The part of a file that has not been read yet. It decompresses gzip and zstd as it goes.
pub struct PieceReader {
    source: Box<dyn Read + Send>,
    /// Converts an I/O error. In a compressed file, any such error is reported as damage.
    failed: fn(io::Error) -> FileError,
    /// The first bytes of a character that the end of the previous piece split.
    cut: Vec<u8>,
    pub is_packed: bool,
}

/// The outcome of reading a file's first piece.
pub enum Start {
    /// The first piece of a long UTF-8 file, and a reader for the rest.
    Pieces(Zeroizing<String>, PieceReader),
    /// All of a file that fits in one piece, or is not UTF-8 text.
    Whole(Bytes),
}

impl PieceReader {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let mut file: Box<dyn Read + Send> = match path {
            _ if path == "-" => Box::new(io::stdin()),
            _ => Box::new(File::open(path).map_err(source::unreadable)?),
        };
        let mut magic = Vec::new();
        file.by_ref().take(MAGIC_BYTES).read_to_end(&mut magic).map_err(source::unreadable)?;
        let container = Container::of(&magic);
        let whole = io::Cursor::new(magic).chain(file);
        let source: Box<dyn Read + Send> = match container {
            Some(Container::Gzip) => Box::new(Gzip::new(BufReader::new(whole))),
            Some(Container::Zstd) => Box::new(zstd_decoder(BufReader::new(whole))?),
            _ => Box::new(whole),
        };
        let is_packed = matches!(container, Some(Container::Gzip | Container::Zstd));
        Ok(Self {
            source,
            failed: if is_packed { damaged } else { source::unreadable },
            cut: Vec::new(),
            is_packed,
        })
    }

    pub fn start(mut self) -> Result<Start, FileError> {
        let (head, goes_on) = self.read_after("")?;
        let is_text = Container::of(&head).is_none() && utf16_order(&head).is_none();
        if goes_on && is_text && first_flaw(&head, true).is_none() {
            return Ok(Start::Pieces(self.decode(head), self));
        }
        source::read_all(head.chain(self.source), 0, self.failed).map(Start::Whole)
    }

    /// Returns the next piece, and whether more may follow. The piece starts with `left`, the unparsed end of
    /// the previous piece, which begins on `line`.
    pub fn next(&mut self, left: &str, line: u64) -> Result<(Zeroizing<String>, bool), FileError> {
        let (piece, goes_on) = self.read_after(left)?;
        match first_flaw(&piece, goes_on) {
            None => {
                let mut text = self.decode(piece);
                if !goes_on {
                    source::drop_end_mark(&mut text);
                }
                Ok((text, goes_on))
            }
            Some(offset) => Err(FileError::at(
                line - 1 + line_at(&piece, offset),
                "the file starts as UTF-8 text, and this line is not. Save it all as UTF-8, or if it is in \
                 another encoding throughout, name that with `encoding`",
            )),
        }
    }

    /// Appends the rest of the file to `text`, for a format that can only be parsed whole.
    pub fn append_to(mut self, text: &mut String) -> Result<(), FileError> {
        let (mut line, mut goes_on) = (line_at(text.as_bytes(), text.len()), true);
        while goes_on {
            let piece;
            (piece, goes_on) = self.next("", line)?;
            if text.len() + piece.len() > MAX_FILE_BYTES {
                return Err(too_large());
            }
            text.push_str(&piece);
            line += line_at(piece.as_bytes(), piece.len()) - 1;
        }
        Ok(())
    }

    /// Counts the file's lines. Returns `None` if it cannot be read, or is in a known binary format.
    pub fn count_lines(mut self) -> Option<u64> {
        let (mut piece, mut goes_on) = self.read_after("").ok()?;
        let mut lines = Container::of(&piece).is_none().then_some(1)?;
        loop {
            let breaks = line_at(&piece, piece.len()) - 1;
            lines += breaks;
            if !goes_on || breaks == 0 {
                return Some(lines);
            }
            (piece, goes_on) = self.read_after("").ok()?;
        }
    }

    fn read_after(&mut self, left: &str) -> Result<(Bytes, bool), FileError> {
        let mut piece = Zeroizing::new(Vec::with_capacity(left.len() + self.cut.len() + PIECE_BYTES + 1));
        piece.extend_from_slice(left.as_bytes());
        piece.append(&mut self.cut);
        let length =
            self.source.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece).map_err(self.failed)?;
        Ok((piece, length == PIECE_BYTES))
    }

    /// Converts a piece that `first_flaw` has accepted, and keeps a split last character for the next piece.
    fn decode(&mut self, mut piece: Bytes) -> Zeroizing<String> {
        let whole = str::from_utf8(&piece).map_or_else(|error| error.valid_up_to(), str::len);
        self.cut = piece.split_off(whole);
        String::from_utf8(std::mem::take(&mut *piece)).expect("the rest is valid").into()
    }
}

/// Returns the offset at which a piece stops being UTF-8 text. ISO-2022-JP is valid UTF-8, so it is
/// recognised by its escape sequence for kanji.
fn first_flaw(piece: &[u8], may_be_cut: bool) -> Option<usize> {
    let invalid = str::from_utf8(piece).err().filter(|error| error.error_len().is_some() || !may_be_cut);
    let flaws = [
        invalid.map(|error| error.valid_up_to()),
        memchr::memchr(0, piece),
        memchr::memmem::find(piece, b"\x1b$B"),
    ];
    flaws.into_iter().flatten().min()
}
