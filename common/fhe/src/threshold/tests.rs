//! Tests of threshold decryption on a toy encryption scheme, and a helper for the real schemes' tests.

use rand::Rng;

use super::*;
use crate::random::test_rng;

const PRIME: u64 = (1 << 61) - 1;
const T: u64 = 65537;

/// LWE in one dimension: phase i is body i plus (i + 1) times the key.
struct Toy(Vec<u64>);

impl Sealed for Toy {
    fn bodies(&self) -> Vec<u64> {
        self.0.clone()
    }

    fn key_terms(&self, key: &[u64]) -> Secret {
        Zeroizing::new((1..=self.0.len() as u64).map(|a| field().prime.mul(a, key[0])).collect())
    }

    fn to_bytes(&self) -> Vec<u8> {
        bytes_of(&self.0).to_vec()
    }
}

fn field() -> Field {
    Field { prime: Modulus::new(PRIME).unwrap(), plaintext_modulus: T, key_length: 1 }
}

/// Returns a key, ciphertexts and their plaintexts. The plaintexts include both ends of the range, and the
/// noise reaches the limit.
fn toy() -> (SharedKey, Toy, Vec<u64>) {
    let mut rng = test_rng(1);
    let key = rng.random_range(0..PRIME);
    let limit = i128::from(PRIME / (4 * T)) - 2;
    let plaintexts: Vec<u64> = (0..300).map(|i| [0, T - 1, rng.random_range(0..T)][i % 3]).collect();
    let bodies = plaintexts.iter().zip(1..).map(|(&m, a)| {
        let noise = [-limit, limit, 0, rng.random_range(-limit..limit)][a as usize % 4];
        let phase = i128::from(m) * i128::from(PRIME) / i128::from(T) + noise;
        (phase - a * i128::from(key)).rem_euclid(PRIME.into()) as u64
    });
    (SharedKey(Zeroizing::new(vec![key])), Toy(bodies.collect()), plaintexts)
}

/// Decrypts with a 3-of-5 sharing. `passes` lists the parties that answer in each pass.
pub(crate) fn decrypt(
    field: Field,
    key: SharedKey,
    sealed: &dyn Sealed,
    passes: [&[usize]; 2],
) -> Result<Vec<u64>, TooFewShares> {
    let mut rng = test_rng(2);
    let count = sealed.bodies().len();
    let (combiner, keys) = Combiner::deal_key(field.clone(), key, 3, 5, &mut rng);
    let (pass, masks) = combiner.deal_masks(count, &mut rng);
    let first_message = |party: usize| {
        let key = KeyShare::from_bytes(&keys[party], &field).unwrap();
        key.mask_phases(sealed, key.masks(&masks[party], count).unwrap())
    };
    let shares: Vec<_> = passes[0]
        .iter()
        .map(|&party| combiner.check_masked_phases(&pass, sealed, party, &first_message(party).0).unwrap())
        .collect();
    let pass = combiner.open_masked_phases(pass, sealed, &shares)?;
    let second_message = |party| first_message(party).1.open(pass.selector()).unwrap();
    let shares: Vec<_> = passes[1]
        .iter()
        .map(|&party| combiner.check_corrections(&pass, party, &second_message(party)).unwrap())
        .collect();
    Ok(combiner.open_plaintexts(pass, &shares)?.to_vec())
}

#[test]
fn any_three_of_five_decrypt_in_either_pass() {
    for passes in [[&[0, 1, 2][..], &[2, 3, 4]], [&[4, 0, 3], &[1, 4, 0, 2]]] {
        let (key, sealed, plaintexts) = toy();
        assert_eq!(decrypt(field(), key, &sealed, passes), Ok(plaintexts));
    }
}

#[test]
fn the_combiner_refuses_fewer_than_t_parties() {
    for passes in [[&[0, 1][..], &[0, 1, 2]], [&[0, 1, 2], &[3, 4, 4]]] {
        let (key, sealed, _) = toy();
        assert_eq!(decrypt(field(), key, &sealed, passes), Err(TooFewShares { present: 2, needed: 3 }));
    }
}

#[test]
fn t_minus_one_shares_do_not_decrypt() {
    let (key, sealed, plaintexts) = toy();
    let (_, shares) = Combiner::deal_key(field(), key, 3, 5, &mut test_rng(3));
    let right_with = |parties: &[usize]| {
        let pooled: Vec<_> = parties.iter().map(|&party| (party, &shares[party][..])).collect();
        field()
            .decrypt_by_pooling(&pooled, &sealed)
            .unwrap()
            .iter()
            .zip(&plaintexts)
            .filter(|(guess, m)| guess == m)
            .count()
    };
    assert_eq!(right_with(&[0, 2, 4]), 300);
    assert_eq!(right_with(&[0, 2]), 0);
}

#[test]
fn t_minus_one_shares_are_uniform_whatever_the_secret() {
    let prime = Modulus::new(5).unwrap();
    for secret in [0, 3] {
        let shares = shamir::share(&prime, &[secret; 25_000], 3, 4, &mut test_rng(4));
        let mut counts = [0; 25];
        shares[1].iter().zip(shares[3].iter()).for_each(|(a, b)| counts[(5 * a + b) as usize] += 1);
        assert!(counts.iter().all(|count| (870..1130).contains(count)), "{counts:?}");
    }
}

#[test]
fn any_changed_bit_of_either_message_is_caught() {
    let (key, sealed, _) = toy();
    let mut rng = test_rng(5);
    let (combiner, keys) = Combiner::deal_key(field(), key, 1, 2, &mut rng);
    let (pass, masks) = combiner.deal_masks(300, &mut rng);
    let key = KeyShare::from_bytes(&keys[0], &field()).unwrap();
    let (first, corrections) = key.mask_phases(&sealed, key.masks(&masks[0], 300).unwrap());
    let mut damage = |message: &[u8]| {
        let mut bytes = message.to_vec();
        bytes[rng.random_range(0..message.len())] ^= 1 << rng.random_range(0..8);
        bytes
    };
    assert!((0..100).all(|_| combiner.check_masked_phases(&pass, &sealed, 0, &damage(&first)).is_err()));
    assert_eq!(combiner.check_masked_phases(&pass, &sealed, 1, &first).err(), Some(ShareError::WrongTag));

    let checked = combiner.check_masked_phases(&pass, &sealed, 0, &first).unwrap();
    let pass = combiner.open_masked_phases(pass, &sealed, &[checked]).unwrap();
    let second = corrections.open(pass.selector()).unwrap();
    assert!(combiner.check_corrections(&pass, 0, &second).is_ok());
    assert!((0..100).all(|_| combiner.check_corrections(&pass, 0, &damage(&second)).is_err()));
    assert!(combiner.check_corrections(&pass, 0, &second[8..]).is_err());
}
