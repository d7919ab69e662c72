//! The two machines that TrapTP runs on: the TP's device, and a verifier's copy of the transcript.

use std::slice::Iter;
use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::cggi::{Bit, EvaluationKey, Packed, Parameters, Selection};
use qpso_fhe::threshold::Sealed;
use qpso_proto::{Bytes, Check, GadgetRecord, Input, Log, Package, PublicKeys, Transcript};
use qpso_quantum::{Basis, BellOutcomes, Block, Device, Hose, HoseShape, StateError, Wiring};

use super::Compiled;
use super::pad::XorSum;
use super::trap_tp::{Machine, Register};
use crate::binding::ciphertexts;
use crate::family::{Engine, Evaluated, Evaluation, Replay};
use crate::rejection::{SentBy, present, require};
use crate::{Party, Rejection};

pub(super) struct Keys {
    pub compiled: Arc<Compiled>,
    pub key: EvaluationKey,
    pub code_places: Selection,
}

impl Keys {
    pub fn new(compiled: Arc<Compiled>, keys: &PublicKeys) -> Result<Self, Rejection> {
        let parameters = compiled.parameters;
        let places = Packed::list_from_bytes(&keys.code_places, &parameters, compiled.code.block_qubits())
            .sent_by(Party::Ta)?;
        let key = EvaluationKey::from_bytes(&keys.evaluation_key, parameters).sent_by(Party::Ta)?;
        Ok(Self { compiled, key, code_places: Selection::new(&parameters, places) })
    }

    pub fn parameters(&self) -> &Parameters {
        self.key.parameters()
    }

    pub fn constant(&self, bit: bool) -> XorSum<Bit> {
        XorSum::of(Bit::constant(self.parameters(), bit))
    }

    pub fn value(&self, sum: &XorSum<Bit>) -> Bit {
        sum.value(Bit::constant(self.parameters(), false))
    }
}

impl Engine for Keys {
    fn read_input(&self, state: &Bytes, _slices: usize, _rng: &mut SecretRng) -> Result<Bytes, String> {
        Ok(if self.compiled.classical_inputs { state.clone() } else { Bytes::new() })
    }

    fn padded_bits(&self, reading: &[u8], _slices: usize) -> Result<Vec<u8>, String> {
        match (self.compiled.classical_inputs, reading) {
            (true, [0 | 1]) | (false, []) => Ok(reading.to_vec()),
            _ => Err("an input has the wrong form".into()),
        }
    }

    fn evaluation(self: Arc<Self>, _slices: usize, states: Vec<Bytes>) -> Box<dyn Evaluation> {
        Box::new(Position {
            compiled: self.compiled.clone(),
            device: Device::default(),
            inputs: states,
            register: Register::new(self),
        })
    }

    fn replay(self: Arc<Self>, _slices: usize) -> Box<dyn Replay> {
        Box::new(Shadow { hose: self.compiled.hose(), register: Register::new(self) })
    }
}

/// One position at the TP.
pub(super) struct Position {
    compiled: Arc<Compiled>,
    device: Device,
    inputs: Vec<Bytes>,
    register: Register<Block>,
}

impl Evaluation for Position {
    fn evaluate(
        &mut self,
        part: u32,
        inputs: &[Input],
        package: &Package,
        rng: &mut SecretRng,
    ) -> Result<Evaluated, Rejection> {
        let mut machine = Recorder {
            device: &mut self.device,
            hose: self.compiled.hose(),
            inputs: &self.inputs,
            supplies: package.states.iter(),
            transcript: Transcript::default(),
            rng,
        };
        let sealed = self.register.run(part, &mut machine, inputs, ciphertexts(&package.pads))?;
        let transcript = machine.transcript;
        let outputs: Vec<Block> = self
            .compiled
            .outputs(part)
            .iter()
            .filter_map(|wire| self.register.wires.remove(wire))
            .map(|output| output.block)
            .collect();
        let state =
            if outputs.is_empty() { Vec::new() } else { std::mem::take(&mut self.device).send(outputs, rng) };
        Ok(Evaluated { transcript, sealed: Box::new(sealed), state: state.into() })
    }
}

/// A device, with each outcome written down.
pub(super) struct Recorder<'a> {
    pub device: &'a mut Device,
    pub hose: HoseShape,
    pub inputs: &'a [Bytes],
    pub supplies: Iter<'a, Bytes>,
    pub transcript: Transcript,
    pub rng: &'a mut SecretRng,
}

impl Machine for Recorder<'_> {
    type Block = Block;

    fn input(&mut self, participant: usize) -> Result<Block, Rejection> {
        let [block] =
            self.device.receive(&self.inputs[participant]).sent_by(Party::Participant(participant))?;
        Ok(block)
    }

    fn supply<const N: usize>(&mut self) -> Result<[Block; N], Rejection> {
        self.device
            .receive(present(self.supplies.next(), "a magic state", Party::Ta)?)
            .map_err(unusable_supply)
    }

    fn cnot(&mut self, control: &Block, target: &Block) {
        self.device.cnot(control, target);
    }

    fn measure(&mut self, block: Block, basis: Basis) -> Result<u128, Rejection> {
        let string = self.device.measure(block, basis, self.rng);
        self.transcript.strings.push(Bytes::copy_from_slice(&string.to_le_bytes()));
        Ok(string)
    }

    fn run_hose(&mut self, wiring: &Wiring) -> Result<(Block, BellOutcomes), Rejection> {
        let hose = Hose::from_bytes(present(self.supplies.next(), "a gadget", Party::Ta)?, self.hose)
            .sent_by(Party::Ta)?;
        let (mouth, outcomes) = self.device.run_hose(hose, wiring, self.rng).map_err(unusable_supply)?;
        let shifts = Bytes::copy_from_slice(&wiring.shifts);
        self.transcript.gadgets.push(GadgetRecord {
            shifts,
            offset: wiring.offset.into(),
            outcomes: outcomes.to_bytes().into(),
        });
        Ok((mouth, outcomes))
    }

    fn discard(&mut self, block: Block) {
        self.device.discard(block, self.rng);
    }
}

fn unusable_supply(error: StateError) -> Rejection {
    match error {
        StateError::TooLarge => Rejection::new(
            Check::Format,
            Party::Tp,
            "its simulator is full, as too many inputs are in superposition",
        ),
        other => Rejection::new(Check::Format, Party::Ta, other),
    }
}

/// One position at a verifier: pads without blocks.
struct Shadow {
    hose: HoseShape,
    register: Register<()>,
}

impl Replay for Shadow {
    fn replay(&mut self, part: u32, log: &Log) -> Result<Box<dyn Sealed>, Rejection> {
        let mut machine =
            Playback::new(present(log.transcript.as_ref(), "the transcript", Party::Tp)?, self.hose);
        let sealed = self.register.run(part, &mut machine, &log.inputs, ciphertexts(&log.pads))?;
        require(
            machine.strings.len() + machine.gadgets.len() == 0,
            Check::Transcript,
            Party::Tp,
            "the log has more measurements than its gates",
        )?;
        Ok(Box::new(sealed))
    }
}

/// Reads a transcript in order.
pub(super) struct Playback<'a> {
    hose: HoseShape,
    strings: Iter<'a, Bytes>,
    gadgets: Iter<'a, GadgetRecord>,
}

impl<'a> Playback<'a> {
    pub fn new(transcript: &'a Transcript, hose: HoseShape) -> Self {
        Self { hose, strings: transcript.strings.iter(), gadgets: transcript.gadgets.iter() }
    }

    pub fn next_string(&mut self) -> Result<u128, Rejection> {
        let string = self.strings.next().and_then(|bytes| bytes[..].try_into().ok());
        string.map(u128::from_le_bytes).ok_or_else(missing_measurement)
    }

    pub fn next_gadget(&mut self) -> Result<(Wiring, BellOutcomes), Rejection> {
        let record = self
            .gadgets
            .next()
            .filter(|record| record.shifts.len() == self.hose.layers)
            .ok_or_else(missing_measurement)?;
        let wiring = Wiring {
            shifts: record.shifts.to_vec(),
            offset: u8::try_from(record.offset).sent_by(Party::Tp)?,
        };
        Ok((wiring, BellOutcomes::from_bytes(&record.outcomes, self.hose).sent_by(Party::Tp)?))
    }
}

fn missing_measurement() -> Rejection {
    Rejection::new(Check::Transcript, Party::Tp, "the log lacks a measurement that its gates make")
}

impl Machine for Playback<'_> {
    type Block = ();

    fn input(&mut self, _participant: usize) -> Result<(), Rejection> {
        Ok(())
    }

    fn supply<const N: usize>(&mut self) -> Result<[(); N], Rejection> {
        Ok([(); N])
    }

    fn cnot(&mut self, (): &(), (): &()) {}

    fn measure(&mut self, (): (), _basis: Basis) -> Result<u128, Rejection> {
        self.next_string()
    }

    fn run_hose(&mut self, wiring: &Wiring) -> Result<((), BellOutcomes), Rejection> {
        let (logged, outcomes) = self.next_gadget()?;
        require(
            logged == *wiring,
            Check::Transcript,
            Party::Tp,
            "a gadget was not wired as its ciphertext says",
        )?;
        Ok(((), outcomes))
    }

    fn discard(&mut self, (): ()) {}
}
