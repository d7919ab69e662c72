//! Straight-line programs on slots.

use std::fmt;

/// The result of an earlier operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub(super) usize);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    /// The encrypted input with this number.
    Input(usize),
    /// XOR with the public bits with this number.
    XorPublic(Register, usize),
    /// A sum of multiples, plus a constant.
    Linear(Vec<(i32, Register)>, i32),
    Product(Register, Register),
}

impl Operation {
    pub(super) fn operands(&self) -> Vec<Register> {
        match self {
            Self::Input(_) => Vec::new(),
            Self::XorPublic(a, _) => vec![*a],
            Self::Linear(terms, _) => terms.iter().map(|&(_, a)| a).collect(),
            Self::Product(a, b) => vec![*a, *b],
        }
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Input(number) => write!(f, "input {number}"),
            Self::XorPublic(a, number) => write!(f, "xor r{} public {number}", a.0),
            Self::Linear(terms, constant) => {
                write!(f, "linear {constant}")?;
                terms.iter().try_for_each(|(factor, a)| write!(f, " {factor:+}*r{}", a.0))
            }
            Self::Product(a, b) => write!(f, "product r{} r{}", a.0, b.0),
        }
    }
}

/// The last operation gives the result.
#[derive(Clone, Debug, Default)]
pub struct Program {
    operations: Vec<Operation>,
    depths: Vec<usize>,
}

impl Program {
    /// Appends an operation, unless the program has it already.
    pub fn push(&mut self, operation: Operation) -> Register {
        if let Some(known) = self.operations.iter().position(|other| *other == operation) {
            return Register(known);
        }
        let deepest = operation.operands().into_iter().map(|operand| self.depth_of(operand)).max();
        self.depths.push(deepest.unwrap_or(0) + usize::from(matches!(operation, Operation::Product(..))));
        self.operations.push(operation);
        Register(self.operations.len() - 1)
    }

    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// The most products on a path from an input to this register.
    pub fn depth_of(&self, register: Register) -> usize {
        self.depths[register.0]
    }

    pub fn depth(&self) -> usize {
        self.depths.last().copied().unwrap_or(0)
    }

    pub fn products(&self) -> usize {
        self.operations.iter().filter(|operation| matches!(operation, Operation::Product(..))).count()
    }
}
