//! A simulated quantum computer for trap-coded blocks. It offers physical operations and nothing else, so
//! code that uses it can do only what real hardware could.

use std::collections::BTreeMap;

use rand::Rng;

use crate::{
    Basis, BellOutcomes, BlockPauli, Bridge, Hose, Layout, PerBasis, Qubits, State, StateError, Wiring,
};

/// A handle to a block inside a [`Device`]. It cannot be cloned, and measuring or sending the block consumes
/// it.
#[derive(Debug)]
pub struct Block(usize);

/// A quantum computer that holds blocks. Neither their amplitudes nor their layout can be read through it.
#[derive(Default)]
pub struct Device {
    state: Option<State>,
    /// The handle of each block of `state`, in order.
    handles: Vec<usize>,
    next_handle: usize,
    /// The layout of each block that does not have the layout of `state`, by handle.
    other_layouts: BTreeMap<usize, Layout>,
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

    /// Takes a [`Bridge`] off the channel: near, then far. The far half has the layout of the device's
    /// other blocks.
    pub fn receive_bridge(&mut self, channel: &[u8]) -> Result<[Block; 2], StateError> {
        let Bridge { near, pair } = Bridge::from_bytes(channel)?;
        let halves = self.admit(pair)?;
        self.other_layouts.insert(halves[0].0, near);
        halves.try_into().map_err(|_| StateError::WrongSize)
    }

    /// Takes one block off the channel, which must have the layout of `other`.
    pub fn receive_like(&mut self, other: &Block, channel: &[u8]) -> Result<Block, StateError> {
        let mut incoming = State::from_bytes(channel, 1)?;
        if incoming.layout != *self.layout_of(other) {
            return Err(StateError::OtherLayout);
        }
        let own = std::mem::replace(&mut incoming.layout, self.state().layout.clone());
        let block = self.admit(incoming)?.remove(0);
        self.other_layouts.insert(block.0, own);
        Ok(block)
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
        assert!(self.other_layouts.is_empty(), "blocks of one layout are sent");
        let places: Vec<usize> = blocks.iter().map(|block| self.place(block)).collect();
        self.state().reorder(&places);
        self.state().to_bytes()
    }

    /// Applies a Pauli to a block's physical qubits.
    pub fn apply(&mut self, block: &Block, pauli: impl Into<BlockPauli>) {
        let (place, flips) = (self.place(block), self.layout_of(block).flipped_by(&pauli.into()));
        self.state().flip(place, flips);
    }

    /// Applies a transversal CNOT: one between each pair of like-numbered qubits. Both blocks must have the
    /// same layout, or the result could not be simulated.
    pub fn cnot(&mut self, control: &Block, target: &Block) {
        assert_ne!(control.0, target.0, "CNOT needs two blocks");
        assert!(self.layout_of(control) == self.layout_of(target), "CNOT needs blocks of one layout");
        let (control, target) = (self.place(control), self.place(target));
        self.state().cnot(control, target);
    }

    /// Measures all 3m qubits in one basis.
    pub fn measure_block(&mut self, block: Block, basis: Basis, rng: &mut impl Rng) -> Qubits {
        let layout = self.layout_of(&block).clone();
        let (signs, logical) = self.remove(block, basis, rng);
        layout.sample(basis, signs[basis] | u128::from(logical) << layout.code().check_bits(), rng)
    }

    /// Measures the traps and syndromes of both bases, then the logical qubit in Z, as in the paper's
    /// Trapcode Check and `CSS.Decode`. Only a caller that knows the layout can set up these measurements.
    pub fn decode_block(
        &mut self,
        block: Block,
        layout: &Layout,
        rng: &mut impl Rng,
    ) -> Result<(PerBasis<u128>, bool), StateError> {
        if self.layout_of(&block) != layout {
            return Err(StateError::OtherLayout);
        }
        Ok(self.remove(block, Basis::Z, rng))
    }

    /// Traces a block out, which is measuring it and forgetting the outcome.
    pub fn discard(&mut self, block: Block, rng: &mut impl Rng) {
        self.remove(block, Basis::Z, rng);
    }

    /// Bell-measures a garden hose as `wiring` says. Returns its output block, the mouth, and the outcomes.
    pub fn run_hose(
        &mut self,
        hose: Hose,
        wiring: &Wiring,
        rng: &mut impl Rng,
    ) -> Result<(Block, BellOutcomes), StateError> {
        let (mouth, outcomes) = hose.measure(wiring, rng);
        Ok((self.admit(mouth)?.remove(0), outcomes))
    }

    fn remove(&mut self, block: Block, basis: Basis, rng: &mut impl Rng) -> (PerBasis<u128>, bool) {
        let place = self.place(&block);
        self.handles.remove(place);
        self.other_layouts.remove(&block.0);
        self.state().measure(place, basis, rng)
    }

    fn place(&self, block: &Block) -> usize {
        self.handles.iter().position(|&handle| handle == block.0).expect("the block is in this device")
    }

    fn layout_of(&self, block: &Block) -> &Layout {
        let common = self.state.as_ref().map(State::layout);
        self.other_layouts.get(&block.0).or(common).expect("a device that gave out a block has a state")
    }

    fn state(&mut self) -> &mut State {
        self.state.as_mut().expect("a device that gave out a block has a state")
    }
}
