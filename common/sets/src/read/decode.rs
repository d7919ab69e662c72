//! From the bytes of a file to its text.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

use super::report::Fault;
use super::{ReadOptions, sheet};

pub const MAX_FILE_BYTES: usize = 2 << 30;
pub const MAX_LINE_BYTES: usize = 1 << 20;

const ZIP: &[u8] = b"PK\x03\x04";

/// What a file's name or format promises.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Most likely a list.
    Text,
    /// Named .csv or .tsv.
    Delimited,
    /// A worksheet, written out with tabs.
    Sheet,
}

pub(super) struct Document {
    pub text: Zeroizing<String>,
    pub kind: Kind,
    pub encoding: &'static Encoding,
    pub remark: Option<&'static str>,
}

pub(super) fn too_large() -> Fault {
    Fault::new("the file is above the limit of 2 GiB")
}

pub(super) fn long_line(line: u64) -> Fault {
    Fault::at(line, "the line is longer than the limit of 1 MiB. A set file has one element a line")
}

fn unreadable(error: io::Error) -> Fault {
    Fault::new(match error.kind() {
        ErrorKind::NotFound => {
            "there is no such file. Check the path; a range of integers is written as 1..1000".into()
        }
        ErrorKind::IsADirectory => "this is a directory. Name a file in it".into(),
        _ => error.to_string(),
    })
}

impl Document {
    pub fn load(source: &Path, options: &ReadOptions) -> Result<Self, Fault> {
        let mut bytes = if source == "-" {
            read_all(io::stdin().lock(), 0)?
        } else {
            let file = File::open(source).map_err(unreadable)?;
            let length = file.metadata().map_err(Fault::new)?.len();
            read_all(
                file,
                usize::try_from(length)
                    .ok()
                    .filter(|&length| length <= MAX_FILE_BYTES)
                    .ok_or_else(too_large)?,
            )?
        };
        if bytes.starts_with(ZIP) {
            return sheet::load(&bytes, options);
        }
        let foreign = [
            (&b"\x1f\x8b"[..], "compressed: unpack it first"),
            (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file: save it as xlsx or CSV"),
            (b"%PDF-", "a PDF: export the data as CSV"),
        ];
        if let Some((_, what)) = foreign.iter().find(|(magic, _)| bytes.starts_with(magic)) {
            return Err(Fault::new(format!("the file is {what}")));
        }

        let encoding = detect_encoding(&bytes)?;
        let text = if encoding == UTF_8 {
            String::from_utf8(std::mem::take(&mut *bytes)).ok()
        } else {
            encoding.decode_without_bom_handling_and_without_replacement(&bytes).map(String::from)
        };
        let text = text.map(Zeroizing::new);
        let text = text.ok_or_else(|| {
            Fault::new(
                "the file is not text in UTF-8, UTF-16 or Windows-1252, or it is cut short. Save it as UTF-8",
            )
        })?;
        if let Some(offset) = text.find('\0') {
            return Err(Fault::at(
                line_at(text.as_bytes(), offset),
                "there is a zero byte, so the file is not text. Save it as UTF-8",
            ));
        }
        let is_delimited = source.extension().is_some_and(|extension| {
            ["csv", "tsv", "tab"].iter().any(|name| extension.eq_ignore_ascii_case(name))
        });
        Ok(Self {
            text,
            kind: if is_delimited { Kind::Delimited } else { Kind::Text },
            encoding,
            remark: None,
        })
    }
}

/// In pieces, so that an endless source that is not lines of text is refused at once.
fn read_all(mut source: impl Read, expected: usize) -> Result<Zeroizing<Vec<u8>>, Fault> {
    const PIECE: usize = 2 * MAX_LINE_BYTES + 4;
    let mut bytes = Zeroizing::new(Vec::with_capacity(expected + 1));
    loop {
        let start = bytes.len();
        if source.by_ref().take(PIECE as u64).read_to_end(&mut bytes).map_err(unreadable)? < PIECE {
            return Ok(bytes);
        }
        if bytes.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
        if !bytes.starts_with(ZIP) && !bytes[start..].iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
            return Err(long_line(line_at(&bytes, start)));
        }
        let may_hold_zeros = || {
            bytes.starts_with(ZIP)
                || detect_encoding(&bytes).is_ok_and(|encoding| !encoding.is_ascii_compatible())
        };
        if start == 0 && bytes.contains(&0) && !may_hold_zeros() {
            // This much is enough for the caller to say what is wrong.
            return Ok(bytes);
        }
    }
}

fn line_at(bytes: &[u8], offset: usize) -> u64 {
    let count = |end| bytes[..offset].iter().filter(|&&byte| byte == end).count() as u64;
    1 + count(b'\n').max(count(b'\r'))
}

fn detect_encoding(bytes: &[u8]) -> Result<&'static Encoding, Fault> {
    match Encoding::for_bom(bytes) {
        Some((encoding, _)) if encoding != UTF_8 => return Ok(encoding),
        _ => {}
    }
    // Without a mark, UTF-16 shows by the zero bytes of its line ends and Latin letters.
    let sample = &bytes[..bytes.len().min(4096)];
    let [even, odd] =
        [0, 1].map(|parity| sample.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count());
    if even.max(odd) > sample.len() / 32
        && even.max(odd) > 4 * even.min(odd)
        && has_utf16_line_ends(sample, odd > even)
    {
        return Ok(if odd > even { UTF_16LE } else { UTF_16BE });
    }

    let Err(error) = str::from_utf8(bytes) else { return Ok(UTF_8) };
    let (mut wide, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        wide += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    // Windows-1252 is seldom valid UTF-8 by chance.
    if wide * 20 > invalid && !sample.contains(&0) {
        return Err(Fault::at(
            line_at(bytes, error.valid_up_to()),
            "the file is partly UTF-8, and this line is not. Save it all as UTF-8",
        ));
    }
    Ok(WINDOWS_1252)
}

/// Tells UTF-16 from a short ASCII file with a stray zero byte.
fn has_utf16_line_ends(sample: &[u8], little_endian: bool) -> bool {
    let units = sample.as_chunks::<2>().0;
    let ascii = units.iter().filter(|unit| unit[usize::from(little_endian)] == 0);
    let line_ends =
        ascii.clone().filter(|unit| matches!(unit[usize::from(!little_endian)], b'\n' | b'\r')).count();
    2 * ascii.count() > units.len()
        || 2 * line_ends > sample.iter().filter(|byte| matches!(byte, b'\n' | b'\r')).count()
}
