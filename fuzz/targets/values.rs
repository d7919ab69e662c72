//! Fuzzes the decoders of states and ciphertexts on their own. That is much faster than in a session, and no
//! digest turns an edit away first.

#![no_main]

use std::sync::LazyLock;

use qpso_fhe::threshold::Sealed;
use qpso_fhe::{bfv, cggi};
use qpso_fuzz::{Edit, Script, rng};
use qpso_quantum::{
    Basis, BellOutcomes, BlockArray, Code, Complex64, Device, Hose, HosePad, HoseShape, Layout, Permutation,
    State, Wiring,
};

const DECODERS: [fn(&mut Script); 7] =
    [state, array, hose, permutation, cggi_sealed, bfv_ciphertext, bfv_key];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let script = &mut Script(input);
    script.pick(&DECODERS)(script);
});

fn layout(script: &mut Script) -> Layout {
    let code = *script.pick(&Code::KNOWN);
    Layout::new(code, &Permutation::random(code, &mut rng("layout")))
}

/// Checks that a device can work on any state that it accepts, and sends on a valid one.
fn state(script: &mut Script) {
    let (layout, blocks, basis) = (layout(script), 1 + script.below(3), *script.pick(&Basis::BOTH));
    let size = f64::from(1 << blocks).sqrt().recip();
    let amplitudes: Vec<_> = (0..1 << blocks).map(|term| Complex64::from_polar(size, term.into())).collect();
    let bytes = Edit::all(script, &State::encode(&layout, &amplitudes).to_bytes());

    let (mut device, rng) = (Device::default(), &mut rng("device"));
    let Ok(mut kept) = device.receive_many(&bytes, blocks) else { return };
    let copy = device.receive_many(&bytes, blocks).expect("the same state is taken again").remove(0);
    device.cnot(&kept[0], &copy);
    device.measure_block(copy, basis, rng);
    kept.reverse();
    State::from_bytes(&device.send(kept, rng), blocks).expect("a device sends a valid state");
}

fn array(script: &mut Script) {
    let (layout, rng) = (layout(script), &mut rng("array"));
    let pad = BlockArray::random_pad(layout.code(), 2, rng);
    let bytes = Edit::all(script, &BlockArray::encode(&layout, &[5, 6], &pad).to_bytes());
    let read = || BlockArray::from_bytes(&bytes, &layout, 2);
    let Ok(array) = read() else { return };
    assert!(array.to_bytes() == bytes && array.can_give(&read().unwrap().measure(rng)));
}

fn hose(script: &mut Script) {
    let (layout, rng) = (layout(script), &mut rng("hose"));
    let shape = HoseShape { code: layout.code(), layers: 2, width: *script.pick(&[16, 128]) };
    let wiring = Wiring { shifts: vec![script.byte(), script.byte()], offset: script.byte() };
    let pad = HosePad::random(shape, rng);
    let honest = Hose::new(&layout, &[true, false], pad.clone()).to_bytes();
    let bytes = Edit::all(script, &honest);

    let (Ok(hose), mut device) = (Hose::from_bytes(&bytes, shape), Device::default()) else { return };
    let (mouth, outcomes) = device.run_hose(hose, &wiring, rng).expect("an empty device has room");
    State::from_bytes(&device.send(vec![mouth], rng), 1).expect("a hose leaves a valid state");
    let logged = BellOutcomes::from_bytes(&outcomes.to_bytes(), shape).expect("outcomes can be read back");
    assert!(pad.check(&layout, &wiring, &logged).is_ok() || bytes != honest);
}

fn permutation(script: &mut Script) {
    let code = *script.pick(&Code::KNOWN);
    let bytes = Edit::all(script, Permutation::random(code, &mut rng("layout")).as_bytes());
    let Ok(permutation) = Permutation::from_bytes(code, &bytes) else { return };
    let layout = Layout::new(code, &permutation);
    let state = State::from_bytes(&State::encode_bit(&layout, true).to_bytes(), 1);
    assert!(state.is_ok_and(|state| *state.layout() == layout));
}

fn cggi_sealed(script: &mut Script) {
    let parameters = cggi::Parameters::STAND_IN;
    let bytes = Edit::all(script, &vec![1; 2 * parameters.packed_bytes()]);
    let Ok(sealed) = cggi::SealedBits::from_bytes(&bytes, &parameters, &[10, 1]) else { return };
    let key = vec![1; parameters.field().key_share_bytes() / 16];
    assert!(sealed.to_bytes() == bytes && [sealed.bodies().len(), sealed.key_terms(&key).len()] == [11; 2]);
}

/// Honest BFV values to edit, under the smallest parameters.
struct Bfv {
    parameters: &'static bfv::Parameters,
    /// A public key, which is a ciphertext too.
    ciphertext: Vec<u8>,
    sealed: Vec<u8>,
    evaluation_key: Vec<u8>,
}

static BFV: LazyLock<Bfv> = LazyLock::new(|| {
    let (parameters, rng) = (&bfv::Parameters::all()[0], &mut rng("keys"));
    let key = bfv::SecretKey::random(parameters, rng);
    let ciphertext = key.public_key(rng);
    let sealed =
        bfv::SealedSlots::new(bfv::Ciphertext::from_bytes(&ciphertext, parameters).unwrap(), parameters);
    Bfv { parameters, ciphertext, sealed: sealed.to_bytes(), evaluation_key: key.evaluation_key(rng) }
});

fn bfv_ciphertext(script: &mut Script) {
    let is_sealed = *script.pick(&[false, true]);
    let bytes = Edit::all(script, if is_sealed { &BFV.sealed } else { &BFV.ciphertext });
    let again = if is_sealed {
        bfv::SealedSlots::from_bytes(&bytes, BFV.parameters).map(|sealed| sealed.to_bytes())
    } else {
        bfv::Ciphertext::from_bytes(&bytes, BFV.parameters).map(|ciphertext| ciphertext.to_bytes())
    };
    assert!(again.ok().is_none_or(|again| again == bytes));
}

/// Checks that a product under any accepted evaluation key is a valid ciphertext.
fn bfv_key(script: &mut Script) {
    let bytes = Edit::all(script, &BFV.evaluation_key);
    let Ok(key) = bfv::EvaluationKey::from_bytes(&bytes, BFV.parameters) else { return };
    let mut program = bfv::Program::default();
    let input = program.push(bfv::Operation::Input(0));
    program.push(bfv::Operation::Product(input, input));
    let product = key.run(&program, |_| bfv::Ciphertext::from_bytes(&BFV.ciphertext, BFV.parameters), &[]);
    bfv::Ciphertext::from_bytes(&product.unwrap().to_bytes(), BFV.parameters).expect("the product is valid");
}
