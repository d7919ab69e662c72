//! The TP runs the circuit on the encrypted inputs. This is phase 3, Homomorphic Evaluation. Nothing here
//! holds a secret key or a plaintext pad (the one-time key that hides an input).
//!
//! A step is one part of the circuit, run on one batch (a group of positions that are computed together). The
//! TP records each step in a log, which the participants check as verifiers.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_proto::{Bytes, Input, Log, Output, Package, PublicKeys};

use crate::binding::{pad_digests, sealed_digest, summarise};
use crate::encrypt::check_inputs;
use crate::family::{EvalKeys, Evaluation};
use crate::rejection::SentBy;
use crate::{Party, Plan, Rejection, Step};

/// The TP in one session.
pub struct Evaluator {
    plan: Arc<Plan>,
    eval_keys: Arc<dyn EvalKeys>,
}

/// The TP's state between the steps of one batch.
pub struct Evaluating {
    pub(crate) next: Step,
    /// The inputs in the form in which they go into the log of part 0.
    inputs: Vec<Input>,
    pad_digests: Vec<Bytes>,
    pub(crate) evaluation: Box<dyn Evaluation>,
}

impl Evaluator {
    pub fn new(plan: Arc<Plan>, keys: &PublicKeys) -> Result<Self, Rejection> {
        Ok(Self { eval_keys: plan.family.clone().eval_keys(keys)?, plan })
    }

    /// Takes in each participant's input to a batch.
    pub fn receive(
        &self,
        batch: u32,
        mut inputs: Vec<Input>,
        rng: &mut SecretRng,
    ) -> Result<Evaluating, Rejection> {
        assert_eq!(inputs.len(), self.plan.participants(), "one input for each participant");
        let positions = self.plan.batch_size(batch);
        let mut states = Vec::new();
        for (index, input) in inputs.iter_mut().enumerate() {
            let reading =
                self.eval_keys.read_input(&input.state, positions, rng).sent_by(Party::Participant(index));
            states.push(std::mem::replace(
                &mut input.state,
                reading.map_err(|rejection| rejection.in_batch(batch))?,
            ));
        }
        let evaluation = self.eval_keys.clone().evaluation(positions, states);
        Ok(Evaluating {
            next: Step::first(batch),
            pad_digests: pad_digests(&self.plan, batch, &inputs),
            inputs,
            evaluation,
        })
    }

    /// Names a participant whose input is not the one that it showed the TA. Otherwise the verifiers would
    /// find the mismatch, and blame the TP.
    pub fn check_inputs(&self, batch: &Evaluating, package: &Package) -> Result<(), Rejection> {
        let number = batch.next.batch;
        check_inputs(
            &self.plan,
            &*self.eval_keys,
            number,
            &batch.inputs,
            &batch.pad_digests,
            &package.receipts,
        )
        .map_err(|rejection| rejection.in_batch(number))
    }

    /// Evaluates the batch's next step. Returns the log for the participants, and the output for the TA.
    pub fn evaluate(
        &self,
        batch: &mut Evaluating,
        package: Package,
        rng: &mut SecretRng,
    ) -> Result<(Log, Output), Rejection> {
        let step = batch.next;
        batch.next.part += 1;
        let inputs = std::mem::take(&mut batch.inputs);
        let evaluated = batch
            .evaluation
            .evaluate(step.part, &inputs, &package, rng)
            .map_err(|rejection| rejection.in_batch(step.batch))?;

        let log = Log {
            gates: self.plan.family.gates(step.part),
            inputs,
            pads: package.pads,
            transcript: Some(evaluated.transcript),
            sealed_digest: sealed_digest(&evaluated.sealed),
            seed: evaluated.seed,
        };
        let summary = summarise(&self.plan, step, &log, &batch.pad_digests);
        let output = Output {
            summary: Some(summary),
            transcript: log.transcript.clone(),
            sealed: evaluated.sealed,
            state: evaluated.state,
        };
        Ok((log, output))
    }
}
