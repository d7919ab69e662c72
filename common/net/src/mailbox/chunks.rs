//! Encodes and decodes payloads, and splits their bytes into the chunks that a gRPC stream carries.

use std::sync::Arc;

use futures::{Stream, StreamExt};
use prost::encoding::{WireType, decode_key, decode_varint};
use qpso_proto::{Bytes, Check, Chunk, Kind, Label, Payload, secret};
use qpso_protocol::{Party, Rejection};
use tonic::Status;

/// A chunk of this size stays in the CPU's cache while it is copied and encrypted.
const CHUNK_BYTES: usize = 128 << 10;
/// The largest gRPC message to accept: a chunk's documented limit of 1 MiB, and room for the other fields.
pub(super) const CHUNK_MESSAGE_LIMIT: usize = (1 << 20) + 1024;
/// Even an empty protobuf field takes about a hundred bytes once decoded, so a payload's fields are limited.
const MAX_FIELDS: usize = 200_000;

/// A payload ready to be sent. Its pieces may be shared with other payloads.
#[derive(Clone)]
pub struct Encoded {
    pub(super) kind: Kind,
    pieces: Arc<[Bytes]>,
}

impl Encoded {
    /// Encodes a payload. That copies all of it, so encode a large one inside `compute`.
    pub fn new<P: Payload>(payload: &P) -> Self {
        let bytes = payload.encode_to_vec();
        Self::from_bytes(P::KIND, if P::KIND.is_secret() { secret(bytes) } else { bytes.into() })
    }

    pub(super) fn from_bytes(kind: Kind, bytes: Bytes) -> Self {
        Self { kind, pieces: [bytes].into() }
    }

    /// Returns one payload for each recipe, which lists indices into `pieces`. Protobuf merges concatenated
    /// messages, so each piece is encoded once and shared.
    pub fn merged<P: Payload>(pieces: Vec<P>, recipes: &[Vec<usize>]) -> Vec<Self> {
        let encoded: Vec<Self> = pieces.into_iter().map(|piece| Self::new(&piece)).collect();
        let merge = |recipe: &Vec<usize>| recipe.iter().map(|&at| encoded[at].pieces[0].clone()).collect();
        recipes.iter().map(|recipe| Self { kind: P::KIND, pieces: merge(recipe) }).collect()
    }

    pub(super) fn len(&self) -> usize {
        self.pieces.iter().map(Bytes::len).sum()
    }

    /// Returns each chunk's piece and its offset in that piece. Even an empty payload has one chunk.
    pub(super) fn chunk_starts(&self) -> Vec<(usize, usize)> {
        let of_piece = |(at, piece): (usize, &Bytes)| {
            (0..piece.len()).step_by(CHUNK_BYTES).map(move |start| (at, start))
        };
        let starts: Vec<_> = self.pieces.iter().enumerate().flat_map(of_piece).collect();
        if starts.is_empty() { vec![(0, 0)] } else { starts }
    }

    pub(super) fn chunk_at(&self, (at, start): (usize, usize)) -> Chunk {
        let (before, piece) = (&self.pieces[..at], &self.pieces[at]);
        let is_first = start == 0 && before.iter().all(Bytes::is_empty);
        Chunk {
            total_length: if is_first { self.len() as u64 } else { 0 },
            data: piece.slice(start..piece.len().min(start + CHUNK_BYTES)),
        }
    }
}

/// Decodes a payload, and blames `sender` if it is malformed. Byte fields are slices of `bytes`, not copies.
pub fn decode<P: Payload>(bytes: Bytes, sender: Party) -> Result<P, Rejection> {
    let malformed = |cause: &dyn std::fmt::Display| {
        Rejection::new(
            Check::Format,
            sender,
            format!("its {} message is malformed: {cause}", P::KIND.label()),
        )
    };
    // Count only as deep as this kind nests repeated fields. Any deeper, a regular bitmap in a release
    // would parse as a flood of fields.
    let depth = match P::KIND {
        Kind::Log | Kind::Output => 2,
        Kind::Input | Kind::Package => 1,
        _ => 0,
    };
    if count_fields(&bytes, depth) > MAX_FIELDS {
        return Err(malformed(&"it has too many fields"));
    }
    P::decode(bytes).map_err(|error| malformed(&error))
}

/// Counts protobuf fields, taking every byte field for a nested message down to `depth`. Honest byte
/// fields soon fail to parse, and so add little.
fn count_fields(mut bytes: &[u8], depth: usize) -> usize {
    let mut count = 0;
    while count <= MAX_FIELDS
        && let Ok((_, wire_type)) = decode_key(&mut bytes)
    {
        let length = match wire_type {
            WireType::Varint => decode_varint(&mut bytes).map(|_| 0),
            WireType::LengthDelimited => decode_varint(&mut bytes),
            WireType::SixtyFourBit => Ok(8),
            WireType::ThirtyTwoBit => Ok(4),
            WireType::StartGroup | WireType::EndGroup => Ok(0),
        };
        let Some(field) = length.ok().and_then(|length| bytes.split_off(..usize::try_from(length).ok()?))
        else {
            break;
        };
        count += 1 + if depth > 0 && wire_type == WireType::LengthDelimited {
            count_fields(field, depth - 1)
        } else {
            0
        };
    }
    count
}

/// Joins chunks. An announced length above `limit` is refused before any more is read.
pub async fn assemble(
    chunks: impl Stream<Item = Result<Chunk, Status>>,
    kind: Kind,
    limit: usize,
) -> Result<Bytes, Status> {
    let mut chunks = std::pin::pin!(chunks);
    let refuse =
        |problem: String| Err(Status::invalid_argument(format!("the {} payload {problem}", kind.label())));
    let Some(first) = chunks.next().await.transpose()? else { return refuse("has no chunk".into()) };
    let Some(length) = usize::try_from(first.total_length).ok().filter(|&length| length <= limit) else {
        return refuse(format!("has {} bytes, above this session's limit of {limit}", first.total_length));
    };

    // The buffer is sized once, since growing it would leave a copy of a secret behind.
    let mut payload = Buffer { bytes: Vec::with_capacity(length), is_secret: kind.is_secret() };
    let mut next = Some(first);
    while let Some(chunk) = next {
        if payload.bytes.len() + chunk.data.len() > length || (chunk.data.is_empty() && length > 0) {
            return refuse(format!("has an empty chunk, or more than the {length} bytes announced"));
        }
        payload.bytes.extend_from_slice(&chunk.data);
        next = chunks.next().await.transpose()?;
    }
    if payload.bytes.len() < length {
        return refuse(format!("ends after {} of {length} bytes", payload.bytes.len()));
    }
    Ok(Bytes::from_owner(payload))
}

/// A received payload, which is wiped on drop if it is a secret.
struct Buffer {
    bytes: Vec<u8>,
    is_secret: bool,
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if self.is_secret {
            zeroize::zeroize_bytes(&mut self.bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Input, Log, Release, Transcript};
    use rand::{Rng, SeedableRng, rngs::StdRng};

    use super::*;

    async fn joined(chunks: Vec<Chunk>, limit: usize) -> Result<Bytes, String> {
        assemble(futures::stream::iter(chunks).map(Ok), Kind::Log, limit)
            .await
            .map_err(|status| status.message().into())
    }

    fn chunks_of(payload: &Encoded) -> Vec<Chunk> {
        payload.chunk_starts().into_iter().map(|start| payload.chunk_at(start)).collect()
    }

    #[tokio::test]
    async fn pieces_merge_into_one_message() {
        let inputs =
            [0, CHUNK_BYTES].map(|length| Input { state: vec![7; length].into(), ..Input::default() });
        let log = |inputs: &[Input]| Log { inputs: inputs.to_vec(), ..Log::default() };
        let merged =
            Encoded::merged(vec![log(&[]), log(&inputs[1..]), log(&inputs[..1])], &[vec![0, 2, 0, 1]]);
        let bytes = joined(chunks_of(&merged[0]), usize::MAX).await.unwrap();
        assert!(decode::<Log>(bytes, Party::Tp).is_ok_and(|decoded| decoded == log(&inputs)));
    }

    #[tokio::test]
    async fn chunks_join_to_their_payload_or_are_refused() {
        for length in [0, 1, CHUNK_BYTES, 2 * CHUNK_BYTES + 1] {
            let payload: Bytes = (0..length).map(|i| (i % 251) as u8).collect();
            let chunks: Vec<Chunk> = chunks_of(&Encoded::from_bytes(Kind::Log, payload.clone()));
            assert_eq!(joined(chunks, length).await.unwrap(), payload);
        }
        let chunk = |total_length, data: &'static [u8]| Chunk { total_length, data: data.into() };
        assert!(
            joined(vec![chunk(u64::MAX, b"a")], 9)
                .await
                .unwrap_err()
                .contains("above this session's limit of 9")
        );
        assert!(joined(vec![chunk(3, b"ab")], 9).await.unwrap_err().contains("ends after 2 of 3 bytes"));
        assert!(
            joined(vec![chunk(3, b"ab"), chunk(0, b"cd")], 9)
                .await
                .unwrap_err()
                .contains("more than the 3 bytes")
        );
        assert!(joined(vec![], 9).await.unwrap_err().contains("has no chunk"));
    }

    #[test]
    fn a_flood_of_empty_fields_is_refused_before_it_is_decoded() {
        let outer = Log { inputs: vec![Input::default(); MAX_FIELDS + 1], ..Log::default() };
        let inner = Log {
            transcript: Some(Transcript { strings: vec![Bytes::new(); MAX_FIELDS], gadgets: vec![] }),
            ..Log::default()
        };
        for log in [outer, inner] {
            let rejection = decode::<Log>(Encoded::new(&log).pieces[0].clone(), Party::Tp).err().unwrap();
            assert_eq!(rejection.detail, "its log message is malformed: it has too many fields");
        }
    }

    #[test]
    fn a_result_of_every_other_position_is_no_flood() {
        let release = Release { positions: vec![0x55; 2 << 20].into(), ..Release::default() };
        assert!(
            decode::<Release>(Encoded::new(&release).pieces[0].clone(), Party::Ta)
                .is_ok_and(|decoded| decoded == release)
        );
    }

    #[test]
    fn random_bytes_are_refused_or_decoded() {
        let mut rng = StdRng::seed_from_u64(1);
        let refused = (0..20_000).filter(|_| {
            let bytes: Bytes = (0..rng.random_range(0..40)).map(|_| rng.random_range(0..48)).collect();
            decode::<Log>(bytes, Party::Tp).is_err()
        });
        assert!((15_000..20_000).contains(&refused.count()));
    }
}
