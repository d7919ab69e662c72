//! Collects the gates of a circuit, and numbers its ancillas.

use super::gate::{Gate, Supply, Wire};

pub(super) struct Builder {
    pub gates: Vec<Gate>,
    wires: usize,
}

impl Builder {
    /// Ancillas are numbered from `wires` on.
    pub fn new(wires: usize) -> Self {
        Self { gates: Vec::new(), wires }
    }

    pub fn emit(&mut self, gates: impl IntoIterator<Item = Gate>) {
        self.gates.extend(gates);
    }

    pub fn ancilla(&mut self, state: Supply) -> Wire {
        let wire = self.wires;
        self.wires += 1;
        self.emit([Gate::Prepare(wire, state)]);
        wire
    }
}
