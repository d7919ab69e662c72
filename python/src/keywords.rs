//! Keyword arguments, and the typed value of each.

use std::collections::HashMap;
use std::fmt::Display;
use std::str::FromStr;

use pyo3::prelude::*;
use qpso_client::Error;
use qpso_client::proto::Label;

/// A keyword's value: a boolean, or the text of each item.
#[derive(FromPyObject)]
enum Value {
    Switch(bool),
    Texts(Vec<String>),
}

/// The keyword arguments that were given and are not `None`.
#[derive(FromPyObject)]
#[pyo3(transparent)]
pub struct Keywords(HashMap<String, Value>);

pub fn invalid(keyword: &str, value: &str, cause: impl Display) -> Error {
    Error::Usage(format!("invalid value '{}' for '`{keyword}`': {cause}", value.escape_debug()))
}

impl Keywords {
    pub fn boolean(&self, keyword: &str) -> Result<Option<bool>, Error> {
        match self.0.get(keyword) {
            None => Ok(None),
            Some(Value::Switch(value)) => Ok(Some(*value)),
            Some(Value::Texts(texts)) => Err(invalid(keyword, &texts.join(", "), "give True or False")),
        }
    }

    pub fn is_set(&self, keyword: &str) -> Result<bool, Error> {
        self.boolean(keyword).map(Option::unwrap_or_default)
    }

    /// Returns the items of a list, or a single value as one item. `False` counts as not given.
    pub fn texts(&self, keyword: &str) -> Result<&[String], Error> {
        match self.0.get(keyword) {
            None | Some(Value::Switch(false)) => Ok(&[]),
            Some(Value::Switch(true)) => Err(invalid(keyword, "True", "it takes a value")),
            Some(Value::Texts(texts)) => Ok(texts),
        }
    }

    pub fn one<T: FromStr<Err: Display>>(&self, keyword: &str) -> Result<Option<T>, Error> {
        match self.texts(keyword)? {
            [] => Ok(None),
            [text] => text.parse().map(Some).map_err(|cause| invalid(keyword, text, cause)),
            texts => Err(invalid(keyword, &texts.join(", "), "give a single value")),
        }
    }

    /// Parses the label of a protocol enum, such as "t-free" for a circuit.
    pub fn label<T: Label + TryFrom<i32>>(&self, keyword: &str) -> Result<Option<T>, Error> {
        let parse = |text: String| {
            let labels: Vec<String> =
                (0..).map_while(|number| T::try_from(number).ok()).map(T::label).collect();
            let value = T::from_label(&text).filter(|_| labels.contains(&text));
            value.ok_or_else(|| invalid(keyword, &text, format!("give one of {}", labels.join(", "))))
        };
        self.one(keyword)?.map(parse).transpose()
    }
}
