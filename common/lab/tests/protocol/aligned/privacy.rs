//! What the TA and the TP see of alignment.

use std::collections::BTreeSet;
use std::ops::Range;

use sha2::{Digest, Sha256};

use super::*;

const NONCE: Range<usize> = 0..16;
const IN_USE: usize = 16;
const TAG: Range<usize> = 17..33;
const HASH_BYTES: usize = 8;

/// Returns the slots of a session of one segment, as the TA has them once the masks cancel.
fn unmasked(alignment: &Alignment) -> Vec<Vec<u8>> {
    let streams = alignment.streams(0);
    let xor = |byte: usize| streams.iter().fold(0, |sum, stream| sum ^ stream.slots[byte]);
    let bytes: Vec<u8> = (0..streams[0].slots.len()).map(xor).collect();
    bytes.chunks(alignment.participants[0].slot_bytes()).map(<[u8]>::to_vec).collect()
}

#[test]
fn no_identifier_or_unkeyed_hash_reaches_the_ta_or_the_tp() {
    let (sets, union) = ([numbered(0..6), numbered(3..9)], numbered(0..9));
    let forms = |text: &str| {
        [text.into(), blake3::hash(text.as_bytes()).as_bytes().to_vec(), Sha256::digest(text).to_vec()]
    };
    let start = |bytes: &[u8]| u64::from_le_bytes(*bytes.first_chunk().unwrap());
    let starts: BTreeSet<u64> = union.iter().flat_map(forms).map(|form| start(&form)).collect();
    let leaks = |bytes: &[u8]| bytes.windows(8).any(|window| starts.contains(&start(window)));
    assert!(forms(union.get(4)).iter().all(|form| leaks(&[b"abc", &form[..]].concat())), "the search works");

    for expression in ["p0 & p1", "p0 | p1"] {
        let alignment = honest(expression, &sets, 1);
        assert!(!leaks(&unmasked(&alignment).concat()), "in the slots of {expression}");
        let mut aligned = alignment.finish().unwrap();
        assert!(!leaks(&aligned.run().unwrap().release.labels), "in the labels of {expression}");
        for (receiver, kind, bytes) in aligned.session.traffic.recording.unwrap() {
            assert!(!matches!(receiver, Party::Ta | Party::Tp) || !leaks(&bytes), "in {kind:?}");
        }
    }
}

#[test]
fn the_ta_cannot_link_an_identifier_between_sessions() {
    let sets = [numbered(0..8), numbered(0..8)];
    let tags = |seed| -> BTreeSet<_> {
        unmasked(&honest("p0 & p1", &sets, seed)).iter().map(|slot| slot[TAG].to_vec()).collect()
    };
    assert!(tags(1).len() == 8 && tags(1).is_disjoint(&tags(2)));
}

#[test]
fn a_slots_place_varies_with_the_key_and_is_spread_evenly() {
    let sets = [numbered(0..8), numbered(0..24)];
    let (mut owned, mut layouts) = ([0; 32], BTreeSet::new());
    for seed in 0..800 {
        let [first, second] =
            [0, 1].map(|index| honest("p0 & p1", &sets, seed).participants[index].slot_numbers());
        let all: BTreeSet<_> = first.iter().chain(&second).copied().collect();
        assert!(first.len() == 8 && second.len() == 24 && all.into_iter().eq(0..32));
        first.iter().for_each(|&number| owned[number] += 1);
        layouts.insert(first);
    }
    assert!(layouts.len() > 790);
    // The mean is 200 and the standard deviation 12.
    assert!(owned.iter().all(|count| (150..=250).contains(count)), "{owned:?}");
}

#[test]
fn only_all_the_streams_together_show_a_slot() {
    for participants in 2..=4 {
        let alignment = honest("p0 | p1", &vec![numbered(0..5); participants], 1);
        let streams = alignment.streams(0);
        let has_zeros = |chosen: u32| {
            let chosen = || (0..participants).filter(move |index| chosen >> index & 1 == 1);
            let xor = |byte: usize| chosen().fold(0, |sum, index| sum ^ streams[index].slots[byte]);
            (0..streams[0].slots.len()).map(xor).collect::<Vec<u8>>().windows(8).any(|bytes| bytes == [0; 8])
        };
        let all = (1 << participants) - 1;
        assert!(has_zeros(all), "unused slots have no entry");
        assert!(!(1..all).any(has_zeros), "with {participants} participants");
    }
}

#[test]
fn the_slots_of_one_identifier_differ_only_in_nonce_and_hash() {
    // The second holder's longer identifier widens both holders' labels.
    let alignment = honest("p0 | p1", &[set(&["shared"]), set(&["shared", &"x".repeat(40)])], 1);
    let slots = unmasked(&alignment);
    let entries = |index: usize| -> BTreeSet<_> {
        let own = alignment.participants[index].slot_numbers().into_iter().map(|number| &slots[number]);
        own.map(|slot| &slot[IN_USE..slot.len() - HASH_BYTES]).collect()
    };
    // Each count includes the empty entry that all unused slots share.
    assert_eq!((entries(0).len(), entries(1).len()), (2, 3));
    assert!(entries(0).is_subset(&entries(1)));
    let nonces: BTreeSet<_> = slots.iter().flat_map(|slot| slot[NONCE].chunks(4)).collect();
    assert_eq!(nonces.len(), 4 * slots.len(), "no part of a nonce repeats");
}

#[test]
fn the_order_of_slots_does_not_follow_the_order_of_identifiers() {
    // The second set is the first's lower half, so its tags show where that half went.
    let alignment = honest("p0 & p1", &[numbered(0..400), numbered(0..200)], 1);
    let slots = unmasked(&alignment);
    let tags = |index: usize| -> Vec<_> {
        alignment.participants[index].slot_numbers().into_iter().map(|number| &slots[number][TAG]).collect()
    };
    let lower: BTreeSet<_> = tags(1).into_iter().collect();
    let early = tags(0)[..200].iter().filter(|tag| lower.contains(*tag)).count();
    assert!((75..=125).contains(&early), "{early} of the first 200 slots hold the lower half");
}

#[test]
fn a_segment_that_is_sent_again_has_the_same_bytes() {
    let alignment = honest("p0 & p1", &[numbered(0..16384), numbered(0..16384)], 1);
    let [first, second, again] = [0, 1, 0].map(|segment| alignment.participants[0].slots(segment));
    assert!(first == again);
    let repeats = first.slots.chunks(8).zip(second.slots.chunks(8)).any(|(first, second)| first == second);
    assert!(!repeats, "each segment has its own mask");
}
