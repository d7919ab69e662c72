//! The operations of a BFV program. Each acts on all plaintext slots in parallel.

use std::fmt;

use crate::program::{Instruction, Register, describe_linear};

pub type Program = crate::program::Program<Operation>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// The encrypted input with this number.
    Input(usize),
    /// The XOR of a register with the public bit string that has this number.
    XorPublic(Register, usize),
    /// A linear combination of registers, plus a constant.
    Linear(Vec<(i32, Register)>, i32),
    Product(Register, Register),
}

impl Instruction for Operation {
    fn operands(&self) -> Vec<Register> {
        match self {
            Self::Input(_) => Vec::new(),
            Self::XorPublic(a, _) => vec![*a],
            Self::Linear(terms, _) => terms.iter().map(|&(_, a)| a).collect(),
            Self::Product(a, b) => vec![*a, *b],
        }
    }

    fn is_product(&self) -> bool {
        matches!(self, Self::Product(..))
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Input(number) => write!(f, "input {number}"),
            Self::XorPublic(a, number) => write!(f, "xor r{} public {number}", a.0),
            Self::Linear(terms, constant) => f.write_str(&describe_linear(terms, *constant)),
            Self::Product(a, b) => write!(f, "product r{} r{}", a.0, b.0),
        }
    }
}
