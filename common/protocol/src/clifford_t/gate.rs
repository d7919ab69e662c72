//! Logical gates, and the states that the TA supplies for each under TrapTP.
//!
//! A gadget is the entangled state, a garden hose, that applies P if an encrypted bit is 1.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4};
use std::fmt;

use qpso_quantum::{Basis, Complex64};

/// Participant i's input is wire i, the auxiliary block is wire n, and ancillas follow.
pub type Wire = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    /// The participant's input enters on its wire.
    Input(Wire),
    /// A block from the TA enters.
    Prepare(Wire, Supply),
    X(Wire),
    Z(Wire),
    /// Control, then target.
    Cnot(Wire, Wire),
    H(Wire),
    P(Wire),
    T(Wire),
    TDagger(Wire),
    /// Measures in the X basis. The outcome stays encrypted, and controls `PIfZero` and `PDaggerIfZero`.
    MeasureX(Wire),
    PIfZero(Wire),
    PDaggerIfZero(Wire),
    Discard(Wire),
}

/// A state that the TA prepares: the paper's sigma_aux, a state of its MagicPool, or a gadget Gamma.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    /// The paper's sigma_aux: |r>, where r is the TA's secret bit for the position.
    Auxiliary,
    Zero,
    PPlus,
    TPlus,
    TDaggerPlus,
    /// (H x I)|Bell>, in two blocks.
    HadamardPair,
    Gadget,
}

impl Supply {
    /// Returns the logical state, or `None` for a gadget.
    pub(super) fn amplitudes(self, auxiliary_bit: bool) -> Option<Vec<Complex64>> {
        let plus = |eighths: f64| {
            vec![FRAC_1_SQRT_2.into(), Complex64::from_polar(FRAC_1_SQRT_2, eighths * FRAC_PI_4)]
        };
        Some(match self {
            Self::Auxiliary if auxiliary_bit => vec![Complex64::ZERO, Complex64::ONE],
            Self::Auxiliary | Self::Zero => vec![Complex64::ONE, Complex64::ZERO],
            Self::PPlus => plus(2.0),
            Self::TPlus => plus(1.0),
            Self::TDaggerPlus => plus(-1.0),
            Self::HadamardPair => [0.5, 0.5, 0.5, -0.5].map(Complex64::from).into(),
            Self::Gadget => return None,
        })
    }
}

impl Gate {
    pub fn wires(self) -> Vec<Wire> {
        use Gate::*;
        match self {
            Cnot(control, target) => vec![control, target],
            Input(wire)
            | Prepare(wire, _)
            | X(wire)
            | Z(wire)
            | H(wire)
            | P(wire)
            | T(wire)
            | TDagger(wire) => vec![wire],
            MeasureX(wire) | PIfZero(wire) | PDaggerIfZero(wire) | Discard(wire) => vec![wire],
        }
    }

    /// Returns the states that the gate consumes, in order. With classical inputs the TA also prepares each
    /// input's block.
    pub fn supplies(self, classical_inputs: bool) -> Vec<Supply> {
        match self {
            Self::Input(_) if classical_inputs => vec![Supply::Zero],
            Self::Prepare(_, supply) => vec![supply],
            Self::H(_) => vec![Supply::HadamardPair],
            Self::P(_) => vec![Supply::PPlus],
            Self::T(_) => vec![Supply::TPlus, Supply::Gadget],
            Self::TDagger(_) => vec![Supply::TDaggerPlus, Supply::Gadget],
            Self::PIfZero(_) | Self::PDaggerIfZero(_) => vec![Supply::Gadget],
            _ => Vec::new(),
        }
    }

    pub fn needs_gadget(self) -> bool {
        self.supplies(false).contains(&Supply::Gadget)
    }

    /// Returns the basis of each block that the gate measures outside a gadget's hose, in order.
    pub(super) fn measurements(self) -> &'static [Basis] {
        match self {
            Self::H(_) => &[Basis::X, Basis::Z],
            Self::T(_) | Self::TDagger(_) => &[Basis::Z, Basis::Z],
            Self::P(_) | Self::PIfZero(_) | Self::PDaggerIfZero(_) => &[Basis::Z],
            Self::MeasureX(_) => &[Basis::X],
            _ => &[],
        }
    }
}

/// The form in which a gate is logged.
impl fmt::Display for Gate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Input(_) => "input",
            Self::Prepare(_, Supply::Auxiliary) => "auxiliary",
            Self::Prepare(_, Supply::Zero) => "zero",
            Self::Prepare(_, Supply::PPlus) => "p-plus",
            Self::Prepare(_, Supply::TPlus) => "t-plus",
            Self::Prepare(_, Supply::TDaggerPlus) => "tdg-plus",
            Self::Prepare(_, Supply::HadamardPair | Supply::Gadget) => "invalid",
            Self::X(_) => "x",
            Self::Z(_) => "z",
            Self::Cnot(..) => "cx",
            Self::H(_) => "h",
            Self::P(_) => "p",
            Self::T(_) => "t",
            Self::TDagger(_) => "tdg",
            Self::MeasureX(_) => "measure-x",
            Self::PIfZero(_) => "p-if-zero",
            Self::PDaggerIfZero(_) => "pdg-if-zero",
            Self::Discard(_) => "discard",
        })?;
        self.wires().into_iter().try_for_each(|wire| write!(f, " {wire}"))
    }
}
