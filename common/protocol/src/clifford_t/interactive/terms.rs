//! The linear step at the TA: it encrypts the terms of each parity, which are a mask and one coefficient for
//! each participant.
//!
//! A parity is the XOR of some participants' padded input bits, and a coefficient says whether a participant
//! is among them. The TP adds up the terms without learning the coefficients.

use std::any::Any;
use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::SecretRng;
use qpso_fhe::cggi::PublicKey;
use qpso_proto::{Check, Transcript};
use zeroize::Zeroizing;

use super::examiner::Examination;
use super::program::Program;
use crate::family::{Audit, Batch, Measured, Supplier, Supplies};
use crate::rejection::require;
use crate::{Party, Rejection};

/// Holds only the public key. With the secret key, the TA could tell from a sum's noise which terms the TP
/// added, and so learn the padded bits.
pub(super) struct TermSupplier {
    pub program: Arc<Program>,
    pub key: PublicKey,
}

impl Supplier for TermSupplier {
    fn supply(&self, part: u32, batch: &Batch, rng: &mut SecretRng) -> Supplies {
        let examination =
            batch.examiner.as_deref().and_then(|examiner| (examiner as &dyn Any).downcast_ref());
        let examination: &Examination = examination.expect("the batch was opened for this circuit");
        let mut pads = Vec::new();
        for (position, parities) in self.program.sums(part, batch.positions) {
            let mut terms = Vec::with_capacity(self.program.terms_bytes());
            let mut encrypt = |bit: &dyn Fn(usize) -> bool| {
                let bits = Bitmap::from_fn(parities.len(), |at| bit(parities.start + at));
                terms.extend(self.key.encrypt_words(bits.words(), rng).as_bytes());
            };
            encrypt(&|parity| examination.mask(position, parity));
            for participant in 0..self.program.participants {
                encrypt(&|parity| examination.coefficient(position, parity, participant));
            }
            pads.push(terms.into());
        }
        Supplies { states: Vec::new(), pads, audit: Box::new(NothingMeasured) }
    }
}

/// The audit of a linear step, which must have no measurements or qubits. Those come later, in the rounds.
struct NothingMeasured;

impl Audit for NothingMeasured {
    fn check(
        &self,
        transcript: &Transcript,
        state: &[u8],
        _decrypted: Zeroizing<Vec<u64>>,
        _rng: &mut SecretRng,
    ) -> Result<Option<Measured>, Rejection> {
        let is_empty = *transcript == Transcript::default() && state.is_empty();
        require(is_empty, Check::Format, Party::Tp, "the linear step has no qubits").map(|()| None)
    }
}
