//! Chooses the key, in a chain of FHE keys, that each gadget is encrypted under. A key's number is its level.
//!
//! A gadget is the entangled state that corrects a T gate: it applies P if an encrypted bit, its condition,
//! is 1. The qubit's pad (its encrypted one-time key) is then updated with a product: the AND of the
//! condition and a measurement outcome.
//!
//! A T layer, a group of gadgets that need not wait for each other, takes two keys: its gadgets are under
//! one, and their products under the next. A gadget joins the current layer unless its condition depends on
//! one of that layer's products.

use std::collections::BTreeMap;

use qpso_fhe::cggi::Keying;

use crate::clifford_t::gate::{Gate, Wire};
use crate::spec::{MAX_CHAINED_GADGETS, MAX_T_LAYERS, SpecError};

/// For the X bit and the Z bit of one logical qubit's pad, the highest level among the ciphertexts that are
/// XORed into the bit.
#[derive(Clone, Copy, Default)]
struct PadLevels {
    x: usize,
    z: usize,
}

/// Returns the chain that the gates need, and for each gate the level of its T layer.
pub(super) fn chain_for(gates: &[Gate]) -> Result<(Keying, Vec<usize>), SpecError> {
    let levels = levels_of(gates);
    let gadgets = gates.iter().filter(|gate| gate.needs_gadget()).count();
    let last = levels.last().filter(|_| gadgets > 0).map_or(0, |level| level + 1);
    // Bootstrapping a pad to lower its FHE noise would take a level too. The limit on gadgets keeps the noise
    // low enough that no pad needs it.
    if last / 2 > MAX_T_LAYERS || gadgets > MAX_CHAINED_GADGETS {
        return Err(SpecError::ChainTooLong { layers: last / 2, gadgets });
    }
    Ok((Keying::Chain { last }, levels))
}

fn levels_of(gates: &[Gate]) -> Vec<usize> {
    let (mut pads, mut layer, mut measured) = (BTreeMap::<Wire, PadLevels>::new(), 1, 0);
    let mut levels = Vec::new();
    for &gate in gates {
        let mut pad = |wire| *pads.entry(wire).or_default();
        let wire = gate.wires()[0];
        let PadLevels { mut x, mut z } = pad(wire);
        match gate {
            Gate::Cnot(_, target) => {
                let other = pad(target);
                z = z.max(other.z);
                pads.insert(target, PadLevels { x: x.max(other.x), ..other });
            }
            Gate::H(_) => (x, z) = (z, x),
            Gate::P(_) => z = z.max(x),
            Gate::MeasureX(_) => measured = z,
            Gate::T(_) | Gate::TDagger(_) => layer = layer.max(x + 1),
            Gate::PIfZero(_) | Gate::PDaggerIfZero(_) => layer = layer.max(x.max(measured) + 1),
            Gate::Input(_) | Gate::Prepare(..) | Gate::X(_) | Gate::Z(_) | Gate::Discard(_) => {}
        }
        pads.insert(wire, PadLevels { x, z: if gate.needs_gadget() { layer + 1 } else { z } });
        levels.push(layer);
    }
    levels
}
