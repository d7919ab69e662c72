//! Messages damaged at random: each is refused or does no harm, and nothing panics.

use std::sync::Arc;

use prost::Message;
use qpso_lab::adversary::View;
use qpso_proto::{Bytes, Check, Input, Release, Reveal, Selector, SessionSpec, Signed, Transcript};
use qpso_protocol::{Evaluator, KeyGen, Participant, Party};
use rand::Rng;

use super::*;

/// Cuts, extends or changes one of the fields.
fn damage(view: &mut View, mut fields: Vec<&mut Bytes>) {
    if fields.is_empty() {
        return;
    }
    let field = fields.swap_remove(view.rng.random_range(0..fields.len()));
    let mut bytes = field.to_vec();
    let place = view.rng.random_range(0..=bytes.len());
    match view.rng.random_range(0..4) {
        0 => bytes.truncate(place),
        1 if place < bytes.len() => bytes[place] = view.rng.random(),
        2 => bytes.fill(0xff),
        _ => bytes.push(1),
    }
    *field = bytes.into();
}

fn maybe_shorten<T>(view: &mut View, list: &mut Vec<T>) {
    if view.rng.random_ratio(1, 12) {
        list.pop();
    }
}

fn signed<'a>(view: &mut View, signed: &'a mut Option<Signed>) -> Vec<&'a mut Bytes> {
    signed.take_if(|_| view.rng.random_ratio(1, 20));
    let Some(Signed { ciphertexts, mac }) = signed else { return Vec::new() };
    maybe_shorten(view, ciphertexts);
    ciphertexts.iter_mut().chain([mac]).collect()
}

fn inputs<'a>(view: &mut View, inputs: &'a mut [Input]) -> Vec<&'a mut Bytes> {
    inputs
        .iter_mut()
        .flat_map(|input| signed(view, &mut input.pad).into_iter().chain([&mut input.state, &mut input.salt]))
        .collect()
}

fn transcript<'a>(view: &mut View, transcript: &'a mut Option<Transcript>) -> Vec<&'a mut Bytes> {
    let Some(Transcript { strings, gadgets }) = transcript else { return Vec::new() };
    maybe_shorten(view, strings);
    maybe_shorten(view, gadgets);
    gadgets.iter_mut().flat_map(|gadget| [&mut gadget.shifts, &mut gadget.outcomes]).chain(strings).collect()
}

const DAMAGERS: [Adversary; 6] = [
    Adversary {
        submissions: |view, all, _| {
            let fields = inputs(view, all);
            damage(view, fields);
        },
        ..Adversary::NONE
    },
    Adversary {
        submissions: |view, _, openings| {
            let receipt = openings[0].receipt.as_mut().unwrap();
            damage(
                view,
                vec![&mut openings[0].seed, &mut receipt.ciphertext_digest, &mut receipt.commitment],
            );
        },
        ..Adversary::NONE
    },
    Adversary {
        package: |view, package| {
            maybe_shorten(view, &mut package.states);
            maybe_shorten(view, &mut package.receipts);
            let fields = signed(view, &mut package.pads).into_iter().chain(&mut package.states).collect();
            damage(view, fields);
        },
        ..Adversary::NONE
    },
    Adversary {
        log: |view, _, log| {
            maybe_shorten(view, &mut log.inputs);
            let fields = [
                inputs(view, &mut log.inputs),
                signed(view, &mut log.pads),
                transcript(view, &mut log.transcript),
            ];
            damage(view, fields.into_iter().flatten().collect());
        },
        ..Adversary::TP
    },
    Adversary {
        output: |view, output| {
            output.summary.take_if(|_| view.rng.random_ratio(1, 10));
            let fields = transcript(view, &mut output.transcript)
                .into_iter()
                .take(2)
                .chain([&mut output.sealed, &mut output.state])
                .collect();
            damage(view, fields);
        },
        ..Adversary::TP
    },
    Adversary { share: |view, _, _, share| damage(view, vec![share]), ..Adversary::NONE },
];

#[test]
fn damaged_messages_never_give_a_wrong_result() {
    for (variant, seeds) in [(V_CHAIN, 40), (CLASSICAL, 15), (T_FREE, 5)] {
        for adversary in DAMAGERS {
            let counts: Vec<_> = (0..seeds)
                .filter_map(|seed| three_parties(variant, Keys::StandIn, adversary, seed).run().ok())
                .map(|release| release.count)
                .collect();
            assert!(
                counts.len() <= seeds as usize / 2 && counts.iter().all(|&count| count == 1),
                "{variant:?}: {counts:?}"
            );
        }
    }
}

#[test]
fn damaged_messages_of_the_interactive_layer_never_give_a_wrong_result() {
    let seed = Adversary { log: |view, _, log| damage(view, vec![&mut log.seed]), ..Adversary::TP };
    let answer = Adversary {
        answer: |view, _, answer| {
            if view.rng.random_ratio(1, 4) {
                damage(view, vec![&mut answer.outcomes]);
            }
        },
        ..Adversary::TP
    };
    for adversary in DAMAGERS.into_iter().chain([seed, answer]) {
        let outcomes = (0..16).map(|seed| three_parties(INTERACTIVE, Keys::StandIn, adversary, seed).run());
        let counts: Vec<_> = outcomes.filter_map(Result::ok).map(|release| release.count).collect();
        assert!(counts.len() <= 8 && counts.iter().all(|&count| count == 1), "{counts:?}");
    }
}

#[test]
fn damaged_keys_deals_and_selectors_are_refused_or_usable() {
    for (variant, seeds) in [(V_CHAIN, 60), (T_FREE, 16)] {
        let plan = Arc::new(Keys::StandIn.current_plan(variant.spec(2, 1)).unwrap());
        let run = |seed| {
            let (mut rng, mut view) =
                (trial_rng(seed, 0), View { plan: plan.clone(), layout: None, rng: trial_rng(seed, 1) });
            let KeyGen { authority, dealer, public_keys, key_shares } = KeyGen::run(plan.clone(), &mut rng);
            let (mut keys, mut share) = (public_keys.clone(), key_shares[0].clone());
            if seed % 4 < 2 {
                let public = [
                    &mut keys.public_key,
                    &mut keys.evaluation_key,
                    &mut keys.code_places,
                    &mut keys.input_places,
                    &mut keys.permutation,
                ];
                damage(
                    &mut view,
                    public.into_iter().chain([&mut share.share, &mut share.permutation]).collect(),
                );
            }
            let mut join = |index, keys, share| {
                Participant::new(plan.clone(), index, Bitmap::empty(1), keys, share, &mut rng)
            };
            let participants = [join(0, &keys, &share)?, join(1, &public_keys, &key_shares[1])?];
            let (inputs, openings) = participants.iter().map(|participant| participant.encrypt(0)).unzip();
            let (_, package, mut deals) =
                dealer.deal(&authority, &mut authority.check_ciphertexts(0, openings, &mut rng)?, &mut rng);
            let tp = Evaluator::new(plan.clone(), &public_keys)?;
            let (log, _) = tp.evaluate(&mut tp.receive(0, inputs, &mut rng)?, package, &mut rng)?;

            let mut deal = deals.remove(0);
            if seed % 4 == 2 {
                damage(&mut view, vec![&mut deal.masks, &mut deal.receipts[1].commitment]);
            }
            let accepted = participants[0].verify(&mut participants[0].begin_verifying(0), &deal, &log)?;
            let (verdict, awaiting) = participants[0].decrypt(accepted, deal)?;
            let by_slots = plan.bgv().map(|(_, schedule)| schedule.parameters.slots());
            let values = by_slots.unwrap_or(verdict.masked_phases.len() / 16);
            let mut selector = Selector { bits: vec![0; values.div_ceil(8)].into() };
            if seed % 4 == 3 {
                damage(&mut view, vec![&mut selector.bits]);
            }
            awaiting.open(&selector).map(drop)
        };
        let refused = (0..seeds).filter(|&seed| run(seed).is_err()).count() as u64;
        assert!((seeds / 3..seeds).contains(&refused), "{variant:?}: {refused}");
    }
}

#[test]
fn a_release_must_fit_the_universe_and_its_own_count() {
    let is_taken = |reveal: Reveal, withheld, count, positions: &'static [u8]| {
        let plan =
            Keys::Real.current_plan(SessionSpec { reveal: reveal.into(), ..T_FREE.spec(2, 10) }).unwrap();
        let release = Release { withheld, count, positions: positions.into(), ..Release::default() };
        let verdict = plan.check_release(&release).map_err(|rejection| (rejection.check, rejection.culprit));
        assert!(matches!(verdict, Ok(()) | Err((Check::Format, Party::Ta))));
        verdict.is_ok()
    };
    assert!(is_taken(Reveal::Elements, false, 2, &[1, 2]));
    for positions in [&[][..], &[3], &[1, 2, 0], &[1, 4], &[1, 3]] {
        assert!(!is_taken(Reveal::Elements, false, 2, positions), "{positions:?}");
    }
    assert!(is_taken(Reveal::Elements, true, 0, &[]) && !is_taken(Reveal::Elements, true, 0, &[0, 0]));
    assert!(is_taken(Reveal::Count, false, 10, &[]) && !is_taken(Reveal::Count, false, 11, &[]));
    assert!(!is_taken(Reveal::Count, false, 2, &[1, 2]));
}

#[test]
fn damaged_specs_are_refused_or_compiled() {
    let mut rng = trial_rng(1, 0);
    let spec = SessionSpec {
        expression: "at_least(2, p0, p1 - p2, !p2)".into(),
        threshold: 2,
        recipients: vec!["p1".into()],
        ..V_CHAIN.spec(3, 300)
    };
    let compiled = (0..3000).filter_map(|_| {
        let mut bytes = spec.encode_to_vec();
        let place = rng.random_range(0..bytes.len());
        bytes[place] = rng.random();
        let plan = Keys::Real.current_plan(SessionSpec::decode(&bytes[..]).ok()?).ok()?;
        assert!(
            plan.batches() > 0
                && plan.cost().classical_bytes.total() > 0
                && plan.batch_window() <= plan.input_window()
        );
        Some(())
    });
    assert!((300..2000).contains(&compiled.count()));
}
