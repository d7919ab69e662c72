//! Messages damaged at random: each is refused or does no harm, and nothing panics.

use qpso_lab::adversary::View;
use qpso_proto::{Bytes, Input, Signed, Transcript};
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
