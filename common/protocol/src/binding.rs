//! Digests, MACs and commitments, each bound to the session, the sender and the step.
//!
//! A step is one part of the circuit, run on one batch (a group of positions that are computed together). A
//! log is the TP's record of a step, and a pad is the one-time key that hides an input.

use hmac::{Hmac, Mac};
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Bytes, Input, Log, LogSummary, Transcript};
use sha2::Sha256;

use crate::digest::digest;
use crate::signed::{ciphertexts, mac};
use crate::{Party, Plan, Step};

/// The context that a digest, MAC or commitment is valid in: the session, a sender and a step.
pub(crate) struct Binding(Vec<u8>);

impl Binding {
    pub fn new(plan: &Plan, sender: Party, step: Step) -> Self {
        let sender = match sender {
            Party::Ta => 0,
            Party::Tp => 1,
            Party::Participant(index) => 2 + index as u8,
            Party::AnyParticipant => unreachable!("a sender is known"),
        };
        Self([plan.digest(), &[sender][..], &step.batch.to_le_bytes(), &step.part.to_le_bytes()].concat())
    }

    /// Expands a seed into a stream for this sender and step alone, so that a copied seed yields another pad.
    pub fn expand(&self, seed: &Seed, purpose: &str) -> SecretRng {
        seed.expand(&[&self.0, purpose.as_bytes()].concat())
    }

    pub fn ciphertext_digest(&self, ciphertexts: &[Bytes]) -> Bytes {
        digest(
            "qpso v1 ciphertexts",
            std::iter::once(&self.0[..]).chain(ciphertexts.iter().map(|bytes| &bytes[..])),
        )
    }

    pub fn commitment(&self, salt: &[u8], padded_bits: &[u8]) -> Bytes {
        digest("qpso v1 commitment", [&self.0, salt, padded_bits])
    }
}

/// The paper's k_TA or k_i. Only the key's owner ever verifies under it.
pub(crate) struct MacKey(Seed);

impl MacKey {
    /// `MAC.KeyGen`
    pub fn random(rng: &mut SecretRng) -> Self {
        Self(Seed::random(rng))
    }

    /// `MAC.Sign`, over the digest of ciphertexts. The TA verifies without seeing them again, so
    /// the MAC must itself name the step.
    pub fn sign(&self, binding: &Binding, digest: &[u8]) -> Bytes {
        Bytes::copy_from_slice(&self.hmac(binding, digest).finalize().into_bytes())
    }

    /// `MAC.Ver`
    pub fn verify(&self, binding: &Binding, digest: &[u8], mac: &[u8]) -> bool {
        self.hmac(binding, digest).verify_slice(mac).is_ok()
    }

    fn hmac(&self, binding: &Binding, digest: &[u8]) -> Hmac<Sha256> {
        let hmac = Hmac::<Sha256>::new_from_slice(self.0.as_bytes()).expect("HMAC takes a key of any length");
        hmac.chain_update(&binding.0).chain_update(digest)
    }
}

/// Returns the digest of each input's encrypted pad.
pub(crate) fn pad_digests(plan: &Plan, batch: u32, inputs: &[Input]) -> Vec<Bytes> {
    let binding = |index| Binding::new(plan, Party::Participant(index), Step::first(batch));
    inputs
        .iter()
        .enumerate()
        .map(|(index, input)| binding(index).ciphertext_digest(ciphertexts(&input.pad)))
        .collect()
}

pub(crate) fn transcript_digest(transcript: &Option<Transcript>) -> Bytes {
    let (strings, gadgets) =
        transcript.as_ref().map_or((&[][..], &[][..]), |all| (&all.strings, &all.gadgets));
    let gadgets = gadgets.iter().map(|gadget| {
        digest("qpso v1 gadget", [&gadget.shifts[..], &gadget.offset.to_le_bytes(), &gadget.outcomes])
    });
    digest("qpso v1 transcript", [digest("qpso v1 strings", strings)].into_iter().chain(gadgets))
}

pub(crate) fn sealed_digest(sealed: &[u8]) -> Bytes {
    digest("qpso v1 sealed", [sealed])
}

/// Reduces a log to digests for the TA. `pad_digests` has the digest of each logged input's encrypted pad.
pub(crate) fn summarise(plan: &Plan, step: Step, log: &Log, pad_digests: &[Bytes]) -> LogSummary {
    let inputs = log
        .inputs
        .iter()
        .zip(pad_digests)
        .map(|(input, pad)| digest("qpso v1 input", [&input.state, pad, &mac(&input.pad), &input.salt]));
    LogSummary {
        inputs_digest: digest(
            "qpso v1 inputs",
            [digest("qpso v1 gates", &log.gates)].into_iter().chain(inputs),
        ),
        pads_digest: Binding::new(plan, Party::Ta, step).ciphertext_digest(ciphertexts(&log.pads)),
        pads_mac: mac(&log.pads),
        transcript_digest: transcript_digest(&log.transcript),
        sealed_digest: log.sealed_digest.clone(),
    }
}

pub(crate) fn log_digest(summary: &LogSummary) -> Bytes {
    let LogSummary { inputs_digest, pads_digest, pads_mac, transcript_digest, sealed_digest } = summary;
    digest("qpso v1 log", [inputs_digest, pads_digest, pads_mac, transcript_digest, sealed_digest])
}
