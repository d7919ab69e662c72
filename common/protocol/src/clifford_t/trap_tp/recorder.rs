//! The TP's side of TrapTP: a [`Machine`] that acts on a simulated device, and records a transcript.

use std::slice::Iter;
use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::threshold::Sealed;
use qpso_proto::{Bytes, Check, GadgetRecord, Input, Package, Transcript};
use qpso_quantum::{Basis, BellOutcomes, Block, Device, Hose, HoseShape, Qubits, StateError, Wiring};

use super::gates::{Machine, Register};
use super::keys::Keys;
use super::program::Program;
use crate::family::{Evaluated, Evaluation};
use crate::rejection::{SentBy, present};
use crate::signed::ciphertexts;
use crate::{Party, Rejection};

/// The TP's evaluation of one position.
pub(super) struct PositionEvaluation {
    program: Arc<Program>,
    device: Device,
    inputs: Vec<Bytes>,
    register: Register<Block>,
}

impl PositionEvaluation {
    pub fn new(keys: Arc<Keys>, inputs: Vec<Bytes>) -> Self {
        Self {
            program: keys.program.clone(),
            device: Device::default(),
            inputs,
            register: Register::new(keys),
        }
    }
}

impl Evaluation for PositionEvaluation {
    fn evaluate(
        &mut self,
        part: u32,
        inputs: &[Input],
        package: &Package,
        rng: &mut SecretRng,
    ) -> Result<Evaluated, Rejection> {
        let mut machine = Recorder {
            device: &mut self.device,
            hose: self.program.hose(),
            inputs: &self.inputs,
            supplies: package.states.iter(),
            transcript: Transcript::default(),
            rng,
        };
        let sealed = self.register.run(part, &mut machine, inputs, ciphertexts(&package.pads))?;
        let transcript = machine.transcript;
        let outputs: Vec<Block> = self
            .program
            .outputs(part)
            .iter()
            .filter_map(|wire| self.register.wires.remove(wire))
            .map(|output| output.block)
            .collect();
        let state =
            if outputs.is_empty() { Vec::new() } else { std::mem::take(&mut self.device).send(outputs, rng) };
        Ok(Evaluated {
            transcript,
            sealed: sealed.to_bytes().into(),
            state: state.into(),
            seed: Bytes::new(),
        })
    }
}

/// A device whose every outcome is appended to a transcript.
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

    fn input_at_bridge(&mut self, participant: usize) -> Result<[Block; 3], Rejection> {
        let bridge = present(self.supplies.next(), "a bridge", Party::Ta)?;
        let [near, far] = self.device.receive_bridge(bridge).map_err(unusable_supply)?;
        let input = self.device.receive_like(&near, &self.inputs[participant]);
        Ok([input.sent_by(Party::Participant(participant))?, near, far])
    }

    fn supply<const N: usize>(&mut self) -> Result<[Block; N], Rejection> {
        self.device
            .receive(present(self.supplies.next(), "a magic state", Party::Ta)?)
            .map_err(unusable_supply)
    }

    fn cnot(&mut self, control: &Block, target: &Block) {
        self.device.cnot(control, target);
    }

    fn measure(&mut self, block: Block, basis: Basis) -> Result<Qubits, Rejection> {
        let string = self.device.measure_block(block, basis, self.rng);
        self.transcript.strings.push(string.to_bytes(self.hose.code.block_qubits()).into());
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
