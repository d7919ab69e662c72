//! Canonical spellings of identifiers, so that parties who write a value differently still get a match.
//!
//! A key is the value that identifies a row; a composite key has several parts. A [`Spelling`] is the rule
//! for one kind of value, such as e-mail addresses, and a [`Form`] gives a spelling for each part of a key.

mod composite;
mod error;
mod phone;
mod spelling;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

pub use composite::join;
pub use error::{Misfit, UnknownName};
pub use phone::Region;
pub use spelling::Spelling;

use crate::normalise;

/// The most parts that a form may have.
const MAX_PARTS: usize = 32;

/// How to rewrite keys before they are compared: one [`Spelling`] for each part of a key.
///
/// A form is parsed from text such as `email` or `lower,none,phone`. The default form changes nothing. All
/// parties to a session must use the same form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Form(Vec<Spelling>);

impl Form {
    /// Whether this form leaves every key unchanged.
    pub fn is_none(&self) -> bool {
        self.0.iter().all(|&spelling| spelling == Spelling::None)
    }

    /// Whether any part of a key gets `spelling`.
    pub fn uses(&self, spelling: Spelling) -> bool {
        self.0.contains(&spelling)
    }

    /// The name under which the form is stored with a set and in a session's spec. The name is empty if the
    /// form changes nothing, and a single word if all parts have the same spelling.
    pub fn name(&self) -> String {
        match self.0[..] {
            _ if self.is_none() => String::new(),
            [first, ..] if self.0.iter().all(|&other| other == first) => first.name().into(),
            _ => self.to_string(),
        }
    }

    /// Returns the form for a key of `columns` columns, repeating a single spelling for each. Returns `None`
    /// if the form has several spellings and their number differs from `columns`.
    ///
    /// If `columns` is 0, keys are whole lines, and the form itself says how many parts a line has.
    pub fn for_columns(&self, columns: usize) -> Option<Self> {
        match self.0[..] {
            [] => Some(Self::default()),
            [only] => Some(Self(vec![only; columns.max(1)])),
            _ => (columns == 0 || columns == self.0.len()).then(|| self.clone()),
        }
    }

    /// The spelling for part number `part` of a key, counted from 0.
    #[doc(hidden)]
    pub fn spelling(&self, part: usize) -> Spelling {
        self.0.get(part).copied().unwrap_or(Spelling::None)
    }

    /// Rewrites a whole key, which must already be [normalised](normalise). A key with several parts is one
    /// CSV row. `region` is the country of telephone numbers that lack a country code.
    pub fn apply<'a>(&self, key: &'a str, region: Option<Region>) -> Result<Cow<'a, str>, Misfit> {
        if self.0.len() <= 1 || self.is_none() {
            return self.spelling(0).apply(key, region);
        }
        let parts = composite::split(key).filter(|parts| parts.len() == self.0.len());
        let parts = parts.ok_or(Misfit("does not have one part for each kind of `normalize`"))?;
        let spelt = parts.iter().zip(&self.0).map(|(part, spelling)| spelling.apply(part, region));
        Ok(join(&spelt.collect::<Result<Vec<_>, _>>()?).into())
    }

    /// Whether `key` is canonical: already spelt as this form would spell it.
    ///
    /// A form named by one word, such as `email`, does not say how many parts a key has. `model` is an
    /// example of a valid key, and `key` must then have as many parts. Without a `model`, any number will do.
    #[doc(hidden)]
    pub fn is_spelling_of(&self, key: &str, model: Option<&str>) -> bool {
        let form = match self.0[..] {
            // Values of `none` and `lower` may hold commas, so their parts cannot be counted. A form with
            // several spellings gives the number itself.
            [] | [Spelling::None | Spelling::Lower] | [_, _, ..] => Some(self.clone()),
            [_] => composite::split(model.unwrap_or(key)).and_then(|parts| self.for_columns(parts.len())),
        };
        normalise(key) == key
            && form.is_some_and(|form| form.apply(key, None).is_ok_and(|spelt| spelt == key))
    }
}

impl FromStr for Form {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, UnknownName> {
        if text.is_empty() {
            return Ok(Self::default());
        }
        if text.split(',').nth(MAX_PARTS).is_some() {
            return Err(UnknownName("a key to normalize has at most 32 parts"));
        }
        text.split(',').map(|name| name.trim().parse()).collect::<Result<_, _>>().map(Self)
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.iter().map(|spelling| spelling.name()).collect::<Vec<_>>().join(","))
    }
}
