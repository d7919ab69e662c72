//! Tests of BFV: real noise against the estimate, products against those of `fhe`, and damaged input.

use std::convert::Infallible;

use fhe::proto::bfv::RelinearizationKey;
use fhe_math::rq::traits::TryConvertFrom;
use fhe_math::rq::{Poly, Representation};
use prost::Message;
use rand::Rng;
use zeroize::Zeroizing;

use super::*;
use crate::random::test_rng;
use crate::threshold::tests::decrypt;

/// Builds a program that XORs its input with public bits, and then squares and negates the bit `levels`
/// times. Equal operands are the worst case for noise.
fn ladder(levels: usize) -> Program {
    let mut program = Program::default();
    let input = program.push(Operation::Input(0));
    let mut value = program.push(Operation::XorPublic(input, 0));
    for _ in 0..levels {
        let square = program.push(Operation::Product(value, value));
        value = program.push(Operation::Linear(vec![(-1, square)], 1));
    }
    program
}

#[expect(unsafe_code, reason = "the library marks variable-time code unsafe")]
fn noise_bits(secret: &SecretKey, ciphertext: &Ciphertext) -> f64 {
    unsafe { secret.key.measure_noise(&ciphertext.0) }.unwrap() as f64
}

#[test]
#[allow(deprecated)]
fn every_set_has_noise_to_spare_at_its_greatest_depth() {
    let mut rng = test_rng(1);
    let mut depths = Vec::new();
    for parameters in Parameters::all() {
        let depth = (1..)
            .take_while(|&levels| parameters.noise_bound(&ladder(levels)) <= parameters.noise_limit())
            .count();
        depths.push(depth);
        let secret = SecretKey::random(parameters, &mut rng);
        let public = PublicKey::from_bytes(&secret.public_key(&mut rng), parameters).unwrap();
        let key = EvaluationKey::from_bytes(&secret.evaluation_key(&mut rng), parameters).unwrap();
        let [x, flips] =
            [(); 2].map(|()| (0..parameters.slots() / 128).map(|_| rng.random()).collect::<Vec<u128>>());
        let input = Ciphertext::from_bytes(&public.encrypt(&x, &mut rng).to_bytes(), parameters).unwrap();

        let mut result = input.clone();
        for levels in [0, 1, depth] {
            result = key
                .run(&ladder(levels), |_| Ok::<_, Infallible>(input.clone()), std::slice::from_ref(&flips))
                .unwrap();
            let bits = noise_bits(&secret, &result);
            let bound = parameters.noise_bound(&ladder(levels)).log2();
            println!(
                "{} bits, {levels} levels: noise {bits}, bound {bound:.1}, limit {:.1}",
                parameters.modulus_bits(),
                parameters.noise_limit().log2()
            );
            assert!(bits <= bound.ceil() && bits > bound - 16.0);
        }

        let sealed = SealedSlots::new(result, parameters);
        let polynomial =
            decrypt(parameters.field(), secret.to_shared(), &sealed, [&[0, 1, 2], &[2, 3, 4]]).unwrap();
        let expected: Vec<u128> = x
            .iter()
            .zip(&flips)
            .map(|(x, flip)| if depth % 2 == 0 { x ^ flip } else { !(x ^ flip) })
            .collect();
        assert_eq!(*parameters.decode(Zeroizing::new(polynomial)).unwrap(), expected);
    }
    assert_eq!(depths, [1, 3, 5, 7, 9, 11]);
    assert!(Parameters::for_program(&ladder(12)).is_none());
}

#[test]
fn a_product_has_the_bytes_of_the_librarys() {
    for parameters in Parameters::all() {
        let secret = SecretKey::random(parameters, &mut test_rng(3));
        let ours = EvaluationKey::from_bytes(&secret.evaluation_key(&mut test_rng(4)), parameters).unwrap();
        let theirs = yardstick::library_product(&secret, &mut test_rng(4));
        let [random, other] = [5, 6]
            .map(|seed| Ciphertext::from_bytes(&secret.public_key(&mut test_rng(seed)), parameters).unwrap());

        // Coefficients all near q/2 give the largest possible product.
        let near_half = vec![parameters.context().modulus() * 499u32 / 1000u32; parameters.slots()];
        let mut polynomial =
            Poly::try_convert_from(&near_half[..], parameters.context(), true, Representation::PowerBasis)
                .unwrap();
        polynomial.change_representation(Representation::Ntt);
        let mut extreme = random.clone();
        extreme.0.fill(polynomial);

        for (a, b) in [(&random, &other), (&extreme, &extreme)] {
            assert!(ours.multiply(a, b).to_bytes() == theirs(a, b).to_bytes());
        }
    }
}

#[test]
fn a_public_key_is_a_noisy_zero_that_depends_on_the_generator_alone() {
    let parameters = &Parameters::all()[0];
    let secret = SecretKey::random(parameters, &mut test_rng(8));
    let [key, again, other] = [9, 9, 10].map(|seed| secret.public_key(&mut test_rng(seed)));
    let mask = key.len() / 2..;
    assert!(key == again && key[mask.clone()] != other[mask]);
    // The largest of 8192 draws with deviation 3.2 lies between 8 and 15.
    assert_eq!(noise_bits(&secret, &Ciphertext::from_bytes(&key, parameters).unwrap()), 4.0);
}

#[test]
#[allow(deprecated)]
fn a_slot_decodes_to_its_parity_up_to_two() {
    let parameters = &Parameters::all()[0];
    let decode = |constant| {
        let mut polynomial = vec![0; parameters.slots()];
        polynomial[0] = constant;
        parameters.decode(Zeroizing::new(polynomial)).map(|words| words[0])
    };
    assert_eq!([0, 1, 2, 3, 65536].map(decode), [Some(0), Some(u128::MAX), Some(0), None, None]);
}

#[test]
fn every_set_keeps_within_the_security_standard() {
    for parameters in Parameters::all() {
        let allowed = [218, 438][parameters.slots().ilog2() as usize - 13];
        assert!(parameters.context().modulus().bits() <= allowed);
        assert!(parameters.last_prime().ilog2() >= 55);
    }
}

#[test]
fn a_repeated_field_cannot_change_the_shape_of_a_key() {
    let (parameters, mut rng) = (&Parameters::all()[0], test_rng(7));
    let secret = SecretKey::random(parameters, &mut rng);
    let honest = RelinearizationKey::decode(&secret.evaluation_key(&mut rng)[..]).unwrap();
    let ciphertext = Ciphertext::from_bytes(&secret.public_key(&mut rng), parameters).unwrap();
    // A polynomial ends with two bytes for its variable-time flag. Protobuf takes a field's last value.
    let ending_in = |field: [u8; 2]| {
        let mut key = honest.clone();
        *key.ksk.as_mut().unwrap().c0[1].last_chunk_mut().unwrap() = field;
        EvaluationKey::from_bytes(&key.encode_to_vec(), parameters)
            .map(|key| key.multiply(&ciphertext, &ciphertext).to_bytes())
    };
    let [power_basis, ntt, degree_8, no_coefficients] = [[0x08, 1], [0x08, 2], [0x10, 8], [0x1a, 0]];
    assert!([power_basis, ntt, degree_8, no_coefficients].into_iter().all(|field| ending_in(field).is_err()));
    assert!(ending_in([0x20, 0]).unwrap() == ending_in([0x20, 1]).unwrap());
}

#[test]
fn damaged_keys_and_ciphertexts_are_refused_or_usable() {
    let (parameters, mut rng) = (&Parameters::all()[0], test_rng(2));
    let secret = SecretKey::random(parameters, &mut rng);
    let (key, mut zero) = (secret.evaluation_key(&mut rng), secret.public_key(&mut rng));
    let ciphertext = Ciphertext::from_bytes(&zero, parameters).unwrap();
    let refused = (0..60).filter(|attempt| {
        let mut damaged = key.clone();
        let place =
            if attempt % 2 == 0 { rng.random_range(0..24) } else { key.len() - rng.random_range(1..48) };
        damaged[place] = rng.random();
        EvaluationKey::from_bytes(&damaged, parameters)
            .map(|key| key.multiply(&ciphertext, &ciphertext))
            .is_err()
    });
    assert!(refused.count() >= 15);
    assert!(Ciphertext::from_bytes(&zero[8..], parameters).is_err());
    zero[7] = 0xff;
    assert_eq!(
        Ciphertext::from_bytes(&zero, parameters).err().unwrap().to_string(),
        "the ciphertext holds a value out of range"
    );
}
