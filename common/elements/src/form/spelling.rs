//! The kinds of identifier, and the canonical spelling of each.
//!
//! Parties on different software releases must spell alike, so never change a kind: add a new one. Each
//! spelling must also be idempotent, leaving its own output unchanged.

use std::borrow::Cow;
use std::net::IpAddr;
use std::str::FromStr;

use idna::AsciiDenyList;

use super::date;
use super::error::{Misfit, UnknownName};
use super::phone::{self, Region};
use crate::normalise;
use crate::text::{JOINERS, is_digits};

/// A kind of identifier, and the rule that gives its values one canonical spelling.
///
/// `Email`, `Domain` and `Ip` also accept the defanged values of threat feeds, such as `example[.]org`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spelling {
    /// Leaves values unchanged.
    None,
    /// Lower case.
    Lower,
    /// An e-mail address in lower case, without `Name <…>` or `mailto:`. Dots and `+tags` stay.
    Email,
    /// A telephone number in E.164. A national number needs a [`Region`].
    Phone,
    /// A domain name in lower case and punycode, without a final dot. `www.` stays.
    Domain,
    /// One IPv4 or IPv6 address in its standard form.
    Ip,
    /// A whole number without `+`, leading zeros or `.0`.
    Integer,
    /// Like `Email`, without the dots before `@gmail.com` and `@googlemail.com`, as Google's Customer Match
    /// asks.
    GoogleEmail,
    /// Like `Email`, without the dots and any `+tag` before `@gmail.com`, as Unified ID 2.0 asks.
    Uid2Email,
    /// Like `Phone`, without the `+`, as Meta's customer lists ask.
    MetaPhone,
    /// An IBAN in capitals, without spaces. Its check digits are not verified.
    Iban,
    /// A date in ISO 8601. One whose day and month could be swapped needs a [`Region`].
    Date,
}

impl Spelling {
    #[doc(hidden)]
    pub const ALL: [Self; 12] = [
        Self::None,
        Self::Lower,
        Self::Email,
        Self::Phone,
        Self::Domain,
        Self::Ip,
        Self::Integer,
        Self::GoogleEmail,
        Self::Uid2Email,
        Self::MetaPhone,
        Self::Iban,
        Self::Date,
    ];

    /// The word for this spelling in the text of a [`Form`](crate::Form).
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Lower => "lower",
            Self::Email => "email",
            Self::Phone => "phone",
            Self::Domain => "domain",
            Self::Ip => "ip",
            Self::Integer => "integer",
            Self::GoogleEmail => "google-email",
            Self::Uid2Email => "uid2-email",
            Self::MetaPhone => "meta-phone",
            Self::Iban => "iban",
            Self::Date => "date",
        }
    }

    /// Whether values of this kind hold a domain name, in which a joiner may matter.
    pub(super) fn has_domain(self) -> bool {
        matches!(self, Self::Email | Self::GoogleEmail | Self::Uid2Email | Self::Domain)
    }

    /// Whether `value` is a telephone number without a `+` that [`Self::apply`] may take for the wrong
    /// country's: for one of `region`, or without that for an international one.
    #[doc(hidden)]
    pub fn is_in_doubt(self, value: &str, region: Option<Region>) -> bool {
        match (self, region) {
            (Self::Phone | Self::MetaPhone, Some(region)) => phone::may_be_foreign(value, region),
            (Self::MetaPhone, None) => phone::may_be_national(value),
            _ => false,
        }
    }

    /// Rewrites one value, which must already be [normalised](crate::Form::normalise). An empty value stays
    /// empty. `region` is the country of telephone numbers that lack a country code, and of dates.
    pub fn apply(self, value: &str, region: Option<Region>) -> Result<Cow<'_, str>, Misfit> {
        if !self.has_domain() && !value.is_ascii() && value.contains(JOINERS) {
            return self.apply(&normalise(value), region).map(|spelt| spelt.into_owned().into());
        }
        let spelt = match self {
            Self::None => return Ok(value.into()),
            _ if value.is_empty() => return Ok(value.into()),
            Self::Lower => Ok(lower(value)),
            Self::Email | Self::GoogleEmail | Self::Uid2Email => {
                email(value, self).ok_or(Misfit("is not one e-mail address"))
            }
            Self::Phone => phone::e164(value, region),
            Self::Domain => domain(&refanged(value)).ok_or(Misfit("is not a domain name")),
            Self::Ip => {
                ip(value).ok_or(Misfit("is not one IP address, without a range, a port or leading zeros"))
            }
            Self::Integer => integer(value).ok_or(Misfit("is not a whole number, without separators")),
            Self::MetaPhone => phone::without_plus(value, region),
            Self::Iban => iban(value).ok_or(Misfit("is not an IBAN")),
            Self::Date => date::iso(value, region),
        };
        spelt.map(Cow::Owned)
    }
}

impl FromStr for Spelling {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let known = Self::ALL.into_iter().find(|spelling| spelling.name().eq_ignore_ascii_case(name));
        known.ok_or(UnknownName(
            "the kinds to normalize are lower, email, phone, domain, ip, integer, iban, date, google-email, \
             uid2-email, meta-phone and none",
        ))
    }
}

fn lower(text: &str) -> String {
    let lower = text.to_lowercase();
    // A small letter may compose with an accent where its capital does not.
    if lower.is_ascii() { lower } else { normalise(&lower).into_owned() }
}

/// Undoes defanging: threat feeds write `example[.]org` so that nobody follows an address by accident.
fn refanged(text: &str) -> Cow<'_, str> {
    const FANGS: [(&str, &str); 9] = [
        ("[.]", "."),
        ("(.)", "."),
        ("{.}", "."),
        ("[dot]", "."),
        ("(dot)", "."),
        ("[:]", ":"),
        ("[@]", "@"),
        ("[at]", "@"),
        ("(at)", "@"),
    ];
    if !text.contains(['[', '(', '{']) {
        return text.into();
    }
    FANGS.iter().fold(text.to_ascii_lowercase(), |text, (broken, whole)| text.replace(broken, whole)).into()
}

/// Dots and +tags before the @ stay, except as a platform's `spelling` asks: only some providers ignore them.
fn email(text: &str, spelling: Spelling) -> Option<String> {
    let text = refanged(text);
    let address = match text.strip_suffix('>').and_then(|text| text.rsplit_once('<')) {
        Some((name, address)) if !name.contains('@') => address,
        _ => &text,
    };
    let (local, host) = address.split_once('@')?;
    let (local, host) = (lower(local), domain(host)?);
    let local = local.strip_prefix("mailto:").unwrap_or(&local);
    let local = match (spelling, &*host) {
        (Spelling::GoogleEmail, "gmail.com" | "googlemail.com") => &lower(&local.replace('.', "")),
        (Spelling::Uid2Email, "gmail.com") => &lower(&local.split('+').next()?.replace('.', "")),
        _ => local,
    };
    let is_foreign = |c: char| c.is_whitespace() || c.is_control() || "\"(),:;<>[\\]".contains(c);
    // Refanging `{{.}}` leaves `{.}`, which spelling the address again would change.
    let is_still_broken = local.contains("{.}");
    (!local.is_empty() && !local.contains(is_foreign) && !is_still_broken && host.contains('.'))
        .then(|| [local, "@", &host].concat())
}

/// Maps a name to ASCII by UTS 46, as browsers do. `www.` stays, since it makes a different name. A
/// joiner where UTS 46 allows none is a stray mark, and is dropped.
fn domain(text: &str) -> Option<String> {
    let Ok(ascii) = idna::domain_to_ascii_cow(text.as_bytes(), AsciiDenyList::URL) else {
        return text.contains(JOINERS).then(|| domain(&normalise(text)))?;
    };
    let name = ascii.strip_suffix('.').unwrap_or(&ascii);
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
    };
    let is_address = name.rsplit('.').next().is_some_and(is_digits);
    (name.len() <= 253 && name.split('.').all(is_label) && !is_address).then(|| name.into())
}

/// Formats an address by RFC 5952. Leading zeros are refused, since some programs read them as octal.
fn ip(text: &str) -> Option<String> {
    let text = refanged(text);
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(&text);
    let whole_prefix = if bare.contains(':') { "/128" } else { "/32" };
    let address: IpAddr = bare.strip_suffix(whole_prefix).unwrap_or(bare).parse().ok()?;
    Some(address.to_canonical().to_string())
}

/// `1.000` is refused: in much of the world it is a thousand.
fn integer(text: &str) -> Option<String> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let digits = whole.strip_prefix(['+', '-']).unwrap_or(whole);
    if !is_digits(digits) || !matches!(fraction, "0" | "00") {
        return None;
    }
    Some(match digits.trim_start_matches('0') {
        "" => "0".into(),
        size if whole.starts_with('-') => format!("-{size}"),
        size => size.into(),
    })
}

/// Parties who hold the same mistyped number should still match, so the check digits are not verified.
fn iban(text: &str) -> Option<String> {
    let compact = text.replace([' ', '-'], "").to_ascii_uppercase();
    let number = compact.strip_prefix("IBAN").map_or(&*compact, |rest| rest.trim_start_matches(':'));
    let fits = matches!(number.as_bytes(), [b'A'..=b'Z', b'A'..=b'Z', b'0'..=b'9', b'0'..=b'9', account @ ..]
        if (11..=30).contains(&account.len()) && account.iter().all(u8::is_ascii_alphanumeric));
    fits.then(|| number.into())
}
