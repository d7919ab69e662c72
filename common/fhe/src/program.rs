//! Straight-line programs: lists of operations, each of which may use the results of earlier ones. BFV and
//! BGV each supply their own type of operation.

/// A reference to the result of an earlier operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub(crate) usize);

impl Register {
    /// Returns the index, in the program, of the operation that computes this register.
    pub fn index(self) -> usize {
        self.0
    }
}

pub trait Instruction: PartialEq {
    fn operands(&self) -> Vec<Register>;

    /// Whether the operation multiplies two ciphertexts.
    fn is_product(&self) -> bool;
}

/// A list of operations, the last of which computes the program's result.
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
    /// Appends an operation and returns its register. If the program has an equal operation already, returns
    /// the register of that one.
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

    /// Returns the multiplicative depth of a register: the most products on a path from an input to it.
    pub fn depth_of(&self, register: Register) -> usize {
        self.depths[register.0]
    }

    pub fn depth(&self) -> usize {
        self.depths.last().copied().unwrap_or(0)
    }

    pub fn products(&self) -> usize {
        self.operations.iter().filter(|operation| operation.is_product()).count()
    }

    /// Returns, for each register, the most products on a path from it to the result.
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

/// Formats a linear combination for the gate array, the list of evaluated gates in the TP's log.
pub(crate) fn describe_linear(terms: &[(i32, Register)], constant: i32) -> String {
    let terms = terms.iter().map(|(factor, term)| format!(" {factor:+}*r{}", term.0));
    format!("linear {constant}{}", terms.collect::<String>())
}
