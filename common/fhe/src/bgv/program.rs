//! The operations of a BGV program. Each acts on all plaintext slots in parallel, modulo the plaintext
//! modulus.

use std::fmt;

use crate::program::{Instruction, Register, describe_linear};

pub type Program = crate::program::Program<Operation>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// The encrypted input with this number.
    Input(usize),
    /// The XOR of the public bit strings whose numbers are set in this mask.
    Public(u32),
    /// A linear combination of registers, plus a constant.
    Linear(Vec<(i32, Register)>, i32),
    /// A ciphertext times a value that is made of public bits alone.
    Scale(Register, Register),
    Product(Register, Register),
}

impl Instruction for Operation {
    fn operands(&self) -> Vec<Register> {
        match self {
            Self::Input(_) | Self::Public(_) => Vec::new(),
            Self::Linear(terms, _) => terms.iter().map(|&(_, term)| term).collect(),
            Self::Scale(a, b) | Self::Product(a, b) => vec![*a, *b],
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
            Self::Public(mask) => write!(f, "public {mask:#b}"),
            Self::Linear(terms, constant) => f.write_str(&describe_linear(terms, *constant)),
            Self::Scale(a, b) => write!(f, "scale r{} r{}", a.0, b.0),
            Self::Product(a, b) => write!(f, "product r{} r{}", a.0, b.0),
        }
    }
}
