//! Finds the columns whose integers are not numbers. Parquet has no type for a period or a duration, so Arrow
//! stores integers, and says what they mean in a schema of its own among the file's metadata.
//!
//! That schema is a FlatBuffer. The `arrow-ipc` crate would bring all of Arrow along for the three fields
//! that are read here.

use std::collections::HashSet;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::file::metadata::FileMetaData;

use crate::records::grid::MAX_COLUMNS;

// The numbers of fields and types in Arrow's Message.fbs and Schema.fbs.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE: usize = 2;
const FIELD_CHILDREN: usize = 5;
const FIELD_METADATA: usize = 6;
const ENTRY_KEY: usize = 0;
const INTEGER: u8 = 2;
const INTERVAL: u8 = 11;
const DURATION: u8 = 18;

/// FlatBuffers may refer to one table many times, so the work is bounded.
const MAX_FIELDS: usize = 4 * MAX_COLUMNS;
const MAX_PATH_BYTES: usize = 4096;
const MAX_METADATA_ENTRIES: usize = 64;

/// Returns the paths, with dots, of the columns of durations, intervals, or integers of an extension type.
pub fn coded_columns(metadata: &FileMetaData) -> HashSet<String> {
    let entry = metadata.key_value_metadata().into_iter().flatten().find(|entry| entry.key == "ARROW:schema");
    let bytes =
        entry.and_then(|entry| BASE64_STANDARD.decode(entry.value.as_ref()?).ok()).unwrap_or_default();
    // A message starts with its length, which newer writers put after a marker.
    let bytes = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..).unwrap_or_default();
    let schema = Place { bytes, at: 0 }.follow().and_then(|message| message.field(MESSAGE_HEADER)?.follow());

    let (mut coded, mut fields_left) = (HashSet::new(), MAX_FIELDS);
    let mut parents: Vec<_> =
        schema.map(|schema| (String::new(), schema, SCHEMA_FIELDS)).into_iter().collect();
    while let Some((prefix, parent, children)) = parents.pop() {
        for field in parent.tables(children, fields_left) {
            fields_left -= 1;
            let name = field.text(FIELD_NAME).filter(|name| prefix.len() + name.len() < MAX_PATH_BYTES);
            let Some(name) = name.map(String::from_utf8_lossy) else { continue };
            let is_extension = |entry: Place| entry.text(ENTRY_KEY) == Some(b"ARROW:extension:name");
            let is_coded = match field.field(FIELD_TYPE).and_then(Place::read) {
                Some([INTEGER]) => field.tables(FIELD_METADATA, MAX_METADATA_ENTRIES).any(is_extension),
                kind => matches!(kind, Some([INTERVAL | DURATION])),
            };
            coded.extend(is_coded.then(|| format!("{prefix}{name}")));
            parents.push((format!("{prefix}{name}."), field, FIELD_CHILDREN));
        }
    }
    coded
}

/// A position in a FlatBuffer. Each method returns nothing where the buffer is malformed.
#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Place<'a> {
    fn read<const BYTES: usize>(self) -> Option<[u8; BYTES]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    fn moved(self, by: i64) -> Option<Self> {
        Some(Self { at: self.at.checked_add_signed(by.try_into().ok()?)?, ..self })
    }

    /// Follows the offset that is stored here.
    fn follow(self) -> Option<Self> {
        self.moved(u32::from_le_bytes(self.read()?).into())
    }

    /// Finds a field of the table that starts here, through the table's list of offsets.
    fn field(self, number: usize) -> Option<Self> {
        let offsets = self.moved(-i64::from(i32::from_le_bytes(self.read()?)))?;
        let short = |at: usize| Some(u16::from_le_bytes(offsets.moved(at as i64)?.read()?));
        let at = Some(4 + 2 * number).filter(|&at| Some(at as u16) < short(0))?;
        self.moved(short(at).filter(|&offset| offset > 0)?.into())
    }

    /// Returns the first item and the length of a field that is a vector or a string.
    fn vector(self, number: usize) -> Option<(Self, usize)> {
        let length = self.field(number)?.follow()?;
        Some((length.moved(4)?, u32::from_le_bytes(length.read()?) as usize))
    }

    fn text(self, number: usize) -> Option<&'a [u8]> {
        self.vector(number).and_then(|(first, length)| self.bytes.get(first.at..)?.get(..length))
    }

    /// Returns up to `most` tables of a field that is a vector of them.
    fn tables(self, number: usize, most: usize) -> impl Iterator<Item = Self> {
        let (first, length) = self.vector(number).unwrap_or((self, 0));
        (0..length.min(most)).map_while(move |index| first.moved(4 * index as i64)?.follow())
    }
}
