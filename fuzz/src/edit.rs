//! One change to a message, or to a field at any depth in it.

use crate::Script;
use crate::fields::{self, Field, Value};

/// The deepest fields are a gadget's outcomes, and a polynomial's coefficients in a BFV key.
const MAX_DEPTH: usize = 4;

pub struct Edit<'a> {
    /// Which field to enter at each level. The descent ends early at bytes that are not a message.
    path: Vec<u8>,
    change: Change<'a>,
}

enum Change<'a> {
    Xor(Place, &'a [u8]),
    Overwrite(Place, &'a [u8]),
    /// Puts these bytes in place of all between the two places.
    Splice(Place, Place, &'a [u8]),
    Fill(Place, u8),
    Fields(Rearrangement<'a>),
}

/// A change to a message's list of fields. Existing fields are chosen by index, and a new one by its tag.
enum Rearrangement<'a> {
    Remove(u8),
    Repeat(u8),
    /// Exchanges the values of two fields, and leaves their tags.
    Swap(u8, u8),
    AddNumber(u8, u64),
    AddBytes(u8, &'a [u8]),
}

/// An offset into bytes. Formats keep their structure at the ends, so an offset near one takes one script
/// byte.
#[derive(Clone, Copy)]
enum Place {
    FromStart(u64),
    FromEnd(u8),
}

impl<'a> Edit<'a> {
    pub fn read(script: &mut Script<'a>) -> Self {
        let path = (0..script.below(MAX_DEPTH + 1)).map(|_| script.byte()).collect();
        let change = match script.below(9) {
            0 => Change::Xor(Place::read(script), script.bytes()),
            1 => Change::Overwrite(Place::read(script), script.bytes()),
            2 => Change::Splice(Place::read(script), Place::read(script), script.bytes()),
            3 => Change::Fill(Place::read(script), script.byte()),
            4 => Change::Fields(Rearrangement::Remove(script.byte())),
            5 => Change::Fields(Rearrangement::Repeat(script.byte())),
            6 => Change::Fields(Rearrangement::Swap(script.byte(), script.byte())),
            7 => Change::Fields(Rearrangement::AddNumber(script.byte(), script.number())),
            _ => Change::Fields(Rearrangement::AddBytes(script.byte(), script.bytes())),
        };
        Self { path, change }
    }

    /// Reads the rest of the script as edits, and returns `honest` with them applied.
    pub fn all(script: &mut Script<'a>, honest: &[u8]) -> Vec<u8> {
        let mut bytes = honest.to_vec();
        script.list(16, Self::read).iter().for_each(|edit| edit.apply(&mut bytes));
        bytes
    }

    pub fn apply(&self, bytes: &mut Vec<u8>) {
        self.descend(&self.path, bytes);
    }

    fn descend(&self, path: &[u8], bytes: &mut Vec<u8>) {
        if let Some((&index, deeper)) = path.split_first()
            && let Some(mut fields) = fields::split(bytes)
            && let Some(index) = usize::from(index).checked_rem(fields.len())
            && let Value::Bytes(inner) = &mut fields[index].value
        {
            self.descend(deeper, inner);
            *bytes = fields::join(&fields);
        } else {
            self.change.apply(bytes);
        }
    }
}

impl Change<'_> {
    fn apply(&self, bytes: &mut Vec<u8>) {
        let length = bytes.len();
        match *self {
            Self::Xor(place, mask) => {
                bytes[place.among(length)..].iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
            }
            Self::Overwrite(place, new) => {
                bytes[place.among(length)..].iter_mut().zip(new).for_each(|(byte, new)| *byte = *new);
            }
            Self::Splice(from, to, new) => {
                let (from, to) = (from.among(length), to.among(length));
                bytes.splice(from.min(to)..from.max(to), new.iter().copied());
            }
            Self::Fill(place, byte) => bytes[place.among(length)..].fill(byte),
            Self::Fields(ref rearrangement) => {
                let Some(mut fields) = fields::split(bytes) else { return };
                rearrangement.apply(&mut fields);
                *bytes = fields::join(&fields);
            }
        }
    }
}

impl Rearrangement<'_> {
    fn apply(&self, fields: &mut Vec<Field>) {
        let count = fields.len();
        let nth = |index: u8| usize::from(index) % count;
        let new = |tag: u8, value| Field { tag: u32::from(tag % 32).max(1), value };
        match *self {
            // Protobuf keeps the later of two values for one field, so adding a field also replaces it.
            Self::AddNumber(tag, number) => fields.push(new(tag, Value::Number(number))),
            Self::AddBytes(tag, bytes) => fields.push(new(tag, Value::Bytes(bytes.to_vec()))),
            _ if count == 0 => {}
            Self::Remove(index) => _ = fields.remove(nth(index)),
            Self::Repeat(index) => fields.insert(nth(index), fields[nth(index)].clone()),
            Self::Swap(first, second) => {
                let value = fields[nth(first)].value.clone();
                fields[nth(first)].value = std::mem::replace(&mut fields[nth(second)].value, value);
            }
        }
    }
}

impl Place {
    fn read(script: &mut Script) -> Self {
        match script.byte() {
            near @ ..0xa0 => Self::FromStart(near.into()),
            0xa0..0xc0 => Self::FromStart(script.number()),
            back => Self::FromEnd(0xff - back),
        }
    }

    /// Returns an offset from 0 to `length` inclusive.
    fn among(self, length: usize) -> usize {
        match self {
            Self::FromStart(offset) => (offset % (length as u64 + 1)) as usize,
            Self::FromEnd(offset) => length.saturating_sub(offset.into()),
        }
    }
}
