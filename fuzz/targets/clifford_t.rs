//! Every message of the four phases, in Clifford+T sessions under stand-in keys.

#![no_main]

use std::sync::LazyLock;

use qpso_fuzz::Script;
use qpso_fuzz::session::Session;
use qpso_lab::{Keys, Variant};
use qpso_proto::{Circuit, Code, Inputs};

const SHORTEST: Variant = Variant::of(Circuit::RelativePhase);

static SESSIONS: [LazyLock<Session>; 5] = [
    LazyLock::new(|| session(SHORTEST, 2)),
    LazyLock::new(|| session(Variant { inputs: Inputs::Classical, ..SHORTEST }, 2)),
    LazyLock::new(|| session(Variant { code: Code::Golay, ..SHORTEST }, 2)),
    // These have a participant to spare, and between them every gate and a second part.
    LazyLock::new(|| session(Variant::of(Circuit::VChain), 3)),
    LazyLock::new(|| session(Variant::of(Circuit::Cccz), 3)),
];

fn session(variant: Variant, participants: usize) -> Session {
    Session::over_universe(Keys::StandIn.current_plan(variant.spec(participants, 1)).unwrap())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    script.pick(&SESSIONS).fuzz(script);
});
