//! Fuzzes every message of the four phases, in Clifford+T sessions under stand-in keys.

#![no_main]

use std::sync::LazyLock;

use qpso_fuzz::Script;
use qpso_fuzz::session::Session;
use qpso_lab::{Keys, Scenario, Variant};
use qpso_proto::{Circuit, Code, Inputs, Keying};

const SHORTEST: Variant = Variant::of(Circuit::RelativePhase);

static SESSIONS: [LazyLock<Session>; 9] = [
    LazyLock::new(|| session(SHORTEST, 2)),
    LazyLock::new(|| session(Variant { inputs: Inputs::Classical, ..SHORTEST }, 2)),
    LazyLock::new(|| session(Variant { code: Code::Golay, ..SHORTEST }, 2)),
    // The next two have a participant to spare, and between them every gate and a second part.
    LazyLock::new(|| session(Variant::of(Circuit::VChain), 3)),
    LazyLock::new(|| session(Variant::of(Circuit::Cccz), 3)),
    LazyLock::new(|| session(Scenario::published(SHORTEST), 2)),
    LazyLock::new(|| session(Scenario { keying: Keying::Chain, ..SHORTEST.into() }, 2)),
    LazyLock::new(|| session(Variant { code: Code::Qr79, ..SHORTEST }, 2)),
    LazyLock::new(|| session(Scenario::interactive(SHORTEST.circuit), 3)),
];

fn session(scenario: impl Into<Scenario>, participants: usize) -> Session {
    let scenario = scenario.into();
    Session::over_universe(scenario.plan(Keys::StandIn, scenario.spec(participants, 1)).unwrap())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    script.pick(&SESSIONS).fuzz(script);
});
