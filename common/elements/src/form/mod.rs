//! Canonical spellings of identifiers, so that parties who write a value differently still get a match.
//!
//! A key is the value that identifies a row; a composite key has several parts. A [`Spelling`] is the rule
//! for one kind of value, such as e-mail addresses, and a [`Form`] gives a spelling for each part of a key.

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
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Form {
    spellings: Vec<Spelling>,
    hash: Option<Hash>,
}

impl Form {
    /// Whether this form leaves every key unchanged.
    pub fn is_none(&self) -> bool {
        self.hash.is_none() && self.spellings.iter().all(|&spelling| spelling == Spelling::None)
    }

    /// Whether any part of a key gets `spelling`.
    pub fn uses(&self, spelling: Spelling) -> bool {
        self.spellings.contains(&spelling)
    }

    /// Whether daemons that speak no protocol version above 2 know this form.
    #[doc(hidden)]
    pub fn fits_version_2(&self) -> bool {
        self.hash.is_none()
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
            [first, ..] if self.spellings.iter().any(|&other| other != first) => self.spellings.clone(),
            [] | [Spelling::None, ..] => Vec::new(),
            [first, ..] => vec![first],
        };
        Self { spellings, hash: self.hash }.to_string()
    }

    /// Returns the form for a key of `columns` columns, repeating a single spelling for each. Returns `None`
    /// if the form has several spellings and their number differs from `columns`.
    ///
    /// If `columns` is 0, keys are whole lines, and the form itself says how many parts a line has.
    pub fn for_columns(&self, columns: usize) -> Option<Self> {
        match self.spellings[..] {
            [] if self.hash.is_none() => Some(Self::default()),
            [] | [_] => Some(Self { spellings: vec![self.spelling(0); columns.max(1)], hash: self.hash }),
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
        Self { spellings: vec![self.spelling(part)], hash: self.hash }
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

impl FromStr for Form {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, UnknownName> {
        let (text, hash) = match (text.split_once('+'), text.parse()) {
            (Some((spellings, hash)), _) => (spellings, Some(hash.parse()?)),
            (None, Ok(hash)) => ("", Some(hash)),
            (None, Err(_)) => (text, None),
        };
        if text.split(',').nth(MAX_PARTS).is_some() {
            return Err(UnknownName("a key to normalize has at most 32 parts"));
        }
        let names = text.split(',').filter(|_| !text.is_empty());
        Ok(Self { spellings: names.map(|name| name.trim().parse()).collect::<Result<_, _>>()?, hash })
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.spellings.iter().map(|spelling| spelling.name()).collect::<Vec<_>>().join(","))?;
        let plus = if self.spellings.is_empty() { "" } else { "+" };
        self.hash.map_or(Ok(()), |hash| write!(f, "{plus}{}", hash.name()))
    }
}
