//! The TA's record of one run of one position: the pad of each wire, and the qubits and replies that follow.
//!
//! A run is one evaluation of the circuit, as a computation or as a test of the TP. A wire is padded (hidden)
//! with X^a Z^b. In a computation each bit of that pad is a constant plus a parity of the participants'
//! padded bits. The TA keeps the constants. The TP holds a's parity, under a mask.

use qpso_quantum::{BareGate, Qubit};
use rand::Rng;
use zeroize::{DefaultIsZeroes, Zeroizing};

use super::layers::{Clifford, Layer, Start};
use super::program::Program;
use super::runs::Kind;
use crate::clifford_t::gate::{Supply, Wire};

/// The random bits of one T gate, under Broadbent's names.
#[derive(Clone, Copy, Default)]
struct Coins {
    d: bool,
    e: bool,
    y: bool,
}

impl Coins {
    /// Whether the gate adds the pad's a to its b.
    fn spreads(self) -> bool {
        self.d == self.y
    }
}

/// What the TA knows of one wire. `a` and `b` are the constants of the pad's X and Z bits.
#[derive(Clone, Copy, Default)]
struct Frame {
    a: bool,
    b: bool,
    /// The TA's mask on the TP's half of `a`.
    mask: bool,
    /// In a test run: whether the wire is |+> rather than |0>.
    is_plus: bool,
}

/// What the TA knows of one position.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    pub auxiliary: bool,
    /// Bit i is the pad of participant i.
    pub input_pads: u32,
}

impl DefaultIsZeroes for Coins {}
impl DefaultIsZeroes for Frame {}
impl DefaultIsZeroes for Position {}

/// The error for a test run whose outcome is not the one that the TA predicted.
pub(super) struct Caught;

pub(super) struct Run {
    kind: Zeroizing<Kind>,
    /// The random bits of each T gate, in the order of the layers.
    coins: Zeroizing<Vec<Coins>>,
    /// The TA's mask on each parity, in the order of the layers.
    pub masks: Zeroizing<Vec<bool>>,
    t_gates_done: usize,
    parities_done: usize,
    frames: Zeroizing<Vec<Frame>>,
}

impl Run {
    pub fn new(program: &Program, kind: Kind, rng: &mut impl Rng) -> Self {
        let t_gates = program.layers.iter().map(|layer| layer.t_gates.len()).sum();
        let coins = |bits: u8| Coins { d: bits & 1 != 0, e: bits & 2 != 0, y: bits & 4 != 0 };
        Self {
            kind: Zeroizing::new(kind),
            coins: Zeroizing::new((0..t_gates).map(|_| coins(rng.random())).collect()),
            masks: Zeroizing::new((0..program.parities_per_run()).map(|_| rng.random()).collect()),
            t_gates_done: 0,
            parities_done: 0,
            frames: Zeroizing::new(vec![Frame::default(); program.wires]),
        }
    }

    fn computes(&self) -> bool {
        *self.kind == Kind::Computation
    }

    /// Appends, for each parity, whose padded bits it sums: bit i for participant i. No outcome affects that,
    /// so it is known before the first round. In a test run it sums nobody's.
    pub fn write_coefficients(&self, program: &Program, coefficients: &mut Vec<u32>) {
        let (mut a, mut b) =
            (Zeroizing::new(vec![0u32; program.wires]), Zeroizing::new(vec![0; program.wires]));
        let mut coins = self.coins.iter();
        for layer in &program.layers {
            for &gate in &layer.cliffords {
                match gate {
                    Clifford::Input(wire) => a[wire] = u32::from(self.computes()) << wire,
                    Clifford::H(wire) => std::mem::swap(&mut a[wire], &mut b[wire]),
                    Clifford::Cnot(control, target) => {
                        a[target] ^= a[control];
                        b[control] ^= b[target];
                    }
                    Clifford::Prepare(..) | Clifford::X(_) | Clifford::Z(_) | Clifford::Discard(_) => {}
                }
                if let Some(wire) = gate.parity_wire() {
                    coefficients.push(a[wire]);
                }
            }
            for (&wire, coins) in layer.t_gates.iter().zip(&mut coins) {
                b[wire] ^= a[wire] * u32::from(coins.spreads());
            }
        }
    }

    /// Updates the pads for a layer's Clifford gates, and writes the layer's qubits to `channel`.
    pub fn begin(&mut self, layer: &Layer, position: Position, channel: &mut Vec<u8>, rng: &mut impl Rng) {
        let computes = self.computes();
        for &gate in &layer.cliffords {
            match gate {
                Clifford::Prepare(wire, start) => self.prepare(wire, start, position, rng).write(channel),
                Clifford::Input(wire) => {
                    self.frames[wire].a ^= computes & (position.input_pads >> wire & 1 == 1)
                }
                Clifford::X(wire) => self.frames[wire].a ^= computes,
                Clifford::Z(wire) => self.frames[wire].b ^= computes,
                Clifford::Cnot(control, target) => {
                    self.frames[target].a ^= self.frames[control].a;
                    self.frames[target].mask ^= self.frames[control].mask;
                    self.frames[control].b ^= self.frames[target].b;
                }
                Clifford::H(wire) => {
                    let frame = self.frames[wire];
                    self.frames[wire] = Frame { a: frame.b, b: frame.a, is_plus: !frame.is_plus, ..frame };
                }
                Clifford::Discard(_) => {}
            }
            if let Some(wire) = gate.parity_wire() {
                self.frames[wire].mask = self.masks[self.parities_done];
                self.parities_done += 1;
            }
        }
        for (&wire, &coins) in layer.t_gates.iter().zip(&self.coins[self.t_gates_done..]) {
            self.qubit_for_t(wire, coins).write(channel);
        }
    }

    fn prepare(&mut self, wire: Wire, start: Start, position: Position, rng: &mut impl Rng) -> Qubit {
        let frame =
            Frame { a: rng.random(), b: rng.random(), mask: false, is_plus: *self.kind == Kind::ZTest };
        self.frames[wire] = frame;
        let plain = if self.computes() {
            logical_state(start.supply, position.auxiliary).then_if(start.then_h, BareGate::H)
        } else {
            Qubit::ZERO.then_if(frame.is_plus, BareGate::H)
        };
        plain.then_if(frame.b, BareGate::Z).then_if(frame.a, BareGate::X)
    }

    fn qubit_for_t(&self, wire: Wire, Coins { d, e, y }: Coins) -> Qubit {
        use BareGate::*;
        if self.computes() {
            Qubit::ZERO.then(H).then(T).then_if(y, P).then_if(e, Z).then_if(d, X)
        } else if self.frames[wire].is_plus {
            Qubit::ZERO.then(H).then_if(y, P).then_if(d, Z)
        } else {
            Qubit::ZERO.then_if(d, X)
        }
    }

    /// Takes the outcome `c` of the next T gate, and returns the TA's half of the reply.
    pub fn reply(&mut self, wire: Wire, c: bool) -> Result<bool, Caught> {
        let (coins @ Coins { d, e, y }, frame @ Frame { a, b, .. }) =
            (self.coins[self.t_gates_done], self.frames[wire]);
        self.t_gates_done += 1;
        let (reply, a, b) = if self.computes() {
            (a ^ c ^ d ^ y, a ^ c, b ^ ((a ^ c) & coins.spreads()) ^ e ^ y)
        } else if frame.is_plus {
            (y, c, b ^ d ^ y)
        } else if c == a ^ d {
            (y, d, false)
        } else {
            return Err(Caught);
        };
        self.frames[wire] = Frame { a, b, ..frame };
        Ok(reply ^ frame.mask)
    }

    /// Unpads the run's output. `reported` is the measured bit plus the TP's half of its pad. Returns `true`
    /// only for a computation whose result is 1.
    pub fn output(&self, wire: Wire, reported: bool) -> Result<bool, Caught> {
        let value = reported ^ self.frames[wire].mask ^ self.frames[wire].a;
        if value && *self.kind == Kind::XTest { Err(Caught) } else { Ok(value && self.computes()) }
    }
}

fn logical_state(supply: Supply, auxiliary: bool) -> Qubit {
    let plus = Qubit::ZERO.then(BareGate::H);
    match supply {
        Supply::Auxiliary => Qubit::ZERO.then_if(auxiliary, BareGate::X),
        Supply::Zero => Qubit::ZERO,
        Supply::PPlus => plus.then(BareGate::P),
        Supply::TPlus => plus.then(BareGate::T),
        Supply::TDaggerPlus => plus.then(BareGate::T).then(BareGate::X),
        Supply::HadamardPair | Supply::Gadget => unreachable!("no wire starts as one"),
    }
}
