//! Tests of the chain of keys. They find out what it publishes by trying every key on every piece of the
//! evaluation keys.

use tfhe::core_crypto::commons::math::random::Seed as LibrarySeed;
use tfhe::core_crypto::prelude::*;

use super::super::recryption::{DIGIT_BITS, DIGITS};
use super::*;
use crate::wire::read_words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Key {
    Large(usize),
    Small(usize),
}

/// One piece of an evaluation key: LWE ciphertexts, mask first, each of one bit of some key times `scale`.
struct Material {
    name: &'static str,
    ciphertexts: Vec<Vec<u32>>,
    scale: u32,
}

fn materials(link: &[u8], parameters: &Parameters) -> Vec<Material> {
    let (library, modulus) = (parameters.0, CiphertextModulus::new_native());
    let seeds = read_words::<u128>(&link[..32], 2, "").unwrap();
    let words = read_words::<u32>(&link[32..], link.len() / 4 - 8, "").unwrap();
    let (switching, rest) = words.split_at(parameters.mask_words() * library.ks_level.0);
    let (bootstrapping, recryption) =
        rest.split_at(parameters.layers() * library.pbs_level.0 * parameters.packed_words());
    let packed = |words: &[u32]| Packed { words: words.to_vec(), degree: parameters.degree() };
    let finest = |bits: usize, digits: usize| 1 << (32 - bits * digits);

    // `tfhe` lists the least significant digit first.
    let (size, seed) = (library.lwe_dimension.to_lwe_size(), LibrarySeed(seeds[0]).into());
    let key = SeededLweKeyswitchKey::from_container(
        switching,
        library.ks_base_log,
        library.ks_level,
        size,
        seed,
        modulus,
    );
    let key = key.decompress_into_lwe_keyswitch_key();
    let switching = Material {
        name: "switching",
        ciphertexts: key.as_ref().chunks(size.0).step_by(library.ks_level.0).map(Vec::from).collect(),
        scale: finest(library.ks_base_log.0, library.ks_level.0),
    };
    let (size, seed) = (library.glwe_dimension.to_glwe_size(), LibrarySeed(seeds[1]).into());
    let (degree, base, levels) = (library.polynomial_size, library.pbs_base_log, library.pbs_level);
    let key = SeededLweBootstrapKey::from_container(bootstrapping, size, degree, base, levels, seed, modulus);
    let key = key.decompress_into_lwe_bootstrap_key();
    let body_rows =
        key.as_ref().chunks(parameters.packed_words()).skip(size.0 - 1).step_by(size.0 * levels.0);
    let bootstrapping = Material {
        name: "bootstrapping",
        ciphertexts: body_rows.map(|row| packed(row).bit(0).0).collect(),
        scale: finest(base.0, levels.0),
    };
    let rows = recryption.chunks(parameters.packed_words()).step_by(DIGITS).map(packed);
    let recryption = Material {
        name: "recryption",
        ciphertexts: rows.flat_map(|row| (0..row.degree).map(move |at| row.bit(at).0)).collect(),
        scale: finest(DIGIT_BITS, 1),
    };
    [switching, bootstrapping, recryption].into_iter().filter(|found| !found.ciphertexts.is_empty()).collect()
}

/// Lists each published piece, with the key that it encrypts and the key that it is encrypted under.
fn listing(keying: Keying) -> Vec<(&'static str, Key, Key)> {
    let mut rng = test_rng(1);
    let secret = SecretKeys::random(SECURE, keying, &mut rng);
    let bytes = secret.evaluation_keys(&mut rng);
    let keys: Vec<(Key, &[u32])> = (0..=keying.last())
        .flat_map(|at| {
            [(Key::Large(at), &secret.at(at).large[..]), (Key::Small(at), &secret.at(at).small[..])]
        })
        .collect();
    let opened = |material: &Material, key: &[u32]| -> Vec<u32> {
        let phase = |words: &Vec<u32>| {
            key.iter().zip(words).fold(words[words.len() - 1], |phase, (s, a)| phase.wrapping_sub(s * a))
        };
        material
            .ciphertexts
            .iter()
            .map(|words| phase(words).wrapping_add(material.scale / 2) / material.scale)
            .collect()
    };
    let identify = |material: Material| {
        let found = keys.iter().find_map(|&(under, key)| {
            let plain = opened(&material, key);
            keys.iter().find(|(_, held)| *held == plain).map(|&(held, _)| (material.name, held, under))
        });
        found.expect("every piece is one of the keys under another")
    };
    let links = bytes.chunks(bytes.len() / keying.last().max(1));
    links.flat_map(|link| materials(link, &SECURE)).map(identify).collect()
}

/// Repeatedly removes a piece whose encrypting key no piece encrypts. Anything left over means a cycle.
fn has_cycle(mut listing: Vec<(&str, Key, Key)>) -> bool {
    while let Some(top) = listing.iter().position(|piece| listing.iter().all(|other| other.1 != piece.2)) {
        listing.remove(top);
    }
    !listing.is_empty()
}

#[test]
fn a_chain_has_no_cycle_and_one_key_has() {
    use Key::*;
    let chain = listing(Keying::Chain { last: 3 });
    let link = |level: usize| {
        [
            ("switching", Large(level - 1), Small(level)),
            ("bootstrapping", Small(level), Large(level)),
            ("recryption", Large(level - 1), Large(level)),
        ]
    };
    assert_eq!(chain, [1, 2, 3].map(link).concat());
    assert!(!has_cycle(chain));

    let one = listing(Keying::One);
    assert_eq!(one, [("switching", Large(0), Small(0)), ("bootstrapping", Small(0), Large(0))]);
    assert!(has_cycle(one));
}

#[test]
fn a_product_goes_up_two_levels_and_recrypt_adds_little_noise() {
    let (keying, mut rng) = (Keying::Chain { last: 2 }, test_rng(2));
    let secret = SecretKeys::random(SECURE, keying, &mut rng);
    let bytes = secret.evaluation_keys(&mut rng);
    assert!(EvaluationKeys::from_bytes(&bytes[1..], SECURE, keying).is_err());
    let keys = EvaluationKeys::from_bytes(&bytes, SECURE, keying).unwrap();
    for bits in 0..4 {
        let packed = secret.at(0).encrypt(bits, &mut rng);
        let b = keys.recrypt_bit(1, &packed.bit(1));
        let (value, noise) = open(secret.at(2), &keys.and(1, &keys.at(1).switch(&packed.bit(0)), &b));
        assert!(value == (bits == 3) && noise.abs() < 0.005);
    }
    let recrypted = keys.recrypt(1, &secret.at(0).encrypt(0, &mut rng));
    let variance = (0..512).map(|at| open(secret.at(1), &recrypted.bit(at))).map(|(value, noise)| {
        assert!(!value);
        noise * noise / 512.0
    });
    assert!(variance.sum::<f64>().sqrt() < 2.5e-5);
}
