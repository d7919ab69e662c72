//! The paper's KEY_eval and encrypted permutations, of which the TP and the verifiers hold the same copy.
//!
//! A permutation is encrypted as its code places: for each place in a block, whether it holds a code qubit.
//!
//! A block is one qubit, encoded and shuffled among traps. A verifier is a participant that checks the TP's
//! work. A level is the number of a key in the chain of FHE keys.

use std::collections::BTreeMap;
use std::sync::Arc;

use qpso_fhe::cggi::{Bit, EvaluationKeys, Packed, Parameters, Selection};
use qpso_proto::PublicKeys;
use qpso_quantum::Qubits;

use super::pad::XorSum;
use super::program::Program;
use crate::rejection::SentBy;
use crate::{Party, Rejection};

pub(super) struct Keys {
    pub program: Arc<Program>,
    pub chain: EvaluationKeys,
    /// The circuit's code places, by the level of the key that they are under.
    pub code_places: BTreeMap<usize, Selection>,
    /// The code places of each participant that has a permutation of its own, one place in each coefficient.
    input_places: Vec<Vec<Packed>>,
}

impl Keys {
    pub fn new(program: Arc<Program>, keys: &PublicKeys) -> Result<Self, Rejection> {
        let parameters = program.parameters;
        let lists = |bytes: &[u8], count: usize, length: usize| -> Result<Vec<Vec<Packed>>, Rejection> {
            let all = Packed::list_from_bytes(bytes, &parameters, count * length).sent_by(Party::Ta)?;
            Ok(all.chunks(length).map(Vec::from).collect())
        };
        let places = lists(&keys.code_places, program.place_levels().count(), program.code.block_qubits())?;
        let selections = places.into_iter().map(|places| Selection::new(&parameters, places));
        Ok(Self {
            code_places: program.place_levels().zip(selections).collect(),
            input_places: lists(&keys.input_places, program.bridges(), program.input_place_ciphertexts())?,
            chain: EvaluationKeys::from_bytes(&keys.evaluation_key, parameters, program.keying)
                .sent_by(Party::Ta)?,
            program,
        })
    }

    pub fn parameters(&self) -> &Parameters {
        &self.program.parameters
    }

    pub fn constant(&self, bit: bool) -> XorSum<Bit> {
        XorSum::of(Bit::constant(self.parameters(), bit), 0)
    }

    /// Returns the encrypted parity of `string` on the code qubits of `owner`'s permutation, or else the
    /// circuit's.
    pub fn logical_parity(&self, string: Qubits, owner: Option<usize>) -> XorSum<Bit> {
        let Some(owner) = owner else {
            return XorSum::of(self.code_places[&0].parity_of(self.parameters(), string.iter()), 0);
        };
        let (mut parity, degree) = (Bit::constant(self.parameters(), false), self.parameters().degree());
        for (index, places) in self.input_places[owner].iter().enumerate() {
            parity ^= &places
                .parity(string.iter().filter(|place| place / degree == index).map(|place| place % degree));
        }
        XorSum::of(parity, 0)
    }

    /// Adds up `sum` under the key of `level`.
    pub fn bit_at(&self, level: usize, sum: &XorSum<Bit>) -> Bit {
        sum.value(level, Bit::constant(self.parameters(), false), |level, bit| {
            self.chain.recrypt_bit(level, bit)
        })
    }

    /// Adds up `sum` under the last key, whose shares the participants hold.
    pub fn sealed_bit(&self, sum: &XorSum<Bit>) -> Packed {
        self.bit_at(self.program.keying.last(), sum).to_packed(self.parameters())
    }

    pub fn sealed_checks(&self, sum: &XorSum<Packed>) -> Packed {
        let zero = Packed::zero(self.parameters());
        sum.value(self.program.keying.last(), zero, |level, packed| self.chain.recrypt(level, packed))
    }
}
