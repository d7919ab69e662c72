//! What every feed's syntax provides.

use std::borrow::Cow;
use std::net::IpAddr;

use qpso_elements::internal::ValueShape;

pub struct Feed {
    /// How `Report::form` describes such a file.
    pub name: &'static str,
    /// Whether a file's first rules are of this syntax.
    pub is_it: fn(&[&str]) -> bool,
    pub parse: Parser,
    /// Whether a later rule can exempt a name, so that no member is certain before the end of the file.
    pub has_exceptions: bool,
}

/// Returns what one rule says: nothing for a comment or a setting, and `None` if it is in another syntax.
pub type Parser = for<'t> fn(&'t str, &mut Origin) -> Option<Vec<Entry<'t>>>;

pub enum Entry<'t> {
    Member(Cow<'t, str>),
    /// A name that the feed exempts. It is no member, even if another rule lists it.
    Exception(Cow<'t, str>),
    /// Anything but a plain name or address, such as a wildcard, a path or a condition.
    Other,
}

/// What a line of a DNS zone depends on besides its words. Names are in lower case, without a final dot.
#[derive(Default)]
pub struct Origin {
    /// The name that completes relative names.
    pub current: String,
    /// The zone's own name, which is no part of the names that it lists.
    pub zone: Option<String>,
    /// Whether the present line starts with white space.
    pub is_indented: bool,
}

/// Whether `text` is a domain name, an e-mail or IP address, or a range of IP addresses.
fn is_name(text: &str) -> bool {
    let is_range =
        |(address, bits): (&str, &str)| address.parse::<IpAddr>().is_ok() && bits.parse::<u8>().is_ok();
    matches!(ValueShape::of(text), ValueShape::Domain | ValueShape::Email | ValueShape::Ip)
        || text.split_once('/').is_some_and(is_range)
}

/// Whether a line that is no rule is a name. An ad blocker's `-banner.gif` is part of a path.
pub fn is_bare_name(line: &str) -> bool {
    !line.starts_with(['-', '_']) && is_name(line)
}

impl<'t> Entry<'t> {
    pub fn of(name: impl Into<Cow<'t, str>>, is_exception: bool) -> Self {
        match name.into() {
            name if !is_name(&name) => Self::Other,
            name if is_exception => Self::Exception(name),
            name => Self::Member(name),
        }
    }
}

/// Whether most lines are rules that `parse` takes, or bare names.
pub fn are_mostly(parse: Parser, lines: &[&str]) -> bool {
    let origin = &mut Origin::default();
    2 * lines.iter().filter(|line| parse(line, origin).is_some() || is_bare_name(line)).count() > lines.len()
}
