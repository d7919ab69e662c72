//! `TrapTP.EvalCliff` and `TrapTP.EvalT`: gates on padded blocks, and the updates of their pads.
//!
//! The TP runs this on a device, and each verifier on the TP's transcript.

use std::collections::BTreeMap;
use std::sync::Arc;

use qpso_fhe::cggi::{Bit, HoseTables, Packed, SealedBits};
use qpso_proto::{Bytes, Input};
use qpso_quantum::{Basis, BellOutcomes, PerBasis, Wiring};

use super::engine::Keys;
use super::pad::{Pad, XorSum};
use super::{Gate, Wire};
use crate::binding::ciphertexts;
use crate::rejection::{SentBy, present};
use crate::{Party, Rejection};

/// A sum of more terms is bootstrapped. This many add a deviation of 0.006 at most, where routing
/// a gadget already has 0.031.
const MAX_TERMS: usize = 64;

/// The physical side of evaluation.
pub(super) trait Machine {
    type Block;

    fn input(&mut self, participant: usize) -> Result<Self::Block, Rejection>;
    /// The TA's next state.
    fn supply<const N: usize>(&mut self) -> Result<[Self::Block; N], Rejection>;
    fn cnot(&mut self, control: &Self::Block, target: &Self::Block);
    fn measure(&mut self, block: Self::Block, basis: Basis) -> Result<u128, Rejection>;
    /// Bell-measures the TA's next state, a hose, and returns its mouth.
    fn run_hose(&mut self, wiring: &Wiring) -> Result<(Self::Block, BellOutcomes), Rejection>;
    fn discard(&mut self, block: Self::Block);
}

pub(super) struct Padded<B> {
    pub block: B,
    pub pad: Pad,
}

/// One position between parts of the circuit.
pub(super) struct Register<B> {
    keys: Arc<Keys>,
    pub wires: BTreeMap<Wire, Padded<B>>,
    /// Whether the last `MeasureX` gave 0.
    was_zero: XorSum<Bit>,
}

/// One part of the circuit, under way.
struct Part<'a, M: Machine> {
    keys: &'a Keys,
    machine: &'a mut M,
    inputs: &'a [Input],
    pads: std::slice::Iter<'a, Bytes>,
    sealed: SealedBits,
}

impl<B> Register<B> {
    pub fn new(keys: Arc<Keys>) -> Self {
        Self { was_zero: keys.constant(false), wires: BTreeMap::new(), keys }
    }

    /// Runs one part, and returns the ciphertexts to decrypt: the check bits of each measured
    /// block's pad, and after the last part the outputs' pads.
    pub fn run(
        &mut self,
        part: u32,
        machine: &mut impl Machine<Block = B>,
        inputs: &[Input],
        pads: &[Bytes],
    ) -> Result<SealedBits, Rejection> {
        let keys = self.keys.clone();
        let mut run =
            Part { keys: &keys, machine, inputs, pads: pads.iter(), sealed: SealedBits(Vec::new()) };
        for &gate in keys.compiled.part(part) {
            self.apply(gate, &mut run)?;
        }
        for output in keys.compiled.outputs(part) {
            let pad = &self.wires[output].pad;
            Basis::BOTH.into_iter().for_each(|basis| run.seal_checks(pad, basis));
            run.sealed.0.push((keys.value(&pad.logical[Basis::Z]).to_packed(keys.parameters()), 1));
        }
        Ok(run.sealed)
    }

    fn apply<M: Machine<Block = B>>(&mut self, gate: Gate, run: &mut Part<M>) -> Result<(), Rejection> {
        let mut take = |wire| self.wires.remove(&wire).expect("a compiled gate acts on live wires");
        let (wire, data) = match gate {
            Gate::Input(wire) => (wire, run.input(wire)?),
            Gate::Prepare(wire, _) => (wire, run.supply()?),
            Gate::X(wire) => (wire, run.flip(take(wire), Basis::Z, &run.keys.constant(true))),
            Gate::Z(wire) => (wire, run.flip(take(wire), Basis::X, &run.keys.constant(true))),
            Gate::Cnot(control_wire, wire) => {
                let (mut control, mut target) = (take(control_wire), take(wire));
                run.eval_cnot(&mut control, &mut target);
                self.wires.insert(control_wire, control);
                (wire, target)
            }
            Gate::H(wire) => (wire, run.eval_h(take(wire))?),
            Gate::P(wire) => (wire, run.eval_p(take(wire))?),
            Gate::T(wire) => (wire, run.eval_t(take(wire), false)?),
            Gate::TDagger(wire) => (wire, run.eval_t(take(wire), true)?),
            Gate::PIfZero(wire) => (wire, run.conditional_p(take(wire), &self.was_zero, false)?),
            Gate::PDaggerIfZero(wire) => (wire, run.conditional_p(take(wire), &self.was_zero, true)?),
            Gate::MeasureX(wire) => {
                self.was_zero = run.measure(take(wire), Basis::X)?;
                self.was_zero.add(&run.keys.constant(true));
                return Ok(());
            }
            Gate::Discard(wire) => {
                run.machine.discard(take(wire).block);
                return Ok(());
            }
        };
        self.wires.insert(wire, data);
        Ok(())
    }
}

impl<'a, M: Machine> Part<'a, M> {
    fn eval_cnot(&mut self, control: &mut Padded<M::Block>, target: &mut Padded<M::Block>) {
        self.machine.cnot(&control.block, &target.block);
        self.add_pad(&mut target.pad, &control.pad, Basis::Z);
        self.add_pad(&mut control.pad, &target.pad, Basis::X);
    }

    /// Teleportation through (H x I)|Bell>.
    fn eval_h(&mut self, mut data: Padded<M::Block>) -> Result<Padded<M::Block>, Rejection> {
        let [near, far] = self.machine.supply()?;
        let (mut near, far) = (self.with_next_pad(near)?, self.with_next_pad(far)?);
        self.eval_cnot(&mut data, &mut near);
        let (mx, mz) = (self.measure(data, Basis::X)?, self.measure(near, Basis::Z)?);
        Ok(self.flip(self.flip(far, Basis::Z, &mx), Basis::X, &mz))
    }

    fn eval_p(&mut self, mut data: Padded<M::Block>) -> Result<Padded<M::Block>, Rejection> {
        let magic = self.supply()?;
        let outcome = self.inject(&mut data, magic)?;
        Ok(self.flip(data, Basis::X, &outcome))
    }

    /// Outcome 1 leaves the inverse of the wanted gate, which a conditional P mends.
    fn eval_t(&mut self, mut data: Padded<M::Block>, dagger: bool) -> Result<Padded<M::Block>, Rejection> {
        let magic = self.supply()?;
        let outcome = self.inject(&mut data, magic)?;
        self.conditional_p(data, &outcome, dagger)
    }

    /// P or its inverse, if an encrypted bit is 1, through one garden-hose gadget.
    fn conditional_p(
        &mut self,
        mut data: Padded<M::Block>,
        condition: &XorSum<Bit>,
        dagger: bool,
    ) -> Result<Padded<M::Block>, Rejection> {
        let Keys { key, code_places, .. } = self.keys;
        let switched = key.switch(&self.keys.value(condition));
        let route = switched.route(key.parameters());
        let (mouth, outcomes) =
            self.machine.run_hose(&Wiring { shifts: route.shifts.clone(), offset: route.offset })?;

        let mut mouth = self.with_next_pad(mouth)?;
        let tables = HoseTables::from_bytes(self.next_ciphertext()?, key.parameters()).sent_by(Party::Ta)?;
        let strings = |layer, place| {
            [0, 1].map(|lane| Basis::BOTH.map(|basis| outcomes.strings(layer, lane, basis)[place]))
        };
        mouth.pad.logical = PerBasis(key.fold_path(&route, &tables, code_places, strings).map(XorSum::of));

        let outcome = self.inject(&mut data, mouth)?;
        let mut correction = XorSum::of(key.and(&switched, &self.keys.value(&outcome)));
        if dagger {
            correction.add(condition);
        }
        Ok(self.flip(data, Basis::X, &correction))
    }

    fn inject(
        &mut self,
        data: &mut Padded<M::Block>,
        mut magic: Padded<M::Block>,
    ) -> Result<XorSum<Bit>, Rejection> {
        self.eval_cnot(data, &mut magic);
        self.measure(magic, Basis::Z)
    }

    /// The logical outcome, encrypted: the string's parity on the code qubits, plus the pad.
    fn measure(
        &mut self,
        Padded { block, pad }: Padded<M::Block>,
        basis: Basis,
    ) -> Result<XorSum<Bit>, Rejection> {
        let string = self.machine.measure(block, basis)?;
        self.seal_checks(&pad, basis);
        let mut outcome = XorSum::of(self.keys.code_places.parity(self.keys.parameters(), string));
        outcome.add(&pad.logical[basis]);
        Ok(outcome)
    }

    /// Logical X (for `Basis::Z`) or Z, if an encrypted bit is 1. Only the pad changes.
    fn flip(&self, mut data: Padded<M::Block>, basis: Basis, condition: &XorSum<Bit>) -> Padded<M::Block> {
        self.add_bit(&mut data.pad.logical[basis], condition);
        data
    }

    fn add_pad(&self, pad: &mut Pad, other: &Pad, basis: Basis) {
        pad.checks[basis].add(&other.checks[basis]);
        self.add_bit(&mut pad.logical[basis], &other.logical[basis]);
    }

    /// With the paper's `Recrypt`, when noise calls for it.
    fn add_bit(&self, sum: &mut XorSum<Bit>, other: &XorSum<Bit>) {
        sum.add(other);
        if sum.terms() > MAX_TERMS {
            *sum = XorSum::of(self.keys.key.refresh(&self.keys.value(sum)));
        }
    }

    fn seal_checks(&mut self, pad: &Pad, basis: Basis) {
        self.sealed.0.push((
            pad.checks[basis].value(Packed::zero(self.keys.parameters())),
            self.keys.compiled.code.check_bits(),
        ));
    }

    /// A classical input is x XOR r and Enc(r), applied to the TA's |0> as two conditional X.
    fn input(&mut self, participant: usize) -> Result<Padded<M::Block>, Rejection> {
        let (sender, input) = (Party::Participant(participant), &self.inputs[participant]);
        let pad = present(ciphertexts(&input.pad).first(), "an encrypted pad", sender)?;
        if !self.keys.compiled.classical_inputs {
            return Ok(Padded { block: self.machine.input(participant)?, pad: self.read_pad(pad, sender)? });
        }
        let mut bit =
            XorSum::of(Packed::list_from_bytes(pad, self.keys.parameters(), 1).sent_by(sender)?[0].bit(0));
        bit.add(&self.keys.constant(input.state[..] == [1]));
        let zero = self.supply()?;
        Ok(self.flip(zero, Basis::Z, &bit))
    }

    fn supply(&mut self) -> Result<Padded<M::Block>, Rejection> {
        let [block] = self.machine.supply()?;
        self.with_next_pad(block)
    }

    fn with_next_pad(&mut self, block: M::Block) -> Result<Padded<M::Block>, Rejection> {
        let bytes = self.next_ciphertext()?;
        Ok(Padded { block, pad: self.read_pad(bytes, Party::Ta)? })
    }

    fn next_ciphertext(&mut self) -> Result<&'a Bytes, Rejection> {
        present(self.pads.next(), "an encrypted pad", Party::Ta)
    }

    fn read_pad(&self, bytes: &[u8], sender: Party) -> Result<Pad, Rejection> {
        Pad::from_bytes(bytes, self.keys.parameters(), self.keys.compiled.code).sent_by(sender)
    }
}
