//! Sums of one party's values over another's selection of positions, as inner products under ring-LWE.
//!
//! The *contributor* has the values and a ternary key k. The *selector* puts each position in one cell, or
//! none, and gets each cell's sum. With public polynomials a_i, and D = floor(q / 2^64):
//!
//! 1. The contributor sends b_i = a_i k + e_i + D v_i, where v_i has the values of block i, and v_0 = 0.
//! 2. For each cell the selector sends c = e + the sum of a_i s_i, where s_i has a 1 for each position of
//!    block i that is in the cell, and s_0 is ternary. That makes c pseudorandom, whatever the b_i are.
//! 3. The contributor returns the top coefficient of c k, plus noise that drowns its own.
//! 4. The selector takes that from the top coefficient of the sum of b_i s_i, and rounds to a multiple of D.
//!
//! A block's values are v_i's coefficients from the top down, so that top coefficient is an inner product.

use std::iter::zip;

use rand::RngCore;
use rayon::prelude::*;

use super::parameters::Parameters;
use super::prime::{Prime, mask, update_with, update_with_two};
use super::ring::{Modulus, Ring};
use super::sampling::fill_uniform;
use crate::wire::bytes_of;
use crate::{Malformed, SecretRng, Seed, Wiped};

const PRIMES: usize = 4;
/// The positions in a block: the ring's degree.
pub const BLOCK: usize = 8192;
const WORDS: usize = PRIMES * BLOCK;
/// The size of an encrypted block, and of an encrypted selection.
pub const POLYNOMIAL_BYTES: usize = size_of::<u32>() * WORDS;
/// The size of the contributor's answer for one cell.
pub const UNMASK_BYTES: usize = size_of::<u32>() * PRIMES;
/// The answer's noise is uniform below 2^57. D / 2 is about 2^59, and all other noise is below 2^31.
const FLOOD_BITS: u32 = 57;

fn ring() -> &'static Ring {
    Parameters { primes: PRIMES }.ring()
}

fn primes() -> [Prime; PRIMES] {
    std::array::from_fn(|index| ring().moduli[index].prime)
}

/// The modulus q.
fn modulus() -> u128 {
    primes().iter().map(|prime| u128::from(prime.value)).product()
}

fn residue(number: u128, prime: Prime) -> u32 {
    (number % u128::from(prime.value)) as u32
}

/// Returns a function that multiplies a secret 64-bit number by `multiple`, modulo `prime`.
fn multiplier(prime: Prime, multiple: u32) -> impl Fn(u32, u32) -> u32 + Copy {
    let (of_low, of_high) = (prime.factor(multiple), prime.factor(prime.factor(multiple)));
    move |low, high| prime.add(prime.mul(low, of_low), prime.mul(high, of_high))
}

/// Returns fresh noise, transformed.
fn noise(rng: &mut SecretRng) -> Wiped<u32> {
    let (mut coefficients, mut polynomial) = (Wiped::zeros(BLOCK), Wiped::zeros(WORDS));
    ring().add_noise_times(&mut coefficients, 1, rng);
    ring().transform(&mut polynomial, &coefficients);
    polynomial
}

/// Returns the coefficients of the product of two transformed polynomials.
fn product(first: &[u32], second: &[u32]) -> Wiped<u32> {
    let mut product = Wiped::zeros(WORDS);
    ring().add_product(&mut product, first, second);
    ring().rows_mut(&mut product).for_each(|(row, modulus)| modulus.to_coefficients(row, 1));
    product
}

fn top_of_product(first: &[u32], second: &[u32]) -> [u32; PRIMES] {
    let product = product(first, second);
    std::array::from_fn(|prime| product[(prime + 1) * BLOCK - 1])
}

/// The public polynomials a_i. They serve every column of a session, each of which has a key of its own.
pub struct Public(Seed);

impl Public {
    pub fn new(session_digest: &[u8]) -> Self {
        Self(Seed::from_bytes(&blake3::derive_key("qpso v3 sums", session_digest)).expect("a key is a seed"))
    }

    /// Returns a_i, transformed.
    fn polynomial(&self, index: usize) -> Vec<u32> {
        let mut polynomial = vec![0; WORDS];
        polynomial.chunks_mut(BLOCK).enumerate().for_each(|(at, row)| self.fill_row(index, at, row));
        polynomial
    }

    /// Writes a_i, transformed, modulo the prime with the number `at`.
    fn fill_row(&self, index: usize, at: usize, row: &mut [u32]) {
        let stream = (index * PRIMES + at) as u64;
        fill_uniform(row, ring().moduli[at].prime.value, &mut self.0.expand(&stream.to_le_bytes()));
    }

    /// Returns c for each of `wanted`, end to end, and adds its share of block 0 to that cell of each of
    /// `columns`. `cells` has each position's cell from 1, or 0. A cell that is wanted with `false` selects
    /// nothing, at the same cost.
    pub fn encrypt_selections(
        &self,
        cells: &[u16],
        wanted: &[(u16, bool)],
        columns: &mut [Sums],
        rng: &mut SecretRng,
    ) -> Vec<u8> {
        let (first, mut selections) = (self.polynomial(0), Wiped::zeros(wanted.len() * WORDS));
        for (&(cell, _), selection) in zip(wanted, selections.chunks_mut(WORDS)) {
            let blinding = ring().ternary(PRIMES, rng);
            selection.copy_from_slice(&noise(rng));
            ring().add_product(selection, &first, &blinding);
            for column in columns.iter_mut() {
                let top = top_of_product(&column.zeros, &blinding);
                zip(&mut column.cells[usize::from(cell)], top).for_each(|(sum, top)| *sum += u64::from(top));
            }
        }
        // One thread takes one prime's row of every selection, so that each a_i is expanded once.
        let mut rows: [Vec<_>; PRIMES] = Default::default();
        zip((0..PRIMES).cycle(), selections.chunks_mut(BLOCK)).for_each(|(at, row)| rows[at].push(row));
        rows.par_iter_mut().enumerate().for_each(|(at, rows)| self.add_blocks(cells, wanted, at, rows));
        bytes_of(&selections).to_vec()
    }

    /// Adds the a_i s_i of each wanted cell to its row in `sums`, modulo the prime with the number `at`.
    fn add_blocks(&self, cells: &[u16], wanted: &[(u16, bool)], at: usize, sums: &mut [&mut [u32]]) {
        let Modulus { prime, ref plan, .. } = ring().moduli[at];
        let [mut numbers, mut row, mut public] = [(); 3].map(|()| Wiped::<u32>::zeros(BLOCK));
        for (index, block) in (1..).zip(cells.chunks(BLOCK)) {
            zip(&mut *numbers, block).for_each(|(number, &cell)| *number = cell.into());
            numbers[block.len()..].fill(0);
            self.fill_row(index, at, &mut public);
            for (&(cell, is_wanted), sum) in zip(wanted, &mut *sums) {
                let one = prime.factor(1) & mask(is_wanted);
                update_with(&mut row, &numbers, move |_, number| one & mask(number == u32::from(cell)));
                plan.fwd(&mut row);
                update_with_two(sum, &public, &row, move |x, a, s| prime.add(x, prime.mul(a, s)));
            }
        }
    }
}

/// The contributor's key k for one column. Each block is encrypted once under it.
pub struct Key(Wiped<u32>);

impl Key {
    /// Returns a fresh key, and b_0.
    pub fn generate(public: &Public, rng: &mut SecretRng) -> (Self, Vec<u8>) {
        let (key, mut zeros) = (ring().ternary(PRIMES, rng), noise(rng));
        ring().add_product(&mut zeros, &public.polynomial(0), &key);
        (Self(key), bytes_of(&zeros).to_vec())
    }

    /// Appends to `out` the encryption of up to [`BLOCK`] values, those of the block with this number from 0.
    pub fn encrypt(
        &self,
        public: &Public,
        block: usize,
        values: &[i64],
        out: &mut Vec<u8>,
        rng: &mut SecretRng,
    ) {
        let mut sum = product(&public.polynomial(block + 1), &self.0);
        // A value plus 2^63 has no sign, and is lifted as its two halves.
        let (mut noise, mut low, mut high) = (Wiped::zeros(BLOCK), Wiped::zeros(BLOCK), Wiped::zeros(BLOCK));
        ring().add_noise_times(&mut noise, 1, rng);
        for (at, value) in zip((0..BLOCK).rev(), values.iter().copied().chain(std::iter::repeat(0))) {
            (low[at], high[at]) = (value as u32, (value >> 32) as u32 ^ 1 << 31);
        }
        for (row, modulus_row) in ring().rows_mut(&mut sum) {
            let prime = modulus_row.prime;
            let scaled = multiplier(prime, residue(modulus() >> 64, prime));
            let offset = scaled(0, 1 << 31);
            update_with(row, &noise, move |x, noise| prime.add(prime.sub(x, offset), prime.lift(noise)));
            update_with_two(row, &low, &high, move |x, low, high| prime.add(x, scaled(low, high)));
        }
        out.extend_from_slice(bytes_of(&sum));
    }

    /// Answers one encrypted selection. Each answer opens one sum, so give no more than are agreed.
    pub fn unmask(&self, selection: &[u8], rng: &mut SecretRng) -> Result<[u8; UNMASK_BYTES], Malformed> {
        let mut top = top_of_product(&ring().read(selection, PRIMES, "selection")?, &self.0);
        let flood = rng.next_u64() >> (u64::BITS - FLOOD_BITS);
        for (top, prime) in zip(&mut top, primes()) {
            *top = prime.add(*top, multiplier(prime, 1)(flood as u32, (flood >> 32) as u32));
        }
        Ok(bytemuck::cast(top.map(u32::to_le)))
    }
}

/// The selector's state for one column.
pub struct Sums {
    /// b_0, transformed.
    zeros: Vec<u32>,
    /// For each cell, and first for the positions in none, the encrypted sum's residues, not yet reduced.
    cells: Wiped<[u64; PRIMES]>,
}

impl Sums {
    pub fn new(zeros: &[u8], cells: usize) -> Result<Self, Malformed> {
        Ok(Self { zeros: ring().read(zeros, PRIMES, "encryption of zeros")?, cells: Wiped::zeros(cells + 1) })
    }

    /// Adds encrypted blocks, whose positions are in `cells`. Any bytes will do, so that no failure can
    /// depend on the selection.
    pub fn add(&mut self, blocks: &[u8], cells: &[u16]) {
        for (block, cells) in zip(blocks.chunks(POLYNOMIAL_BYTES), cells.chunks(BLOCK)) {
            for (prime, row) in block.as_chunks::<4>().0.chunks(BLOCK).enumerate() {
                for (&word, &cell) in zip(row.iter().rev(), cells) {
                    self.cells[usize::from(cell)][prime] += u64::from(u32::from_le_bytes(word));
                }
            }
        }
    }

    /// Returns a cell's sum, given the contributor's answer for it. It is exact up to 2^62 in size.
    pub fn open(&self, cell: u16, unmask: &[u8; UNMASK_BYTES]) -> i128 {
        // Garner's form of the Chinese remainder theorem.
        let (mut number, mut radix) = (0, 1);
        for ((prime, sum), &word) in zip(zip(primes(), self.cells[usize::from(cell)]), unmask.as_chunks().0) {
            let known = residue(number + u128::from(u32::from_le_bytes(word)), prime);
            let digit = prime
                .product([prime.sub(residue(sum.into(), prime), known), prime.invert(residue(radix, prime))]);
            (number, radix) = (number + u128::from(digit) * radix, radix * u128::from(prime.value));
        }
        let centred = number as i128 - if number > radix / 2 { radix as i128 } else { 0 };
        let unit = (radix >> 64) as i128;
        (centred + unit / 2).div_euclid(unit)
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::random::test_rng;

    /// Returns the sums of cells 1 and 2, and of cell 3 while it is not wanted.
    fn sums(values: &[i64], cells: &[u16], rng: &mut SecretRng) -> Vec<i128> {
        let public = Public::new(b"session");
        let ((key, zeros), mut blocks) = (Key::generate(&public, rng), Vec::new());
        values
            .chunks(BLOCK)
            .enumerate()
            .for_each(|(at, values)| key.encrypt(&public, at, values, &mut blocks, rng));
        let mut columns = [Sums::new(&zeros, 3).unwrap()];
        columns[0].add(&blocks, cells);
        let selections =
            public.encrypt_selections(cells, &[(1, true), (2, true), (3, false)], &mut columns, rng);
        let open = |(cell, selection)| columns[0].open(cell, &key.unmask(selection, rng).unwrap());
        zip(1.., selections.chunks(POLYNOMIAL_BYTES)).map(open).collect()
    }

    #[test]
    fn sums_are_exact_up_to_the_limit_and_an_unwanted_one_stays_shut() {
        assert_eq!(ring().degree, BLOCK);
        let (mut rng, positions) = (test_rng(1), 2 * BLOCK + 77);
        let cells: Vec<u16> =
            (0..positions).map(|at| if at < 3 { at as u16 + 1 } else { rng.random_range(0..4) }).collect();
        let random: Vec<i64> = (0..positions).map(|_| rng.random_range(-1 << 47..1 << 47)).collect();
        let extreme: Vec<i64> = [1 << 62, -1 << 62, 5].into_iter().chain(vec![0; positions - 3]).collect();
        for values in [random, extreme] {
            let plain = |cell| {
                zip(&values, &cells).filter(|it| *it.1 == cell).map(|it| i128::from(*it.0)).sum::<i128>()
            };
            let sums = sums(&values, &cells, &mut rng);
            assert_eq!(sums[..2], [plain(1), plain(2)]);
            assert!((sums[2] - plain(3)).abs() > 1 << 32);
        }
    }

    /// The largest coefficient of a transformed polynomial, modulo the first prime.
    fn largest(polynomial: &[u32]) -> u32 {
        let (mut row, modulus) = (polynomial[..BLOCK].to_vec(), &ring().moduli[0]);
        modulus.to_coefficients(&mut row, 1);
        row.iter().map(|&x| (modulus.prime.centre(x) as i32).unsigned_abs()).max().unwrap()
    }

    /// A ring-LWE sample that lacked its secret would be small, and one that lacked its noise would be so
    /// once divided by the public polynomial.
    #[test]
    fn what_hides_a_selection_or_a_block_has_both_a_secret_and_noise() {
        let (public, mut rng, mut block) = (Public::new(b"session"), test_rng(3), Vec::new());
        let (key, zeros) = Key::generate(&public, &mut rng);
        let selection = public.encrypt_selections(&[0; 9], &[(1, true)], &mut [], &mut rng);
        key.encrypt(&public, 0, &[], &mut block, &mut rng);
        let [zeros, selection, mut block] =
            [zeros, selection, block].map(|it| ring().read(&it, PRIMES, "").unwrap());
        let Modulus { prime, plan, .. } = &ring().moduli[0];
        block[..BLOCK].iter_mut().for_each(|x| *x = prime.factor(*x));
        plan.fwd(&mut block[..BLOCK]);
        for (sample, index) in [(zeros, 0), (selection, 0), (block, 1)] {
            let divided = |(&x, &a)| prime.factor(prime.product([x, prime.invert(a)]));
            let quotient: Vec<u32> = zip(&sample[..BLOCK], &public.polynomial(index)).map(divided).collect();
            assert!(largest(&sample) > 1 << 29 && largest(&quotient) > 1 << 29);
        }
        assert_eq!(largest(&key.0), 1);
    }

    #[test]
    fn an_answer_is_flooded_over_57_bits() {
        let (public, mut rng) = (Public::new(b"session"), test_rng(2));
        let (key, _) = Key::generate(&public, &mut rng);
        // The answer to a selection of zeros is its noise alone.
        let mut flood = || {
            let unmask = key.unmask(&[0; POLYNOMIAL_BYTES], &mut rng).unwrap();
            let [low, high, ..] = bytemuck::cast::<_, [u32; PRIMES]>(unmask);
            let [first, second, ..] = primes();
            let digit = second
                .product([second.sub(high, low % second.value), second.invert(first.value % second.value)]);
            u64::from(low) + u64::from(digit) * u64::from(first.value)
        };
        let largest = (0..32).map(|_| flood()).max().unwrap();
        assert_eq!(largest.ilog2(), FLOOD_BITS - 1);
    }
}
