//! A verifier's side of TrapTP: a [`Machine`] that takes each measurement from the TP's transcript.
//!
//! A verifier is a participant that repeats the TP's computation from the TP's log. It follows the encrypted
//! pads (one-time keys) without the blocks of qubits that they hide.

use std::slice::Iter;
use std::sync::Arc;

use qpso_fhe::threshold::Sealed;
use qpso_proto::{Bytes, Check, GadgetRecord, Log, Transcript};
use qpso_quantum::{Basis, BellOutcomes, HoseShape, Qubits, Wiring};

use super::gates::{Machine, Register};
use super::keys::Keys;
use crate::family::Replay;
use crate::rejection::{SentBy, present, require};
use crate::signed::ciphertexts;
use crate::{Party, Rejection};

/// A verifier's replay of one position. It tracks the pads, and has no blocks.
pub(super) struct PositionReplay {
    hose: HoseShape,
    register: Register<()>,
}

impl PositionReplay {
    pub fn new(keys: Arc<Keys>) -> Self {
        Self { hose: keys.program.hose(), register: Register::new(keys) }
    }
}

impl Replay for PositionReplay {
    fn replay(&mut self, part: u32, log: &Log) -> Result<Bytes, Rejection> {
        let mut machine =
            Playback::new(present(log.transcript.as_ref(), "the transcript", Party::Tp)?, self.hose);
        let sealed = self.register.run(part, &mut machine, &log.inputs, ciphertexts(&log.pads))?;
        require(
            machine.strings.len() + machine.gadgets.len() == 0,
            Check::Transcript,
            Party::Tp,
            "the log has more measurements than its gates",
        )?;
        Ok(sealed.to_bytes().into())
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

    pub fn next_string(&mut self) -> Result<Qubits, Rejection> {
        let read = |bytes: &Bytes| Qubits::from_bytes(bytes, self.hose.code.block_qubits()).ok();
        self.strings.next().and_then(read).ok_or_else(missing_measurement)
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

    fn input_at_bridge(&mut self, _participant: usize) -> Result<[(); 3], Rejection> {
        Ok([(); 3])
    }

    fn supply<const N: usize>(&mut self) -> Result<[(); N], Rejection> {
        Ok([(); N])
    }

    fn cnot(&mut self, (): &(), (): &()) {}

    fn measure(&mut self, (): (), _basis: Basis) -> Result<Qubits, Rejection> {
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
