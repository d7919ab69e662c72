//! Protobuf without a schema, so that an edit can reach any field and leave the framing right.

use prost::encoding::{WireType, decode_key, decode_varint, encode_key, encode_varint};

#[derive(Clone)]
pub(crate) struct Field {
    pub tag: u32,
    pub value: Value,
}

#[derive(Clone)]
pub(crate) enum Value {
    Number(u64),
    Bytes(Vec<u8>),
}

/// Returns `None` unless the bytes are a message with only the two wire types that qpso uses.
pub(crate) fn split(mut bytes: &[u8]) -> Option<Vec<Field>> {
    let mut fields = Vec::new();
    while !bytes.is_empty() {
        let (tag, wire_type) = decode_key(&mut bytes).ok()?;
        let number = decode_varint(&mut bytes).ok()?;
        let value = match wire_type {
            WireType::Varint => Value::Number(number),
            WireType::LengthDelimited => Value::Bytes(bytes.split_off(..number.try_into().ok()?)?.to_vec()),
            _ => return None,
        };
        fields.push(Field { tag, value });
    }
    Some(fields)
}

pub(crate) fn join(fields: &[Field]) -> Vec<u8> {
    let mut message = Vec::new();
    for Field { tag, value } in fields {
        match value {
            Value::Number(number) => {
                encode_key(*tag, WireType::Varint, &mut message);
                encode_varint(*number, &mut message);
            }
            Value::Bytes(bytes) => {
                encode_key(*tag, WireType::LengthDelimited, &mut message);
                encode_varint(bytes.len() as u64, &mut message);
                message.extend_from_slice(bytes);
            }
        }
    }
    message
}
