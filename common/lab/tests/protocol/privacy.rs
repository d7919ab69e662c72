//! What each party gets to see.

use prost::Message;
use qpso_proto::{Kind, Log};
use qpso_protocol::Party;
use qpso_quantum::{BlockArray, words_from_bytes, words_to_bytes};

use super::*;

fn contains(haystack: &[u8], needle: &[u8]) -> bool {
    haystack.windows(needle.len()).any(|window| window == needle)
}

#[test]
fn the_ta_receives_neither_measured_bits_nor_salts() {
    let sets = vec![Bitmap::from_fn(128, |position| position % 3 == 0); 2];
    let mut session = Session::new(
        Keys::Real.current_plan(T_FREE.spec(2, 128)).unwrap(),
        &sets,
        Adversary::NONE,
        trial_rng(1, 0),
    );
    session.traffic.recording = Some(Vec::new());
    session.run().unwrap();
    let messages = session.traffic.recording.unwrap();
    let received_by = |party| {
        messages
            .iter()
            .filter(|(receiver, ..)| *receiver == party)
            .flat_map(|(.., bytes)| bytes.clone())
            .collect::<Vec<u8>>()
    };
    let (at_ta, at_verifier) = (received_by(Party::Ta), received_by(Party::Participant(0)));

    let log = Log::decode(&messages.iter().find(|(_, kind, _)| *kind == Kind::Log).unwrap().2[..]).unwrap();
    for input in log.inputs {
        for secret in input.state.chunks(16).chain([&input.salt[..]]) {
            assert!(contains(&at_verifier, secret) && !contains(&at_ta, secret));
        }
        let padded = BlockArray::logical_bits(
            session.view.layout.as_ref().unwrap(),
            &words_from_bytes(&input.state, 21).unwrap(),
        );
        assert!(!contains(&at_ta, &words_to_bytes(&padded)));
    }
}

#[test]
fn a_state_at_the_tp_is_uniform_whatever_the_input() {
    for holds in [false, true] {
        let sets = vec![Bitmap::from_fn(8192, |_| holds); 2];
        let session = Session::new(
            Keys::Real.current_plan(T_FREE.spec(2, 8192)).unwrap(),
            &sets,
            Adversary::NONE,
            trial_rng(2, 0),
        );
        let (input, _) = session.participants[0].encrypt(0);
        let layout = session.view.layout.as_ref().unwrap();
        let strings = BlockArray::from_bytes(&input.state, layout, 64).unwrap().measure(&mut trial_rng(3, 0));
        let ones: u32 = BlockArray::logical_bits(layout, &strings).iter().map(|word| word.count_ones()).sum();
        assert!((3900..4300).contains(&ones), "{ones}");
    }
}

#[test]
fn classical_inputs_keep_the_permutation_from_the_participants() {
    assert!(three_parties(V_CHAIN, Keys::StandIn, Adversary::NONE, 1).view.layout.is_some());
    assert!(three_parties(CLASSICAL, Keys::StandIn, Adversary::NONE, 1).view.layout.is_none());
}
