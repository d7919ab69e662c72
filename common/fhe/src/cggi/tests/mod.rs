//! Tests of CGGI: gates, noise, garden-hose paths, exact Fourier products and threshold decryption.

mod chain;

use std::sync::LazyLock;

use rand::Rng;

use super::*;
use crate::random::test_rng;
use crate::threshold::tests::decrypt;

const SECURE: Parameters = Parameters::SECURE;

struct Keys {
    secret: SecretKey,
    public: PublicKey,
    evaluation: EvaluationKey,
}

static KEYS: LazyLock<[Keys; 2]> = LazyLock::new(|| {
    [SECURE, Parameters::STAND_IN].map(|parameters| {
        let mut rng = test_rng(1);
        let secret = SecretKey::random(parameters, &mut rng);
        let public = PublicKey::from_bytes(&secret.public_key(&mut rng), parameters).unwrap();
        let evaluation = EvaluationKey::from_bytes(&secret.evaluation_key(&mut rng), parameters).unwrap();
        Keys { secret, public, evaluation }
    })
});

/// Decrypts a bit, and returns it with its noise as a fraction of the torus.
fn open(key: &SecretKey, bit: &Bit) -> (bool, f64) {
    let phase =
        key.large.iter().zip(&bit.0).fold(bit.0[key.large.len()], |phase, (s, a)| phase.wrapping_sub(s * a));
    let value = phase.wrapping_add(QUARTER) >= HALF;
    (value, f64::from(phase.wrapping_sub(u32::from(value) * HALF) as i32) / 2f64.powi(32))
}

#[test]
fn the_noise_sampler_has_the_deviation_of_the_parameters() {
    let mut words = vec![0; 200_000];
    keys::add_noise(&mut words, &mut test_rng(2));
    let variance = words.iter().map(|&word| f64::from(word as i32).powi(2)).sum::<f64>() / words.len() as f64;
    let expected = SECURE.0.glwe_noise_distribution.gaussian_std_dev().0 * 2f64.powi(32);
    assert!((variance.sqrt() / expected - 1.0).abs() < 0.01);
}

#[test]
#[allow(deprecated)]
fn and_and_refresh_follow_their_truth_tables() {
    let mut rng = test_rng(3);
    for keys in &*KEYS {
        for bits in 0..4 {
            let packed = keys.public.encrypt(bits, &mut rng);
            let and = keys.evaluation.and(&keys.evaluation.switch(&packed.bit(0)), &packed.bit(1));
            let (value, noise) = open(&keys.secret, &and);
            assert!(value == (bits == 3) && noise.abs() < 0.005);
            assert_eq!(open(&keys.secret, &keys.evaluation.refresh(&packed.bit(1))).0, bits >= 2);
        }
    }
}

fn path_end(key: &SecretKey, route: &Route) -> usize {
    let back: usize = key.small.iter().zip(&route.shifts).map(|(&s, &a)| s as usize * usize::from(a)).sum();
    usize::from(route.offset).wrapping_sub(back) % key.parameters.route_modulus()
}

#[test]
fn a_route_ends_eight_deviations_from_the_wrong_half() {
    let (keys, mut rng) = (&KEYS[0], test_rng(4));
    let squared_errors = (0..400u64).map(|i| {
        let route = keys.evaluation.switch(&keys.public.encrypt(i % 2, &mut rng).bit(0)).route(&SECURE);
        (path_end(&keys.secret, &route) as f64 - (32 + 64 * (i % 2)) as f64).powi(2)
    });
    let deviation = (squared_errors.sum::<f64>() / 400.0).sqrt();
    assert!((3.5..4.4).contains(&deviation), "{deviation}");
}

fn fold_random_path(keys: &Keys, seed: u8) -> ([Bit; 2], [bool; 2]) {
    let (parameters, mut rng) = (keys.secret.parameters, test_rng(seed));
    let (layers, width) = (parameters.layers(), parameters.route_modulus());
    let bits: Vec<[LayerBits; 2]> = (0..=layers).map(|_| rng.random()).collect();
    let strings: Vec<[[LayerBits; 2]; 21]> = (0..layers).map(|_| rng.random()).collect();
    let selected: [bool; 21] = rng.random();
    let selection =
        Selection::new(&parameters, selected.map(|bit| keys.secret.encrypt(bit.into(), &mut rng)).into());
    let tables = keys.secret.encrypt_tables(|layer, lane| bits[layer][lane], &mut rng);
    let tables = HoseTables::from_bytes(&tables, &parameters).unwrap();
    let route = keys.evaluation.switch(&keys.public.encrypt(seed.into(), &mut rng).bit(0)).route(&parameters);
    assert_eq!(path_end(&keys.secret, &route) >= width / 2, seed % 2 == 1);

    let expected = [0, 1].map(|channel| {
        let (mut wire, mut sum, mut lane) = (0, 0, 0);
        for layer in 0..layers {
            lane = keys.secret.small[layer] as usize;
            let parities =
                (0..21).filter(|&j| selected[j]).fold(0, |sum, j| sum ^ strings[layer][j][lane][channel]);
            sum ^= (bits[layer][lane][channel] ^ parities) >> wire;
            wire = (wire + width - lane * usize::from(route.shifts[layer])) % width;
        }
        (sum ^ bits[layers][lane][channel] >> ((wire + usize::from(route.offset)) % width)) & 1 == 1
    });
    (keys.evaluation.fold_path(&route, &tables, &selection, |layer, place| strings[layer][place]), expected)
}

#[test]
fn the_folded_path_is_the_xor_along_it() {
    for (keys, seed) in KEYS.iter().flat_map(|keys| (0..12).map(move |seed| (keys, seed))) {
        let (folded, expected) = fold_random_path(keys, seed);
        for (bit, expected) in folded.iter().zip(expected) {
            let (value, noise) = open(&keys.secret, bit);
            assert!(value == expected && noise.abs() < 0.003, "seed {seed}: noise {noise}");
        }
    }
}

/// Verifiers replay on other processors with other FFT plans, and must get identical bytes.
#[test]
fn fourier_products_equal_integer_products() {
    let mut rng = test_rng(5);
    let mut fourier = fourier::Fourier::new(512);
    for _ in 0..10 {
        // The largest sum in use: an external product's 8 polynomials of 10-bit digits.
        let digits: Vec<u32> = (0..8 * 512).map(|_| rng.random_range(-512..=512i32) as u32).collect();
        let torus: Vec<u32> = (0..8 * 512).map(|_| rng.random()).collect();
        let mut exact = [0u32; 512];
        for (i, j) in (0..8 * 512).flat_map(|i| (0..512).map(move |j| (i, j))) {
            let (product, power) = (digits[i].wrapping_mul(torus[i / 512 * 512 + j]), i % 512 + j);
            exact[power % 512] =
                exact[power % 512].wrapping_add(if power < 512 { product } else { product.wrapping_neg() });
        }
        let mut fast = [0; 512];
        let (digits, torus) = (fourier.small(&digits), fourier.torus(&torus));
        fourier.add_product(&mut fast, &digits, &torus);
        assert_eq!(fast, exact);
    }
}

#[test]
fn a_full_ciphertext_is_decrypted_and_summed_by_coefficient() {
    let (keys, mut rng) = (&KEYS[0], test_rng(7));
    let words: [u128; 4] = rng.random();
    let bits: Vec<u64> = (0..512).map(|at| (words[at / 128] >> (at % 128) & 1) as u64).collect();
    let packed = keys.public.encrypt_words(&words, &mut rng);
    for step in 1..9 {
        let parity = bits.iter().step_by(step).sum::<u64>() % 2 == 1;
        assert_eq!(open(&keys.secret, &packed.parity((0..512).step_by(step))).0, parity);
    }
    let sealed = SealedBits(vec![(packed, 512)]);
    assert_eq!(
        decrypt(SECURE.field(), keys.secret.to_shared(), &sealed, [&[0, 2, 4], &[1, 2, 3]]).unwrap(),
        bits
    );
}

#[test]
fn shares_decrypt_packed_and_bootstrapped_bits() {
    let (keys, mut rng) = (&KEYS[0], test_rng(6));
    let packed = keys.public.encrypt(0b10110, &mut rng);
    let refreshed = [0, 1].map(|i| (keys.evaluation.refresh(&packed.bit(i)).to_packed(&SECURE), 1));
    let sealed = SealedBits([(packed, 5)].into_iter().chain(refreshed).collect());
    let plaintexts = decrypt(SECURE.field(), keys.secret.to_shared(), &sealed, [&[0, 2, 4], &[1, 2, 3]]);
    assert_eq!(plaintexts.unwrap(), [0, 1, 1, 0, 1, 0, 1]);
}
