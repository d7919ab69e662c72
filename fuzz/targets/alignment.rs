//! Fuzzes the messages of alignment, and the release of a session without a universe.

#![no_main]

use std::sync::LazyLock;

use qpso_fuzz::alignment::Alignment;
use qpso_fuzz::{Script, Wire};
use qpso_lab::Variant;
use qpso_proto::{Circuit, Kind, Release, Reveal, SessionSpec};
use qpso_protocol::align::{Found, Placement};
use qpso_protocol::{Party, Rejection};

const KINDS: [Kind; 5] = [Kind::KeyPart, Kind::KeyParts, Kind::Slots, Kind::Positions, Kind::Release];

struct Case {
    alignment: Alignment,
    /// The honest session's release. Seeds are fixed, so it fits every later alignment.
    release: Release,
    /// The result's size, and what the first participant reads of it.
    expected: (u64, &'static [&'static str]),
}

static CASES: [LazyLock<Case>; 4] = [
    LazyLock::new(|| Case::new("p0 & p1", Reveal::Elements, (2, &["bob", "zo\u{eb}"]))),
    LazyLock::new(|| Case::new("p0 ^ p1", Reveal::Elements, (2, &["ann", "eve"]))),
    LazyLock::new(|| Case::new("p0 ^ p1", Reveal::Own, (2, &["ann"]))),
    LazyLock::new(|| Case::new("p0 | p1", Reveal::Count, (4, &[]))),
];

impl Case {
    fn new(expression: &str, reveal: Reveal, expected: (u64, &'static [&'static str])) -> Self {
        let spec = Variant::of(Circuit::TFree).spec(2, 0);
        let alignment =
            Alignment::new(SessionSpec { expression: expression.into(), reveal: reveal.into(), ..spec });
        Self { release: alignment.session().honest_release(), alignment, expected }
    }

    fn run(&self, wire: &mut Wire) -> Result<Found, Rejection> {
        let Alignment { plan, sets } = &self.alignment;
        let (_, placements) = self.alignment.run(wire)?;
        // A recipient stores its placement, and reads the release with the copy.
        let stored = Placement::from_bytes(&placements[0].to_bytes(), plan, sets[0].clone());
        let placement = stored.expect("an accepted placement can be read back");
        assert!(placement.input(plan) == placements[0].input(plan));

        let release = wire.carry(Party::Ta, &self.release)?;
        let found = placement.read_result(plan, &release)?;
        assert_eq!(found.count + found.dropped, release.count);
        Ok(found)
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    let case = script.pick(&CASES);
    let mut wire = Wire::scripted(&case.alignment.plan, &KINDS, script);
    let found = match case.run(&mut wire) {
        Ok(found) => found,
        Err(rejection) => return wire.assert_is_fair(&rejection),
    };
    let elements: Vec<_> = found.elements.iter().collect();
    let is_held = |element: &&str| case.alignment.sets.iter().any(|set| set.find(element).is_some());
    assert!(elements.iter().all(is_held), "{elements:?} has an element that nobody holds");
    if wire.is_honest(Party::Ta) {
        assert_eq!((found.count, &elements[..]), case.expected);
    }
});
