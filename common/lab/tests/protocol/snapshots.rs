//! Pins what different software releases must compute alike. A change here breaks sessions between them.

use qpso_protocol::{Plan, VERSION_1, VERSION_2};
use qpso_sets::Universe;

use super::*;

#[test]
fn a_universe_keeps_its_digest() {
    let universe = Universe::from_elements(["pear", "fig"]).unwrap();
    let documented = blake3::derive_key("qpso v1 universe", b"\x03\0\0\0fig\x04\0\0\0pear");
    assert_eq!(*universe.digest(), documented);
}

#[test]
fn a_seeded_t_free_session_keeps_its_bytes() {
    let offered = Keys::Real.plan(T_FREE.spec(3, 1)).unwrap();
    let digests =
        [VERSION_1, VERSION_2].map(|version| digest_of_session(offered.settle(version, &[]).unwrap()));
    assert_eq!(digests, ["133f7d2717ff933f", "99d371cbcc26c1c2"]);
}

fn digest_of_session(plan: Plan) -> String {
    let mut session =
        Session::new(plan, &vec![Bitmap::from_fn(1, |_| true); 3], Adversary::NONE, trial_rng(1, 0));
    session.traffic.recording = Some(Vec::new());
    assert_eq!(session.run().unwrap().count, 1);
    let messages = session.traffic.recording.unwrap().into_iter().flat_map(|(.., bytes)| bytes);
    blake3::hash(&messages.collect::<Vec<u8>>()).to_hex()[..16].into()
}

/// Pins only the gates: the bytes of these sessions rest on floating-point noise, which differs between
/// machines.
#[test]
fn the_clifford_t_circuits_keep_their_gates() {
    let gates = [Circuit::VChain, Circuit::Cccz, Circuit::RelativePhase].map(|circuit| {
        let plan = Keys::Real.plan(Variant::of(circuit).spec(4, 1)).unwrap();
        (0..plan.parts()).map(|part| plan.gates(part).join(";")).collect::<Vec<_>>().join("|")
    });
    assert_eq!(&blake3::hash(gates.concat().as_bytes()).to_hex()[..16], "8c4452c069224092");
}
