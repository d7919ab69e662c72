//! Chooses a text file's character encoding, and decodes the file.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, WINDOWS_1252};
use zeroize::Zeroizing;

use super::source::{Bytes, line_at, utf16_order, zero_byte};
use crate::options;
use crate::report::{FileError, Report};

/// How many bytes of a file's non-ASCII lines are used to guess its encoding.
const SAMPLE_BYTES: usize = 256 << 10;
/// With fewer non-ASCII words than this, the detector often takes one Latin encoding for another.
const ENOUGH_WORDS: usize = 50;

/// Returns the text, and the name of its encoding unless that is UTF-8. `given` is `ReadOptions::encoding`.
pub fn decode(
    mut bytes: Bytes,
    given: Option<options::Encoding>,
    report: &mut Report,
) -> Result<(Zeroizing<String>, Option<&'static str>), FileError> {
    let encoding = choose(&bytes, given.map(|given| given.0), report)?;
    let text = if encoding == UTF_8 {
        String::from_utf8(std::mem::take(&mut *bytes)).ok()
    } else {
        encoding.decode_without_bom_handling_and_without_replacement(&bytes).map(String::from)
    };
    let text = text.map(Zeroizing::new).ok_or_else(|| {
        let name = encoding.name();
        FileError::new(format!("the file is not text in {name}, or it is cut short. Save it as UTF-8"))
    })?;
    if memchr::memchr(0, text.as_bytes()).is_some() {
        return Err(zero_byte(text.as_bytes()));
    }
    Ok((text, (encoding != UTF_8).then(|| encoding.name())))
}

fn choose(
    bytes: &[u8],
    given: Option<&'static Encoding>,
    report: &mut Report,
) -> Result<&'static Encoding, FileError> {
    if let Some(order) = utf16_order(bytes) {
        return Ok(order);
    }
    let Err(error) = str::from_utf8(bytes) else { return among_valid_utf8(bytes, given, report) };
    let has_mark = bytes.starts_with("\u{feff}".as_bytes());
    match given {
        // Double-byte encodings are often valid UTF-8 in part, but a single-byte one would take anything.
        Some(given) if !has_mark && given != UTF_8 && !given.is_single_byte() => Ok(given),
        _ if bytes.contains(&0) => Err(zero_byte(bytes)),
        _ if has_mark || given == Some(UTF_8) || is_partly_utf8(bytes) => Err(FileError::at(
            line_at(bytes, error.valid_up_to()),
            "the file is partly UTF-8, and this line is not. Save it all as UTF-8, or if it is in \
             another encoding throughout, name that with `encoding`",
        )),
        Some(given) => Ok(given),
        None => check_western(bytes, report).map(|()| WINDOWS_1252),
    }
}

/// Chooses the encoding of bytes that are valid UTF-8. UTF-8 overrides `given`, so that one `encoding` can
/// serve a mix of files. The exception is ISO-2022-JP, whose bytes are all ASCII.
fn among_valid_utf8(
    bytes: &[u8],
    given: Option<&'static Encoding>,
    report: &mut Report,
) -> Result<&'static Encoding, FileError> {
    let shifts_to_kanji = memchr::memmem::find(bytes, b"\x1b$B").is_some() && bytes.is_ascii();
    match given {
        Some(given) if shifts_to_kanji && given == ISO_2022_JP => Ok(given),
        None if shifts_to_kanji => Err(needs_encoding(ISO_2022_JP)),
        Some(given) if given != UTF_8 && !bytes.is_ascii() => {
            report.remarks.push(format!("valid UTF-8, so not read as {}", given.name()));
            Ok(UTF_8)
        }
        _ => Ok(UTF_8),
    }
}

/// Whether invalid UTF-8 has enough valid multi-byte characters to be a mix of encodings. Text in a
/// single-byte encoding seldom has them by chance.
fn is_partly_utf8(bytes: &[u8]) -> bool {
    let (mut wide, mut invalid) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        wide += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += usize::from(!chunk.invalid().is_empty());
    }
    wide * 20 > invalid
}

fn needs_encoding(guess: &'static Encoding) -> FileError {
    let perhaps = if guess == WINDOWS_1252 { String::new() } else { format!(", perhaps {}", guess.name()) };
    FileError::new(format!(
        "the file is not UTF-8. Name its encoding with `encoding`{perhaps}, or save it as UTF-8"
    ))
}

/// Checks that the bytes can be taken for Windows-1252, and notes the guess. Any bytes are valid in that
/// encoding, so the text must also look like words of Western languages.
fn check_western(bytes: &[u8], report: &mut Report) -> Result<(), FileError> {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| !line.is_ascii());
    let sample: Bytes = Zeroizing::new(lines.flatten().copied().take(SAMPLE_BYTES).collect());
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, sample.len() < SAMPLE_BYTES);
    let guess = detector.guess(None, Utf8Detection::Deny);

    let text = WINDOWS_1252.decode_without_bom_handling(&sample).0;
    let words = text.split(|c: char| c == '\u{a0}' || (c.is_ascii() && !c.is_ascii_alphabetic()));
    let words: Vec<&str> = words.filter(|word| !word.is_ascii()).collect();
    let strange = words.iter().filter(|word| !is_western(word)).count();
    let note = "not UTF-8, so read as Windows-1252";
    if guess.decode_without_bom_handling(&sample).0 == text && 10 * strange <= words.len() {
        report.remarks.push(note.into());
    } else if strange == 0 && words.len() < ENOUGH_WORDS {
        report.cautions.push(format!("{note}; if it is {} or another, give `encoding`", guess.name()));
    } else {
        return Err(needs_encoding(guess));
    }
    Ok(())
}

/// Whether a word is Latin letters with a few accents, perhaps with symbols around them. Other scripts,
/// misread as Windows-1252, come out as strings of accents or with symbols among the letters.
fn is_western(word: &str) -> bool {
    let core = word.trim_matches(|c| "€£¥¢§©®™°ªº²³½¼¾±×÷µ•…‚„“”‘’«»¿¡–—´·".contains(c));
    // In Big5 these bytes start common characters, whose second bytes are ASCII letters.
    let is_double_byte = word.starts_with(['¥', '§', 'ª', 'º', '²', '³', '½', '¼', '¾']) && !core.is_empty();
    // `Ž` and `‚` are how é comes out of Mac Roman and of the DOS code pages.
    let is_older = word.ends_with('‚') || (word.contains(char::is_lowercase) && word.rfind('Ž') > Some(0));
    let is_accented = |c: char| (('À'..='ÿ').contains(&c) && c.is_alphabetic()) || "ŠšŽžŒœ".contains(c);
    let fits = |c: char| c.is_ascii() || is_accented(c) || "’‘´·–—\u{ad}".contains(c);
    let most_in_a_row =
        core.split(|c| !is_accented(c)).map(|accents| accents.chars().count()).max().unwrap_or(0);
    let is_anchored = word.contains(|c: char| c.is_ascii()) || word.chars().count() == 1;
    core.chars().all(fits) && most_in_a_row <= 3 && is_anchored && !is_double_byte && !is_older
}
