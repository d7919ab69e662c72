//! Each cheat in alignment, and what stops it.

use qpso_lab::alignment_attacks::{ALIGNMENT_ATTACKS, AlignmentAttack};
use qpso_proto::{Label, Slots};
use qpso_protocol::align::Aligning;

use super::*;

#[test]
fn each_adversary_is_caught_by_its_check() {
    let expected = [
        ("overwrite-slot", Party::Ta, Check::Slots, Party::AnyParticipant),
        ("claim-every-position", Party::Ta, Check::Holders, Party::AnyParticipant),
        ("repeat-identifier", Party::Ta, Check::Holders, Party::AnyParticipant),
        ("replace-key-part", Party::Participant(1), Check::OneKey, Party::Tp),
        ("two-keys", Party::Ta, Check::OneKey, Party::Tp),
    ];
    assert_eq!(ALIGNMENT_ATTACKS.len(), expected.len());
    let sets = [numbered(0..2), numbered(0..5), numbered(0..9)];
    for (attack, (name, finder, check, culprit)) in ALIGNMENT_ATTACKS.iter().zip(expected) {
        let alignment = begin(spec(T_FREE, 3, "p0 | p1 | p2"), &sets, 0, attack.cheat, 1);
        let Err(Abort::Rejected(rejections)) = alignment.and_then(|alignment| alignment.finish()?.run())
        else {
            panic!("{name} was not rejected");
        };
        let (party, rejection) = &rejections[0];
        assert_eq!((attack.name, *party, rejection.check, rejection.culprit), (name, finder, check, culprit));
        assert_eq!(attack.run(T_FREE, 2, 1).unwrap().caught_by, [(check.label(), 2)].into(), "{name}");
    }
}

#[test]
fn honest_trials_are_harmless() {
    let report = AlignmentAttack { name: "none", summary: "", cheat: Cheat::NONE }.run(T_FREE, 3, 1).unwrap();
    assert_eq!(report.harmless.count, 3);
}

#[test]
fn a_second_spelling_is_dropped_and_changes_no_result() {
    let spellings: [fn(&Aligning, u32) -> Slots; 4] = [
        |cheater, segment| cheater.forged_slots(segment, |set, index| format!(" {}", set.get(index)), |_| {}),
        |cheater, segment| cheater.forged_slots(segment, |_, _| "cafe\u{301}".into(), |_| {}),
        // The last two forge the label's padding and the tag.
        |cheater, segment| {
            cheater.forged_slots(
                segment,
                |set, index| set.get(index).into(),
                |entry| entry[entry.len() - 1] ^= 0xff,
            )
        },
        |cheater, segment| {
            cheater.forged_slots(segment, |set, index| set.get(index).into(), |entry| entry[0] ^= 1)
        },
    ];
    let sets = [set(&["caf\u{e9}"]), set(&["caf\u{e9}"]), set(&["caf\u{e9}", "tea"])];
    for (seed, slots) in (0..).zip(spellings) {
        let alignment =
            begin(spec(T_FREE, 3, "(p0 | p2) - p1"), &sets, 0, Cheat { slots, ..Cheat::NONE }, seed);
        let delivery = alignment.unwrap().finish().unwrap().run().unwrap();
        assert_eq!(delivery.found.len(), 3);
        for (_, found) in delivery.found {
            assert_eq!((found.elements.iter().collect(), found.count, found.dropped), (vec!["tea"], 1, 1));
        }
    }
}

/// p1 holds both identifiers, each in its own shard. p0 brings both to one shard, where p1 seems to lack one.
#[test]
fn an_identifier_of_another_shard_is_dropped() {
    let shards = qpso_sets::Shards::new(2).unwrap();
    let [own, stray] = [0, 1].map(|shard| {
        ["a", "b", "c", "d", "e"].into_iter().find(|text| shards.of_identifier(text) == shard).unwrap()
    });
    let cut = Some(qpso_proto::Cut { shards: 2, lanes: 1, universe: None });
    let shard = Some(qpso_proto::Shard { job_id: "job-1".into(), index: 0, cut });
    let spec = SessionSpec { shard, ..spec(T_FREE, 2, "p0 ^ p1") };
    let alignment = begin(spec, &[set(&[own, stray]), set(&[own])], 0, Cheat::NONE, 1).unwrap();
    let (_, found) = alignment.finish().unwrap().run().unwrap().found.remove(1);
    assert_eq!((found.elements.len(), found.count, found.dropped), (0, 0, 1));
}

#[test]
fn a_spelling_that_the_sessions_form_would_change_is_dropped() {
    let spec = SessionSpec { normalize: "email".into(), ..spec(T_FREE, 2, "p1 - p0") };
    let sets = [set(&["alice@x.com"]), set(&["Alice@X.com", "alice@x.com,", "bob@x.com"])];
    let (_, found) =
        begin(spec, &sets, 0, Cheat::NONE, 1).unwrap().finish().unwrap().run().unwrap().found.remove(0);
    assert_eq!((found.elements.iter().collect(), found.dropped), (vec!["bob@x.com"], 2));
}
