//! Shamir's secret sharing, by interpolation. The secret lies at point 0, and party i's share at i + 1.

use crate::Wiped;
use crate::bgv::prime::update_with;
use crate::bgv::ring::Modulus;

/// Returns the value at `point` of the polynomial through the `known` points. Each value has a row for each
/// of the moduli.
pub(super) fn interpolate(moduli: &[Modulus], known: &[(usize, &[u32])], point: usize) -> Wiped<u32> {
    let mut value = Wiped::zeros(known[0].1.len());
    let length = value.len() / moduli.len();
    for (at, (sum, &Modulus { prime, .. })) in value.chunks_mut(length).zip(moduli).enumerate() {
        for &(own, share) in known {
            let others = known.iter().map(|&(other, _)| other).filter(|&other| other != own);
            let distances = |from: usize| {
                prime.product(others.clone().map(|other| prime.residue(from as i64 - other as i64)))
            };
            let weight = prime.factor(prime.product([distances(point), prime.invert(distances(own))]));
            update_with(sum, &share[at * length..], move |x, share| prime.add(x, prime.mul(share, weight)));
        }
    }
    value
}

/// Pairs `values` with consecutive points, starting at `first`.
pub(super) fn points(first: usize, values: &[Wiped<u32>]) -> Vec<(usize, &[u32])> {
    (first..).zip(values.iter().map(|value| &value[..])).collect()
}

/// Takes `values` as those of a polynomial at consecutive points from `first`, and appends its values at the
/// following points up to `last`.
pub(super) fn extend(moduli: &[Modulus], first: usize, values: &mut Vec<Wiped<u32>>, last: usize) {
    let known = points(first, values);
    let further: Vec<_> =
        (first + values.len()..=last).map(|point| interpolate(moduli, &known, point)).collect();
    values.extend(further);
}

/// Reconstructs the secret from pairs of a party and its share.
pub(super) fn open<'a>(moduli: &[Modulus], shares: impl Iterator<Item = (usize, &'a [u32])>) -> Wiped<u32> {
    let known: Vec<_> = shares.map(|(party, share)| (party + 1, share)).collect();
    interpolate(moduli, &known, 0)
}
