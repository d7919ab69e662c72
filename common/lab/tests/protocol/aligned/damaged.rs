//! Malformed alignment messages are rejected, and their sender is named.

use qpso_lab::adversary::flip;
use qpso_proto::{Bytes, KeyPart, KeyParts, Positions, Release};
use qpso_protocol::Rejection;
use qpso_protocol::align::{Aligner, AwaitingKey};

use super::*;

fn verdict<T>(result: Result<T, Rejection>) -> Option<(Check, Party)> {
    result.err().map(|rejection| (rejection.check, rejection.culprit))
}

fn wrong_sizes(bytes: &Bytes) -> [Bytes; 3] {
    [Bytes::new(), bytes.slice(1..), [&bytes[..], &[0]].concat().into()]
}

fn sets() -> [Set; 2] {
    [numbered(0..3), numbered(1..6)]
}

fn aligner(alignment: &Alignment) -> Aligner {
    Aligner::new(alignment.plan.clone(), &mut trial_rng(1, 2))
}

#[test]
fn key_parts_of_the_wrong_size_or_number() {
    let plan = honest("p0 & p1", &sets(), 1).plan;
    let awaiting = || AwaitingKey::new(plan.clone(), 0, &mut trial_rng(1, 0));
    let receive =
        |parts| verdict(awaiting().0.receive(&KeyParts { parts }, sets()[0].clone(), &mut trial_rng(1, 1)));
    let own = awaiting().1.part;
    assert_eq!(receive(vec![own.clone(); 2]), None);
    for count in [0, 1, 3] {
        assert_eq!(receive(vec![own.clone(); count]), Some((Check::Format, Party::Tp)));
    }
    for part in wrong_sizes(&own) {
        assert_eq!(receive(vec![own.clone(), part.clone()]), Some((Check::Format, Party::Tp)));
        let checked = AwaitingKey::check_part(1, KeyPart { part });
        assert_eq!(verdict(checked), Some((Check::Format, Party::Participant(1))));
    }
}

#[test]
fn slots_of_the_wrong_size_or_with_any_byte_changed() {
    let alignment = honest("p0 | p1", &sets(), 1);
    let streams = alignment.streams(0);
    let place = |change: &dyn Fn(&mut qpso_proto::Slots)| {
        let mut streams = streams.clone();
        change(&mut streams[1]);
        verdict(aligner(&alignment).place(&streams))
    };
    assert_eq!(place(&|_| {}), None);
    let malformed = Some((Check::Format, Party::Participant(1)));
    for (slots, digest) in wrong_sizes(&streams[1].slots).into_iter().zip(wrong_sizes(&streams[1].key_digest))
    {
        assert_eq!(place(&|stream| stream.slots = slots.clone()), malformed);
        assert_eq!(place(&|stream| stream.key_digest = digest.clone()), malformed);
    }
    // Half of the slots are unused, and must fail in the same way.
    for byte in 0..streams[1].slots.len() {
        assert_eq!(
            place(&|stream| flip(&mut stream.slots, byte)),
            Some((Check::Slots, Party::AnyParticipant))
        );
    }
}

#[test]
fn positions_of_the_wrong_size_or_outside_the_session() {
    let mut alignment = honest("p0 & p1", &sets(), 1);
    let sent = aligner(&alignment).place(&alignment.streams(0)).unwrap().positions;
    let mut outside = sent.clone();
    flip(&mut outside, 4 * alignment.participants[0].slot_numbers()[0] + 3);
    let mut read = |positions| verdict(alignment.participants[0].read_positions(&Positions { positions }));
    for positions in wrong_sizes(&sent).into_iter().chain([outside]) {
        assert_eq!(read(positions), Some((Check::Format, Party::Ta)));
    }
    assert_eq!(read(sent), None);
}

#[test]
fn a_release_that_does_not_match_its_count() {
    for expression in ["p0 & p1", "p0 | p1"] {
        let mut aligned = honest(expression, &sets(), 1).finish().unwrap();
        let sent = aligned.run().unwrap().release;
        let counts = [0, sent.count + 1, u64::MAX].map(|count| Release { count, ..sent.clone() });
        let body = if aligned.session.plan.needs_labels() { &sent.labels } else { &sent.positions };
        let bodies =
            wrong_sizes(body).map(|body| Release { positions: body.clone(), labels: body, ..sent.clone() });
        for release in counts.iter().chain(&bodies) {
            let read = aligned.placements[0].read_result(&aligned.session.plan, release);
            assert_eq!(verdict(read), Some((Check::Format, Party::Ta)), "{expression}");
        }
    }
}
