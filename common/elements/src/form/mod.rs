//! Canonical spellings of identifiers, so that parties who write a value differently still get a match.
//!
//! A key is the value that identifies a row; a composite key has several parts. A [`Spelling`] is the rule
//! for one kind of value, such as e-mail addresses, and a [`Form`] gives a spelling for each part of a key,
//! or for each of a row's several keys.

mod composite;
mod date;
mod error;
mod hash;
mod phone;
mod spelling;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

pub use composite::{join, split};
pub use date::is_date;
pub use error::{Misfit, UnknownName};
pub use hash::Hash;
pub use phone::Region;
pub use spelling::Spelling;

use crate::text::{normalise, normalise_but_joiners};

/// The most parts that a form may have.
const MAX_PARTS: usize = 32;

/// How to rewrite keys before they are compared: one [`Spelling`] for each part of a key, and then perhaps a
/// [`Hash`](enum@Hash) of each part.
///
/// A form is parsed from text such as `email`, `lower,none,phone` or `email+sha256`. The default form changes
/// nothing. All parties to a session must use the same form.
///
/// With `|` between the spellings, as in `email|phone`, each is that of a key of its own: a row has several.
/// Each of a row's several keys starts with its kind, as in `email:ann@example.com`, so that keys of two
/// kinds never match.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Form {
    spellings: Vec<Spelling>,
    hash: Option<Hash>,
    has_several_keys: bool,
}

impl Form {
    /// Whether this form leaves every key unchanged.
    pub fn is_none(&self) -> bool {
        self.hash.is_none() && !self.has_several_keys && self.has_no_spelling()
    }

    #[doc(hidden)]
    pub fn has_no_spelling(&self) -> bool {
        self.spellings.iter().all(|&spelling| spelling == Spelling::None)
    }

    /// Whether any part of a key gets `spelling`.
    pub fn uses(&self, spelling: Spelling) -> bool {
        self.spellings.contains(&spelling)
    }

    /// Whether daemons that speak no protocol version above 2 know this form.
    #[doc(hidden)]
    pub fn fits_version_2(&self) -> bool {
        self.hash.is_none()
            && !self.has_several_keys
            && self.spellings.iter().all(|&spelling| spelling as u8 <= Spelling::Integer as u8)
    }

    pub fn hash(&self) -> Option<Hash> {
        self.hash
    }

    /// Returns the form with the same spellings and this hash, or none.
    pub fn with_hash(&self, hash: Option<Hash>) -> Self {
        Self { hash, ..self.clone() }
    }

    /// The name under which the form is stored with a set and in a session's spec. The name is empty if the
    /// form changes nothing, and has one spelling if all parts have the same.
    pub fn name(&self) -> String {
        let spellings = match self.spellings[..] {
            _ if self.has_several_keys => self.spellings.clone(),
            [first, ..] if self.spellings.iter().any(|&other| other != first) => self.spellings.clone(),
            [] | [Spelling::None, ..] => Vec::new(),
            [first, ..] => vec![first],
        };
        Self { spellings, ..*self }.to_string()
    }

    /// Returns the form for a key of `columns` columns, repeating a single spelling for each. Returns `None`
    /// if the form has several spellings and their number differs from `columns`.
    ///
    /// If `columns` is 0, keys are whole lines, and the form itself says how many parts a line has.
    pub fn for_columns(&self, columns: usize) -> Option<Self> {
        match self.spellings[..] {
            [] if self.hash.is_none() => Some(Self::default()),
            [] | [_] => Some(Self { spellings: vec![self.spelling(0); columns.max(1)], ..*self }),
            _ => (columns == 0 || columns == self.spellings.len()).then(|| self.clone()),
        }
    }

    /// The spelling for part number `part` of a key, counted from 0.
    #[doc(hidden)]
    pub fn spelling(&self, part: usize) -> Spelling {
        self.spellings.get(part).copied().unwrap_or(Spelling::None)
    }

    /// The form of that part alone.
    #[doc(hidden)]
    pub fn of_part(&self, part: usize) -> Self {
        Self { spellings: vec![self.spelling(part)], hash: self.hash, has_several_keys: false }
    }

    /// Prepares a key for [`Self::apply`]. This is [`normalise`], except that a form with domain names keeps
    /// the joiners that may be part of one.
    #[inline]
    pub fn normalise<'a>(&self, key: &'a str) -> Cow<'a, str> {
        let has_domain = self.spellings.iter().any(|spelling| spelling.has_domain());
        if has_domain { normalise_but_joiners(key) } else { normalise(key) }
    }

    /// Rewrites a whole key, which must already be [normalised](Self::normalise). A key with several parts is
    /// one CSV row. `region` is the country of telephone numbers that lack a country code, and of dates.
    ///
    /// No form changes its own output. So one with a hash takes only digests, and gives them one spelling:
    /// [`Self::digest`] makes them.
    pub fn apply<'a>(&self, key: &'a str, region: Option<Region>) -> Result<Cow<'a, str>, Misfit> {
        self.rewrite(key, |spelling, part| match self.hash {
            Some(hash) if !part.is_empty() => hash.respell(part).map(Cow::Owned),
            _ => spelling.apply(part, region),
        })
    }

    /// Like [`Self::apply`], for a key that is not hashed yet. Each part is spelt, and then replaced by its
    /// digest if the form has a hash. An empty part stays empty.
    pub fn digest<'a>(&self, key: &'a str, region: Option<Region>) -> Result<Cow<'a, str>, Misfit> {
        self.rewrite(key, |spelling, part| match (spelling.apply(part, region)?, self.hash) {
            (spelt, Some(hash)) if !spelt.is_empty() => Ok(hash.digest(&spelt).into()),
            (spelt, _) => Ok(spelt),
        })
    }

    fn rewrite<'a>(
        &self,
        key: &'a str,
        spell: impl Fn(Spelling, &str) -> Result<Cow<str>, Misfit>,
    ) -> Result<Cow<'a, str>, Misfit> {
        if self.has_several_keys {
            let (part, value) =
                self.without_kind(key).ok_or(Misfit("does not start with its kind of key"))?;
            return Ok(self.with_kind(part, &spell(self.spelling(part), value.trim())?).into());
        }
        if self.spellings.len() <= 1 || self.is_none() {
            return spell(self.spelling(0), key);
        }
        let parts = split(key).filter(|parts| parts.len() == self.spellings.len());
        let parts = parts.ok_or(Misfit("does not have one part for each kind of `normalize`"))?;
        let spelt = parts.iter().zip(&self.spellings).map(|(part, &spelling)| spell(spelling, part));
        Ok(join(&spelt.collect::<Result<Vec<_>, _>>()?).into())
    }

    /// Whether `key` is canonical: already spelt as this form would spell it.
    ///
    /// A form named by one word, such as `email`, does not say how many parts a key has. `model` is an
    /// example of a valid key, and `key` must then have as many parts. Without a `model`, any number will do.
    #[doc(hidden)]
    pub fn is_spelling_of(&self, key: &str, model: Option<&str>) -> bool {
        let form = match (&self.spellings[..], self.hash) {
            // Values of `none` and `lower` may hold commas, so their parts cannot be counted. A form with
            // several spellings gives the number itself.
            ([] | [Spelling::None | Spelling::Lower], None) | ([_, _, ..], _) => Some(self.clone()),
            _ => split(model.unwrap_or(key)).and_then(|parts| self.for_columns(parts.len())),
        };
        normalise(key) == key
            && form.is_some_and(|form| form.apply(key, None).is_ok_and(|spelt| spelt == key))
    }
}

/// Several keys a row.
impl Form {
    /// Returns the form for `keys` keys a row, repeating a single spelling for each. Returns `None` if it has
    /// another number of spellings, or if `keys` is not from 2 to 32.
    pub fn for_keys(&self, keys: usize) -> Option<Self> {
        let fits = (2..=MAX_PARTS).contains(&keys) && [0, 1, keys].contains(&self.spellings.len());
        let spelling = |part| self.spelling(if self.spellings.len() > 1 { part } else { 0 });
        fits.then(|| Self {
            spellings: (0..keys).map(spelling).collect(),
            hash: self.hash,
            has_several_keys: true,
        })
    }

    /// How many keys a row has at most.
    pub fn keys_per_row(&self) -> usize {
        if self.has_several_keys { self.spellings.len() } else { 1 }
    }

    /// The kind of a row's key number `part`. Two columns of e-mail addresses hold one kind of thing, but two
    /// of integers need not, so a spelling that could be anything's goes by the key's number.
    fn kind(&self, part: usize) -> Cow<'static, str> {
        match self.spelling(part) {
            Spelling::None | Spelling::Lower | Spelling::Integer | Spelling::Date => {
                (part + 1).to_string().into()
            }
            spelling => spelling.name().into(),
        }
    }

    /// Puts the kind of a row's key number `part` before its value.
    #[doc(hidden)]
    pub fn with_kind(&self, part: usize, value: &str) -> String {
        [&self.kind(part), ":", value].concat()
    }

    /// Returns the number of the first key of a row that has this key's kind, and the value after the kind.
    pub(crate) fn without_kind<'a>(&self, key: &'a str) -> Option<(usize, &'a str)> {
        let (kind, value) = key.split_once(':').filter(|(_, value)| !value.trim().is_empty())?;
        Some(((0..self.spellings.len()).find(|&part| self.kind(part) == kind)?, value))
    }
}

impl FromStr for Form {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, UnknownName> {
        let (text, hash) = match (text.split_once('+'), text.parse()) {
            (Some((spellings, hash)), _) => (spellings, Some(hash.parse()?)),
            (None, Ok(hash)) => ("", Some(hash)),
            (None, Err(_)) => (text, None),
        };
        let has_several_keys = text.contains('|');
        let names = text.split(if has_several_keys { '|' } else { ',' }).filter(|_| !text.is_empty());
        if names.clone().nth(MAX_PARTS).is_some() {
            return Err(UnknownName("a key to normalize has at most 32 parts"));
        }
        let spellings = names.map(|name| name.trim().parse()).collect::<Result<_, _>>()?;
        Ok(Self { spellings, hash, has_several_keys })
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.spellings.iter().map(|spelling| spelling.name()).collect();
        f.write_str(&names.join(if self.has_several_keys { "|" } else { "," }))?;
        let plus = if self.spellings.is_empty() { "" } else { "+" };
        self.hash.map_or(Ok(()), |hash| write!(f, "{plus}{}", hash.name()))
    }
}
