//! Straight-line programs, over any set of operations.

/// The result of an earlier operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub(crate) usize);

impl Register {
    /// The number of its operation.
    pub fn index(self) -> usize {
        self.0
    }
}

pub trait Instruction: PartialEq {
    fn operands(&self) -> Vec<Register>;

    /// Whether it multiplies two ciphertexts.
    fn is_product(&self) -> bool;
}

/// The last operation gives the result.
#[derive(Clone, Debug)]
pub struct Program<O> {
    operations: Vec<O>,
    depths: Vec<usize>,
}

impl<O> Default for Program<O> {
    fn default() -> Self {
        Self { operations: Vec::new(), depths: Vec::new() }
    }
}

impl<O: Instruction> Program<O> {
    /// Appends an operation, unless the program has it already.
    pub fn push(&mut self, operation: O) -> Register {
        if let Some(known) = self.operations.iter().position(|other| *other == operation) {
            return Register(known);
        }
        let deepest = operation.operands().into_iter().map(|operand| self.depth_of(operand)).max();
        self.depths.push(deepest.unwrap_or(0) + usize::from(operation.is_product()));
        self.operations.push(operation);
        Register(self.operations.len() - 1)
    }

    pub fn operations(&self) -> &[O] {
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
        self.operations.iter().filter(|operation| operation.is_product()).count()
    }

    /// For each register, the most products on a path from it to the result.
    pub(crate) fn heights(&self) -> Vec<usize> {
        let mut heights = vec![0; self.operations.len()];
        for (at, operation) in self.operations.iter().enumerate().rev() {
            let above = heights[at] + usize::from(operation.is_product());
            for operand in operation.operands() {
                heights[operand.0] = heights[operand.0].max(above);
            }
        }
        heights
    }
}

/// A sum of multiples plus a constant, as a gate array shows it.
pub(crate) fn describe_linear(terms: &[(i32, Register)], constant: i32) -> String {
    let terms = terms.iter().map(|(factor, term)| format!(" {factor:+}*r{}", term.0));
    format!("linear {constant}{}", terms.collect::<String>())
}
