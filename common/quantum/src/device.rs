//! A quantum computer that offers physical operations and nothing else.

use rand::Rng;

use crate::{Basis, BellOutcomes, Hose, Layout, Pauli, PerBasis, State, StateError, Wiring};

/// A block inside a [`Device`]. It cannot be cloned, and measuring or sending it consumes it.
#[derive(Debug)]
pub struct Block(usize);

/// Holds blocks. Neither their amplitudes nor their layout can be read through it.
#[derive(Default)]
pub struct Device {
    state: Option<State>,
    /// The handle of each block of `state`, in order.
    handles: Vec<usize>,
    next_handle: usize,
}

impl Device {
    /// Takes `N` blocks off the quantum channel.
    pub fn receive<const N: usize>(&mut self, channel: &[u8]) -> Result<[Block; N], StateError> {
        let blocks = self.receive_many(channel, N)?;
        blocks.try_into().map_err(|_| StateError::WrongSize)
    }

    pub fn receive_many(&mut self, channel: &[u8], count: usize) -> Result<Vec<Block>, StateError> {
        self.admit(State::from_bytes(channel, count)?)
    }

    fn admit(&mut self, incoming: State) -> Result<Vec<Block>, StateError> {
        let new_handles = self.next_handle..self.next_handle + incoming.blocks();
        match &mut self.state {
            Some(state) => state.join(incoming)?,
            None => self.state = Some(incoming),
        }
        self.next_handle = new_handles.end;
        self.handles.extend(new_handles.clone());
        Ok(new_handles.map(Block).collect())
    }

    /// Puts blocks on the quantum channel, in this order, and discards the rest.
    pub fn send(mut self, blocks: Vec<Block>, rng: &mut impl Rng) -> Vec<u8> {
        for handle in self.handles.clone() {
            if blocks.iter().all(|block| block.0 != handle) {
                self.discard(Block(handle), rng);
            }
        }
        let places: Vec<usize> = blocks.iter().map(|block| self.place(block)).collect();
        self.state().reorder(&places);
        self.state().to_bytes()
    }

    /// Applies a Pauli to a block's physical qubits.
    pub fn apply(&mut self, block: &Block, pauli: &Pauli) {
        let place = self.place(block);
        self.state().apply(place, pauli);
    }

    /// CNOT between each pair of like-numbered qubits.
    pub fn cnot(&mut self, control: &Block, target: &Block) {
        assert_ne!(control.0, target.0, "CNOT needs two blocks");
        let (control, target) = (self.place(control), self.place(target));
        self.state().cnot(control, target);
    }

    /// Measures all 3m qubits in one basis. Bit j of the result is qubit j.
    pub fn measure(&mut self, block: Block, basis: Basis, rng: &mut impl Rng) -> u128 {
        let (signs, logical) = self.remove(block, basis, rng);
        let layout = &self.state().layout;
        layout.sample(basis, signs[basis] | u64::from(logical) << layout.code().check_bits(), rng)
    }

    /// Measures the traps and syndromes of both bases, then the logical qubit in Z.
    /// These measurements can be set up only by one who knows the layout.
    pub fn decode(
        &mut self,
        block: Block,
        layout: &Layout,
        rng: &mut impl Rng,
    ) -> Result<(PerBasis<u64>, bool), StateError> {
        if self.state().layout != *layout {
            return Err(StateError::OtherLayout);
        }
        Ok(self.remove(block, Basis::Z, rng))
    }

    /// Traces a block out, which is measuring it and forgetting the outcome.
    pub fn discard(&mut self, block: Block, rng: &mut impl Rng) {
        self.remove(block, Basis::Z, rng);
    }

    /// Bell-measures a hose as wired, and keeps the block at its mouth.
    pub fn run_hose(
        &mut self,
        hose: Hose,
        wiring: &Wiring,
        rng: &mut impl Rng,
    ) -> Result<(Block, BellOutcomes), StateError> {
        let (mouth, outcomes) = hose.measure(wiring, rng);
        Ok((self.admit(mouth)?.remove(0), outcomes))
    }

    fn remove(&mut self, block: Block, basis: Basis, rng: &mut impl Rng) -> (PerBasis<u64>, bool) {
        let place = self.place(&block);
        self.handles.remove(place);
        self.state().measure(place, basis, rng)
    }

    fn place(&self, block: &Block) -> usize {
        self.handles.iter().position(|&handle| handle == block.0).expect("the block is in this device")
    }

    fn state(&mut self) -> &mut State {
        self.state.as_mut().expect("a device that gave out a block has a state")
    }
}
