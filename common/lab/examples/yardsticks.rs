//! Times the Clifford+T units that `benchmarks/run` takes its ratios against, on one thread, as JSON.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use qpso_fhe::{SecretRng, cggi};
use qpso_lab::{Keys, Variant};
use qpso_proto::Circuit;
use qpso_protocol::{Evaluator, KeyGen, Participant};
use qpso_sets::Bitmap;

const REPETITIONS: u32 = 9;

fn timed<T>(samples: &mut Vec<f64>, units: u32, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = black_box(work());
    samples.push(start.elapsed().as_secs_f64() / f64::from(units));
    result
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Returns the median seconds for a key switch plus bootstrap, a gadget at the TA, and a T gate at the TP.
/// The three are timed in turns, so that a slow spell of the machine affects all of them.
fn clifford_t(rng: &mut SecretRng) -> Result<[f64; 3], Box<dyn Error>> {
    let plan = Arc::new(Keys::Real.plan(Variant::of(Circuit::VChain).spec(2, REPETITIONS as usize))?);
    let KeyGen { authority, dealer, public_keys, key_shares } = KeyGen::run(plan.clone(), rng);
    let evaluator = Evaluator::new(plan.clone(), &public_keys)?;
    let mut participants = Vec::new();
    for (index, share) in key_shares.iter().enumerate() {
        participants.push(Participant::new(
            plan.clone(),
            index,
            Bitmap::empty(plan.positions()),
            &public_keys,
            share,
            rng,
        )?);
    }
    let key = cggi::EvaluationKey::from_bytes(&public_keys.evaluation_key, cggi::Parameters::SECURE)?;
    let bit = cggi::PublicKey::from_bytes(&public_keys.public_key, cggi::Parameters::SECURE)?
        .encrypt(1, rng)
        .bit(0);

    let [mut bootstraps, mut gadgets, mut gates] = [const { Vec::new() }; 3];
    for batch in 0..REPETITIONS {
        let (inputs, openings) = participants.iter().map(|participant| participant.encrypt(batch)).unzip();
        let mut open = authority.check_ciphertexts(batch, openings, rng)?;
        let mut evaluating = evaluator.receive(batch, inputs, rng)?;
        // The step is one Toffoli gate, and all its cost is charged to its seven T gates.
        let (_, package, _) = timed(&mut gadgets, 7, || dealer.deal(&authority, &mut open, rng));
        timed(&mut gates, 7, || evaluator.evaluate(&mut evaluating, package, rng))?;
        timed(&mut bootstraps, 14, || {
            (0..14).fold(bit.clone(), |bit, _| cggi::yardstick::switch_and_bootstrap(&key, bit))
        });
    }
    Ok([bootstraps, gadgets, gates].map(median))
}

fn main() -> Result<(), Box<dyn Error>> {
    let [bootstrap, gadget, t_gate] = clifford_t(&mut SecretRng::from_os())?;
    println!(r#"{{"bootstrap": {bootstrap}, "gadget": {gadget}, "t_gate": {t_gate}}}"#);
    Ok(())
}
