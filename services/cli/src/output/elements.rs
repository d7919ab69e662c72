//! The elements of a result, in memory or on disk.

use std::borrow::Cow;
use std::io;

use qpso_sets::SortedShards;
use serde::ser::{Error as _, SerializeSeq};
use serde::{Serialize, Serializer};

pub enum Elements<'a> {
    Listed(Vec<&'a str>),
    InShards(&'a SortedShards),
}

impl<'a> Elements<'a> {
    pub(super) fn for_each(&self, mut take: impl FnMut(&str) -> io::Result<()>) -> io::Result<()> {
        match self {
            Self::Listed(elements) => elements.iter().try_for_each(|element| take(element)),
            Self::InShards(shards) => shards.for_each(take),
        }
    }

    pub(super) fn any(&self, is_it: impl Fn(&str) -> bool) -> io::Result<bool> {
        if let Self::Listed(elements) = self {
            return Ok(elements.iter().any(|element| is_it(element)));
        }
        let mut is_found = false;
        self.for_each(|element| {
            is_found |= is_it(element);
            Ok(())
        })?;
        Ok(is_found)
    }

    pub fn in_memory(&self) -> io::Result<Vec<Cow<'a, str>>> {
        if let Self::Listed(elements) = self {
            return Ok(elements.iter().copied().map(Cow::from).collect());
        }
        let mut copies = Vec::new();
        self.for_each(|element| {
            copies.push(element.to_owned().into());
            Ok(())
        })?;
        Ok(copies)
    }
}

impl Serialize for Elements<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut list, mut own_error) = (serializer.serialize_seq(None)?, None);
        // The serializer's own error tells a closed pipe from a fault.
        let written = self.for_each(|element| {
            own_error = list.serialize_element(element).err();
            own_error.as_ref().map_or(Ok(()), |_| Err(io::ErrorKind::Other.into()))
        });
        written.map_err(|error| own_error.unwrap_or_else(|| S::Error::custom(error)))?;
        list.end()
    }
}
