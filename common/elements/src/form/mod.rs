//! One spelling for each identifier, so that equal things are equal texts.

mod composite;
mod phone;
mod refusal;
mod spelling;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

pub use composite::join;
pub use phone::Region;
pub use refusal::{Misfit, UnknownName};
pub use spelling::Spelling;

use crate::normalise;

/// A key has no more parts.
const MAX_PARTS: usize = 32;

/// A spelling for each part of a key, written as `email` or `lower,none,phone`. The default changes
/// nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Form(Vec<Spelling>);

impl Form {
    pub fn is_none(&self) -> bool {
        self.0.iter().all(|&spelling| spelling == Spelling::None)
    }

    pub fn uses(&self, spelling: Spelling) -> bool {
        self.0.contains(&spelling)
    }

    /// What a set is stored with, and a spec holds. It is empty if nothing is changed, and a
    /// single word if all parts are spelt alike.
    pub fn name(&self) -> String {
        match self.0[..] {
            _ if self.is_none() => String::new(),
            [first, ..] if self.0.iter().all(|&other| other == first) => first.name().into(),
            _ => self.to_string(),
        }
    }

    /// For a key of so many columns, to all of which a single spelling applies. With no columns,
    /// the form itself says how many parts a line has.
    pub fn for_columns(&self, columns: usize) -> Option<Self> {
        match self.0[..] {
            [] => Some(Self::default()),
            [only] => Some(Self(vec![only; columns.max(1)])),
            _ => (columns == 0 || columns == self.0.len()).then(|| self.clone()),
        }
    }

    #[doc(hidden)]
    pub fn spelling(&self, part: usize) -> Spelling {
        self.0.get(part).copied().unwrap_or(Spelling::None)
    }

    /// Spells a whole normalised key. One of several parts is a row of CSV.
    pub fn apply<'a>(&self, key: &'a str, region: Option<Region>) -> Result<Cow<'a, str>, Misfit> {
        if self.0.len() <= 1 || self.is_none() {
            return self.spelling(0).apply(key, region);
        }
        let parts = composite::split(key).filter(|parts| parts.len() == self.0.len());
        let parts = parts.ok_or(Misfit("does not have one part for each kind of `normalize`"))?;
        let spelt = parts.iter().zip(&self.0).map(|(part, spelling)| spelling.apply(part, region));
        Ok(join(&spelt.collect::<Result<Vec<_>, _>>()?).into())
    }

    /// Whether reading a file under a form of this [name](Self::name) can give this very key. A name
    /// of one word does not say how many parts a key has, so a `model` key shows that, if there is one.
    #[doc(hidden)]
    pub fn is_spelling_of(&self, key: &str, model: Option<&str>) -> bool {
        let form = match self.0[..] {
            // Their values may hold commas, so no key shows how many parts it has.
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
