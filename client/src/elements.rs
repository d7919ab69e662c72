//! The elements of a result, in memory or on disk.

use std::io;
use std::sync::Arc;

use qpso_sets::{Bitmap, Identifiers, SortedShards, Universe};
use serde::ser::{Error as _, SerializeSeq};
use serde::{Serialize, Serializer};

/// The elements of a result, in their normalised spelling. Those of a job (a computation cut into many
/// sessions) stay in temporary files, so they may exceed memory, and reading them can fail. They serialise as
/// a list.
pub struct Elements(pub(crate) Storage);

pub(crate) enum Storage {
    Listed(Vec<String>),
    /// The elements of the universe whose bits are set.
    Selected(Arc<Universe>, Bitmap),
    Identifiers(Arc<Identifiers>),
    InShards(SortedShards),
}

impl Elements {
    /// Visits the elements in order, and stops at the first error.
    pub fn for_each(&self, mut visit: impl FnMut(&str) -> io::Result<()>) -> io::Result<()> {
        match &self.0 {
            Storage::Listed(elements) => elements.iter().try_for_each(|element| visit(element)),
            Storage::Selected(universe, bits) => universe.select(bits).try_for_each(visit),
            Storage::Identifiers(elements) => elements.iter().try_for_each(visit),
            Storage::InShards(shards) => shards.for_each(visit),
        }
    }

    /// Copies the elements into memory.
    pub fn to_vec(&self) -> io::Result<Vec<String>> {
        let mut copies = Vec::new();
        self.for_each(|element| {
            copies.push(element.to_owned());
            Ok(())
        })?;
        Ok(copies)
    }

    /// Calls `work` on a list of the elements, which copies only those that are on disk.
    pub(crate) fn with_list<T>(&self, work: impl FnOnce(&[&str]) -> T) -> io::Result<T> {
        let copies;
        let list: Vec<&str> = match &self.0 {
            Storage::Listed(elements) => elements.iter().map(String::as_str).collect(),
            Storage::Selected(universe, bits) => universe.select(bits).collect(),
            Storage::Identifiers(elements) => elements.iter().collect(),
            Storage::InShards(_) => {
                copies = self.to_vec()?;
                copies.iter().map(String::as_str).collect()
            }
        };
        Ok(work(&list))
    }
}

impl Serialize for Elements {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut list, mut own_error) = (serializer.serialize_seq(None)?, None);
        // The serializer's own error is kept, since only it shows that a pipe was closed.
        let written = self.for_each(|element| {
            own_error = list.serialize_element(element).err();
            own_error.as_ref().map_or(Ok(()), |_| Err(io::ErrorKind::Other.into()))
        });
        written.map_err(|error| own_error.unwrap_or_else(|| S::Error::custom(error)))?;
        list.end()
    }
}
