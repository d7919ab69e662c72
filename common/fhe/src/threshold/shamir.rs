//! Shamir's secret sharing, on vectors. Party i holds the polynomial's value at i + 1.

use fhe_math::zq::Modulus;
use rand::{CryptoRng, Rng};
use zeroize::Zeroizing;

pub(super) type Secret = Zeroizing<Vec<u64>>;

pub(super) fn random_elements(prime: &Modulus, count: usize, rng: &mut impl CryptoRng) -> Secret {
    let mut elements = Zeroizing::new(vec![0u64; count]);
    rng.fill(&mut elements[..]);
    let spare_bits = prime.leading_zeros();
    for element in elements.iter_mut() {
        *element >>= spare_bits;
        while *element >= **prime {
            *element = rng.next_u64() >> spare_bits;
        }
    }
    elements
}

pub(super) fn share(
    prime: &Modulus,
    secret: &[u64],
    threshold: usize,
    parties: usize,
    rng: &mut impl CryptoRng,
) -> Vec<Secret> {
    let mut shares = vec![Zeroizing::new(vec![0; secret.len()]); parties];
    // Horner's rule, from the highest coefficient down.
    for _ in 1..threshold {
        let coefficient = random_elements(prime, secret.len(), rng);
        for (point, share) in (1..).zip(&mut shares) {
            prime.add_vec(share, &coefficient);
            prime.scalar_mul_vec(share, point);
        }
    }
    shares.iter_mut().for_each(|share| prime.add_vec(share, secret));
    shares
}

/// Returns the secret: the value at 0 of the polynomial through `shares`, whose parties must be distinct.
pub(super) fn interpolate(prime: &Modulus, shares: &[(usize, &[u64])]) -> Secret {
    let mut secret = Zeroizing::new(vec![0; shares[0].1.len()]);
    for &(party, share) in shares {
        let (mut numerator, mut denominator) = (1, 1);
        for &(other, _) in shares.iter().filter(|(other, _)| *other != party) {
            numerator = prime.mul(numerator, other as u64 + 1);
            denominator = prime.mul(denominator, prime.sub(other as u64, party as u64));
        }
        let weight = prime.mul(numerator, prime.pow(denominator, **prime - 2));
        let quotient = prime.shoup(weight);
        for (sum, &value) in secret.iter_mut().zip(share) {
            *sum = prime.add(*sum, prime.mul_shoup(value, weight, quotient));
        }
    }
    secret
}
