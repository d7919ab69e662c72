//! Rewrites a circuit in the gates of Broadbent's scheme, and cuts it into T layers, one for each round.
//!
//! A round is one exchange between the TA and the TP, and a run is one evaluation of the circuit, as a
//! computation or a test. A pad is a one-time key that hides a wire or an input bit. A parity is the XOR of
//! some participants' padded bits. The TP holds one, masked, as its half of the X bit of each wire's pad.

use crate::clifford_t::circuit::Circuit;
use crate::clifford_t::gate::{Gate, Supply, Wire};
use crate::spec::SpecError;

/// What the TA prepares on a wire in a computation.
#[derive(Clone, Copy)]
pub(super) struct Start {
    pub supply: Supply,
    /// Whether the wire's first gate is an H, which is free in the preparation and would take six T gates
    /// later.
    pub then_h: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Clifford {
    Prepare(Wire, Start),
    /// Applies X if the wire's participant holds the position. Consumes the next parity.
    Input(Wire),
    /// X and Z change only the pad, and only in computation runs.
    X(Wire),
    Z(Wire),
    Cnot(Wire, Wire),
    /// One physical H. It swaps the pad's two bits, so the new X bit consumes the next parity.
    H(Wire),
    Discard(Wire),
}

impl Clifford {
    /// Returns the wire, if any, on which the TP takes the next parity as its half of the pad. The TA and the
    /// TP must agree on which gates do so.
    pub fn parity_wire(self) -> Option<Wire> {
        match self {
            Self::Input(wire) | Self::H(wire) => Some(wire),
            _ => None,
        }
    }
}

/// What one round evaluates: Clifford gates, then T on distinct wires.
#[derive(Default)]
pub(super) struct Layer {
    pub cliffords: Vec<Clifford>,
    pub t_gates: Vec<Wire>,
}

impl Layer {
    /// Returns how many qubits the TA sends for each run in this layer's round.
    pub fn qubits(&self) -> usize {
        self.t_gates.len()
            + self.cliffords.iter().filter(|gate| matches!(gate, Clifford::Prepare(..))).count()
    }

    pub fn parities(&self) -> usize {
        self.cliffords.iter().filter_map(|gate| gate.parity_wire()).count()
    }
}

/// Puts each gate into the earliest layer that its wires allow. The last layer has no T gate.
pub(super) fn layers_of(circuit: &Circuit, wires: usize) -> Result<Vec<Layer>, SpecError> {
    let mut builder = LayerBuilder { layers: vec![Layer::default()], reached: vec![0; wires] };
    let mut folded = vec![false; wires];
    for (index, &gate) in circuit.gates.iter().enumerate() {
        match gate {
            Gate::Prepare(wire, supply) => {
                let next = circuit.gates[index + 1..].iter().find(|later| later.wires().contains(&wire));
                folded[wire] = next == Some(&Gate::H(wire));
                builder.clifford(&[wire], Clifford::Prepare(wire, Start { supply, then_h: folded[wire] }));
            }
            Gate::Input(wire) => {
                builder.clifford(
                    &[wire],
                    Clifford::Prepare(wire, Start { supply: Supply::Zero, then_h: false }),
                );
                builder.clifford(&[wire], Clifford::Input(wire));
            }
            Gate::H(wire) if folded[wire] => folded[wire] = false,
            Gate::H(wire) => builder.h(wire),
            Gate::X(wire) => builder.clifford(&[wire], Clifford::X(wire)),
            Gate::Z(wire) => builder.clifford(&[wire], Clifford::Z(wire)),
            Gate::Cnot(control, target) => {
                builder.clifford(&[control, target], Clifford::Cnot(control, target))
            }
            Gate::T(wire) => builder.t(wire),
            Gate::TDagger(wire) => builder.t_dagger(wire),
            Gate::P(wire) => builder.p(wire),
            Gate::Discard(wire) => builder.clifford(&[wire], Clifford::Discard(wire)),
            Gate::MeasureX(_) | Gate::PIfZero(_) | Gate::PDaggerIfZero(_) => {
                return Err(SpecError::InteractiveCircuit);
            }
        }
    }
    Ok(builder.layers)
}

struct LayerBuilder {
    layers: Vec<Layer>,
    /// For each wire, the earliest layer that its next gate can be in.
    reached: Vec<usize>,
}

impl LayerBuilder {
    fn clifford(&mut self, wires: &[Wire], gate: Clifford) {
        let layer = wires.iter().map(|&wire| self.reached[wire]).max().unwrap_or(0);
        wires.iter().for_each(|&wire| self.reached[wire] = layer);
        self.layers[layer].cliffords.push(gate);
    }

    fn t(&mut self, wire: Wire) {
        self.layers[self.reached[wire]].t_gates.push(wire);
        self.reached[wire] += 1;
        if self.reached[wire] == self.layers.len() {
            self.layers.push(Layer::default());
        }
    }

    /// Emits T-dagger as X T X, which equals it up to a phase.
    fn t_dagger(&mut self, wire: Wire) {
        self.clifford(&[wire], Clifford::X(wire));
        self.t(wire);
        self.clifford(&[wire], Clifford::X(wire));
    }

    fn p(&mut self, wire: Wire) {
        self.t(wire);
        self.t(wire);
    }

    /// Emits H as H P H P H P H, which equals it up to a phase. In a test run each T does nothing, so the
    /// wire returns to its basis.
    fn h(&mut self, wire: Wire) {
        for _ in 0..3 {
            self.clifford(&[wire], Clifford::H(wire));
            self.p(wire);
        }
        self.clifford(&[wire], Clifford::H(wire));
    }
}
