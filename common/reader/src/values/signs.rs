//! The kinds of character in a value. One pass finds them all, and spares most values every closer look.

use qpso_elements::internal::all_bytes;

#[derive(Clone, Copy)]
pub struct Signs(u16);

pub const DIGIT: u16 = 1;
/// A small ASCII letter, or `_`.
pub const SMALL: u16 = 1 << 1;
pub const CAPITAL: u16 = 1 << 2;
pub const BEYOND_ASCII: u16 = 1 << 3;
pub const DOT: u16 = 1 << 4;
pub const AT: u16 = 1 << 5;
pub const DASH: u16 = 1 << 6;
pub const SLASH: u16 = 1 << 7;
pub const COLON: u16 = 1 << 8;
pub const PLUS: u16 = 1 << 9;
pub const SPACE: u16 = 1 << 10;
/// What stands between values in a list, other than a space.
pub const SEPARATOR: u16 = 1 << 11;
pub const PARENTHESIS: u16 = 1 << 12;
/// `[` or `<`.
pub const BRACKET: u16 = 1 << 13;
/// `*`, or a terminal's escape.
pub const RARE: u16 = 1 << 14;
const OTHER: u16 = 1 << 15;

static OF_BYTE: [u16; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < table.len() {
        table[byte] = match byte as u8 {
            b'0'..=b'9' => DIGIT,
            b'a'..=b'z' | b'_' => SMALL,
            b'A'..=b'Z' => CAPITAL,
            0x80.. => BEYOND_ASCII,
            b'.' => DOT,
            b'@' => AT,
            b'-' => DASH,
            b'/' => SLASH,
            b':' => COLON,
            b'+' => PLUS,
            b' ' => SPACE,
            b',' | b';' | b'|' | b'\t' | b'\n' => SEPARATOR,
            b'(' | b')' => PARENTHESIS,
            b'[' | b'<' => BRACKET,
            b'*' | 0x1b => RARE,
            _ => OTHER,
        };
        byte += 1;
    }
    table
};

impl Signs {
    #[inline]
    pub fn of(value: &str) -> Self {
        Self(value.bytes().fold(0, |signs, byte| signs | OF_BYTE[usize::from(byte)]))
    }

    /// Whether the value has a character of any of these kinds.
    #[inline]
    pub fn has(self, kinds: u16) -> bool {
        self.0 & kinds != 0
    }

    #[inline]
    pub fn has_only(self, kinds: u16) -> bool {
        !self.has(!kinds)
    }
}

/// Whether `value` is a short number or a plain name in small letters. Most values are, and such a one is a
/// key as it stands: it is neither missing nor rounded, and needs no note.
#[inline]
pub fn is_ordinary(value: &str) -> bool {
    // `matches!` would not become vector code.
    let is_plain = |byte: u8| {
        byte.is_ascii_lowercase()
            | byte.is_ascii_digit()
            | (byte == b'@')
            | (byte == b'.')
            | (byte == b'-')
            | (byte == b'_')
    };
    match value.as_bytes() {
        [b'1'..=b'9', ..] if value.len() <= 15 => all_bytes(value, |byte| byte.is_ascii_digit()),
        // The words for a missing value are shorter, and its digests have no dot.
        [b'a'..=b'z', .., b'a'..=b'z'] if value.len() > 9 => {
            all_bytes(value, is_plain) && (value.len() < 32 || value.contains('.'))
        }
        _ => false,
    }
}
