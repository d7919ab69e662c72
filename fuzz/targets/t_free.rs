//! Fuzzes every message of the four phases, in `t-free` sessions.

#![no_main]

use std::sync::LazyLock;

use qpso_fuzz::Script;
use qpso_fuzz::alignment::Alignment;
use qpso_fuzz::session::Session;
use qpso_lab::{Keys, Variant};
use qpso_proto::{Circuit, Code};

const T_FREE: Variant = Variant::of(Circuit::TFree);

static SESSIONS: [LazyLock<Session>; 4] = [
    LazyLock::new(|| Session::over_universe(Keys::Real.current_plan(T_FREE.spec(2, 130)).unwrap())),
    LazyLock::new(|| Alignment::new(Variant { code: Code::Golay, ..T_FREE }.spec(2, 0)).session()),
    // The last two cover protocol version 1, and a circuit that relinearises.
    LazyLock::new(|| Session::over_universe(Keys::Real.plan(T_FREE.spec(2, 130)).unwrap())),
    LazyLock::new(|| Session::over_universe(Keys::Real.current_plan(T_FREE.spec(4, 130)).unwrap())),
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    script.pick(&SESSIONS).fuzz(script);
});
