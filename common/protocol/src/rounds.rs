//! The rounds of the interactive layer: in each the TA sends a prompt, and the TP an answer. They follow the
//! steps (the FHE evaluation and decryption) of a batch, a group of positions that are computed together.

use qpso_fhe::SecretRng;
use qpso_proto::{Answer, Prompt};

use crate::family::Examiner;
use crate::{Authority, BatchResult, Evaluating, OpenBatch, Rejection};

impl OpenBatch {
    /// Opens the next round. Every step of the batch, and every earlier round, must have been checked.
    pub fn prompt(&mut self, rng: &mut SecretRng) -> Prompt {
        self.examiner().prompt(rng)
    }

    fn examiner(&mut self) -> &mut dyn Examiner {
        self.secrets.examiner.as_deref_mut().expect("the plan has rounds")
    }
}

impl Evaluating {
    pub fn answer(&mut self, prompt: &Prompt, rng: &mut SecretRng) -> Result<Answer, Rejection> {
        self.evaluation.answer(prompt, rng).map_err(|rejection| rejection.in_batch(self.next.batch))
    }
}

impl Authority {
    /// Closes a round. The last round returns the batch's result.
    pub fn check_answer(
        &self,
        open: &mut OpenBatch,
        answer: &Answer,
    ) -> Result<Option<BatchResult>, Rejection> {
        let batch = open.next.batch;
        let in_batch = |rejection: Rejection| rejection.in_batch(batch);
        let Some(measured) = open.examiner().check(answer).map_err(in_batch)? else { return Ok(None) };
        let slots = self.census.as_ref().map(|census| census.holders(batch));
        BatchResult::new(batch, measured, &open.secrets.auxiliary, slots).map(Some).map_err(in_batch)
    }
}
