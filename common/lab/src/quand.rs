//! The QuAND realisation, as a plain simulation of qutrits. It is not encrypted: a trap code has
//! no level |2>.
//!
//! QuAND is X on a child, then a swap of |child, parent> = |11> with |20>. It leaves the AND in
//! the parent. A chain is folded from both ends, its last two qubits take a CZ, and it is unfolded.

use std::f64::consts::FRAC_1_SQRT_2;

use qpso_quantum::Complex64;

use crate::truth_table::{Function, TruthTable};

struct Qutrits {
    amplitudes: Vec<Complex64>,
    two_qubit_gates: usize,
}

fn level(index: usize, site: usize) -> usize {
    index / stride(site) % 3
}

fn stride(site: usize) -> usize {
    3usize.pow(site as u32)
}

impl Qutrits {
    fn new(sites: usize) -> Self {
        Self {
            amplitudes: (0..stride(sites)).map(|index| f64::from(index == 0).into()).collect(),
            two_qubit_gates: 0,
        }
    }

    /// Applies a matrix to levels 0 and 1 of a site.
    fn gate(&mut self, site: usize, [[a, b], [c, d]]: [[f64; 2]; 2]) {
        for index in (0..self.amplitudes.len()).filter(|&index| level(index, site) == 0) {
            let (zero, one) = (self.amplitudes[index], self.amplitudes[index + stride(site)]);
            (self.amplitudes[index], self.amplitudes[index + stride(site)]) =
                (a * zero + b * one, c * zero + d * one);
        }
    }

    fn x(&mut self, site: usize) {
        self.gate(site, [[0.0, 1.0], [1.0, 0.0]]);
    }

    fn h(&mut self, site: usize) {
        self.gate(site, [[FRAC_1_SQRT_2; 2], [FRAC_1_SQRT_2, -FRAC_1_SQRT_2]]);
    }

    /// Counts a two-qubit gate, and returns the basis states in which both sites are |1>.
    fn couple(&mut self, a: usize, b: usize) -> impl Iterator<Item = usize> + use<> {
        self.two_qubit_gates += 1;
        (0..self.amplitudes.len()).filter(move |&index| level(index, a) == 1 && level(index, b) == 1)
    }

    fn swap_11_20(&mut self, child: usize, parent: usize, phase: Complex64) {
        for index in self.couple(child, parent) {
            let other = index + stride(child) - stride(parent);
            (self.amplitudes[index], self.amplitudes[other]) =
                (phase * self.amplitudes[other], phase * self.amplitudes[index]);
        }
    }

    /// Multiplies by -1 the state in which all `sites` are |1>.
    fn controlled_z(&mut self, sites: usize) {
        let middle = sites / 2;
        let folds: Vec<(usize, usize)> = (1..middle)
            .map(|parent| (parent - 1, parent))
            .chain((middle..sites - 1).rev().map(|parent| (parent + 1, parent)))
            .collect();
        for &(child, parent) in &folds {
            self.x(child);
            self.swap_11_20(child, parent, Complex64::I);
        }
        self.couple(middle - 1, middle).for_each(|index| self.amplitudes[index] *= -1.0);
        for &(child, parent) in folds.iter().rev() {
            self.swap_11_20(child, parent, -Complex64::I);
            self.x(child);
        }
    }
}

/// Returns the exact distribution for three controls, and the number of two-qubit gates used.
pub fn run(function: Function) -> (TruthTable, usize) {
    const TARGET: usize = 3;
    let mut qutrits = Qutrits::new(TARGET + 1);
    let open_controls = if function == Function::Or { 0..TARGET } else { 0..0 };
    (0..=TARGET).for_each(|site| qutrits.h(site));
    open_controls.clone().for_each(|site| qutrits.x(site));
    qutrits.controlled_z(TARGET + 1);
    qutrits.h(TARGET);
    open_controls.chain((function == Function::Or).then_some(TARGET)).for_each(|site| qutrits.x(site));

    let probability = |controls: usize, target| {
        let bits = controls | usize::from(target) << TARGET;
        qutrits.amplitudes[(0..=TARGET).map(|site| (bits >> site & 1) * stride(site)).sum::<usize>()]
            .norm_sqr()
    };
    (TruthTable::new("quand".into(), function, None, probability), qutrits.two_qubit_gates)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_of_n_qubits_takes_a_controlled_z_in_2n_minus_3_gates() {
        for sites in 2..=6 {
            let mut qutrits = Qutrits::new(sites);
            (0..sites).for_each(|site| qutrits.h(site));
            let mut expected = qutrits.amplitudes.clone();
            expected[(0..sites).map(stride).sum::<usize>()] *= -1.0;
            qutrits.controlled_z(sites);
            assert!(qutrits.amplitudes.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-12));
            assert_eq!(qutrits.two_qubit_gates, 2 * sites - 3);
        }
    }
}
