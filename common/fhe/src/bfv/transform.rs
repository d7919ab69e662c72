//! Number-theoretic transforms, in the order of `fhe`'s own.
//!
//! `fhe` has an older `tfhe-ntt`, which uses AVX-512 only under a nightly compiler.

use tfhe_ntt::prime64::Plan;

/// Works on a row of residues for each prime, or for the first few.
pub(super) struct Transform {
    degree: usize,
    plans: Vec<Plan>,
}

impl Transform {
    pub fn new(primes: &[u64], degree: usize) -> Self {
        let plan = |&prime: &u64| Plan::try_new(degree, prime).expect("each prime is 1 modulo 2N");
        Self { degree, plans: primes.iter().map(plan).collect() }
    }

    pub fn forward(&self, rows: &mut [u64]) {
        rows.chunks_mut(self.degree).zip(&self.plans).for_each(|(row, plan)| plan.fwd(row));
    }

    pub fn backward(&self, rows: &mut [u64]) {
        for (row, plan) in rows.chunks_mut(self.degree).zip(&self.plans) {
            plan.inv(row);
            plan.normalize(row);
        }
    }
}
