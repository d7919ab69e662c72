//! Number-theoretic transforms (NTTs) that order their outputs as those of `fhe` do.

use tfhe_ntt::prime64::Plan;

/// The NTTs modulo a list of primes. An operand has a row of residues for each prime, or for the first few.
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
        self.backward_times_degree(rows);
        rows.chunks_mut(self.degree).zip(&self.plans).for_each(|(row, plan)| plan.normalize(row));
    }

    /// Transforms backward without dividing by the degree. A caller that multiplies by a constant next can
    /// fold the division into it, and save a loop.
    pub fn backward_times_degree(&self, rows: &mut [u64]) {
        rows.chunks_mut(self.degree).zip(&self.plans).for_each(|(row, plan)| plan.inv(row));
    }
}
