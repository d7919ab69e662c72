//! Wraps the operations of `tfhe` that leave the Fourier domain, so that they give the same bytes on every
//! processor.
//!
//! Without AVX2, `tfhe` converts back with a saturating cast, so a coefficient of exactly 1/2 can
//! come out one unit short. On such processors this module works on the 64-bit torus, where that unit is
//! rounded away.

use tfhe::core_crypto::fft_impl::fft64::c64;
use tfhe::core_crypto::fft_impl::fft64::math::polynomial::FourierPolynomial;
use tfhe::core_crypto::prelude::*;
use zeroize::Zeroizing;

use super::{Bit, Packed, Parameters};

/// The word size in which results come back from the Fourier domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Torus {
    /// 32 bits: faster, and exact only where `tfhe` uses vector instructions.
    Narrow,
    /// 64 bits: exact on every processor.
    Wide,
}

impl Torus {
    pub fn of_this_processor() -> Self {
        // This is the condition under which `tfhe` itself chooses vector instructions.
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        if pulp::x86::V3::is_available() {
            return Self::Narrow;
        }
        Self::Wide
    }

    /// Adds to `out` the polynomial whose Fourier transform is `data`. Overwrites `data`.
    pub fn add_backward(
        self,
        out: &mut [u32],
        data: &mut [c64],
        fft: &Fft,
        buffers: &mut ComputationBuffers,
    ) {
        let (fft, spectrum, stack) = (fft.as_view(), FourierPolynomial { data }, buffers.stack());
        match self {
            Self::Narrow => {
                fft.add_backward_in_place_as_torus(Polynomial::from_container(out), spectrum, stack)
            }
            Self::Wide => add_rounded(out, |wide| {
                fft.add_backward_in_place_as_torus(Polynomial::from_container(wide), spectrum, stack);
            }),
        }
    }

    /// Rotates `table` by the phase of `input`, and returns the constant coefficient.
    pub fn bootstrap(
        self,
        parameters: &Parameters,
        key: &FourierLweBootstrapKeyOwned,
        input: &LweCiphertextOwned<u32>,
        table: &Packed,
    ) -> Bit {
        if self == Self::Narrow {
            let mut output = Bit::constant(parameters, false);
            let mut lwe = LweCiphertext::from_container(&mut output.0[..], CiphertextModulus::new_native());
            programmable_bootstrap_lwe_ciphertext(input, &mut lwe, &table.glwe(), key);
            return output;
        }
        let degree = parameters.degree();
        let modulus = PolynomialSize(degree).to_blind_rotation_input_modulus_log();
        let shifts = lwe_ciphertext_modulus_switch::<_, usize, _>(input.as_view(), modulus);
        let mut rotated = Packed::zero(parameters);
        rotated.add_shifted(table, (2 * degree - shifts.body()) % (2 * degree));
        let mut product = ExternalProduct::new(parameters, self);
        for (shift, selector) in shifts.mask().zip(key.as_view().into_ggsw_iter()) {
            let mut difference = Packed::zero(parameters);
            difference.add_shifted(&rotated, shift);
            difference.add_shifted(&rotated, degree);
            product.add(&mut rotated, &selector, &difference);
        }
        rotated.bit(0)
    }
}

/// Multiplies packed ciphertexts by GGSW ones.
pub(super) struct ExternalProduct {
    torus: Torus,
    fft: Fft,
    buffers: ComputationBuffers,
}

impl ExternalProduct {
    pub fn new(parameters: &Parameters, torus: Torus) -> Self {
        let (size, degree) = (parameters.0.glwe_dimension.to_glwe_size(), parameters.0.polynomial_size);
        let (fft, mut buffers) = (Fft::new(degree), ComputationBuffers::new());
        let scratch =
            add_external_product_assign_mem_optimized_requirement::<u64>(size, degree, fft.as_view());
        buffers.resize(scratch.unaligned_bytes_required());
        Self { torus, fft, buffers }
    }

    pub fn add(&mut self, sum: &mut Packed, selector: &FourierGgswCiphertext<&[c64]>, factor: &Packed) {
        let (fft, stack) = (self.fft.as_view(), self.buffers.stack());
        if self.torus == Torus::Narrow {
            let sum = &mut sum.glwe_mut();
            return add_external_product_assign_mem_optimized(sum, selector, &factor.glwe(), fft, stack);
        }
        let (degree, modulus) = (PolynomialSize(factor.degree), CiphertextModulus::new_native());
        let widened: Vec<u64> = factor.words.iter().map(|&word| u64::from(word) << 32).collect();
        let factor = GlweCiphertext::from_container(widened, degree, modulus);
        add_rounded(&mut sum.words, |wide| {
            let product = &mut GlweCiphertext::from_container(wide, degree, modulus);
            add_external_product_assign_mem_optimized(product, selector, &factor, fft, stack);
        });
    }
}

/// Runs `compute` on zeroed 64-bit words, rounds each to its top 32 bits, and adds the results to `out`.
fn add_rounded(out: &mut [u32], compute: impl FnOnce(&mut [u64])) {
    let mut wide = Zeroizing::new(vec![0; out.len()]);
    compute(&mut wide);
    for (out, wide) in out.iter_mut().zip(wide.iter()) {
        *out = out.wrapping_add((wide.wrapping_add(1 << 31) >> 32) as u32);
    }
}

/// CI also runs these tests on an emulated processor without AVX2.
#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::cggi::fourier::Fourier;
    use crate::cggi::{EvaluationKey, HALF, SecretKey};
    use crate::random::test_rng;

    /// Returns torus values of which every other one is 1/2. The rest are random, to make the transforms
    /// inexact.
    fn words_with_halves(count: usize) -> Vec<u32> {
        let mut rng = test_rng(1);
        (0..count).map(|index| if index % 2 == 0 { HALF } else { rng.random() }).collect()
    }

    #[test]
    fn a_product_of_one_half_is_exact() {
        let (mut fourier, words) = (Fourier::new(512), words_with_halves(512));
        let one: Vec<u32> = (0..512).map(|power| u32::from(power == 0)).collect();
        let (one, torus, mut product) = (fourier.small(&one), fourier.torus(&words), vec![0; 512]);
        fourier.add_product(&mut product, &one, &torus);
        assert!(product == words);
    }

    /// The bootstrapping key here is made of chosen rows, not encryptions, so the table can pick out one row.
    #[test]
    fn a_bootstrap_to_one_half_is_exact() {
        let parameters = Parameters::SECURE;
        let Parameters(library) = parameters;
        let (size, degree) = (library.glwe_dimension.to_glwe_size(), library.polynomial_size);
        let (base, levels, modulus) =
            (library.pbs_base_log, library.pbs_level, CiphertextModulus::new_native());
        let row = words_with_halves(parameters.packed_words());
        let rows = row.repeat(size.0 * levels.0);
        let standard = LweBootstrapKey::from_container(rows, size, degree, base, levels, modulus);
        let mut key = FourierLweBootstrapKey::new(LweDimension(1), size, degree, base, levels);
        convert_standard_lwe_bootstrap_key_to_fourier(&standard, &mut key);

        // Rotating by N negates, so the difference is -2 times the table: one unit of the last digit.
        let mut expected = Packed::zero(&parameters);
        expected.words[0] = (1u32 << (32 - base.0 * levels.0 - 1)).wrapping_neg();
        let input = LweCiphertext::from_container(vec![HALF, 0], modulus);
        let outputs = [Torus::of_this_processor(), Torus::Wide]
            .map(|torus| torus.bootstrap(&parameters, &key, &input, &expected));
        crate::cggi::add_words(&mut expected.words, &row);
        assert!(outputs.iter().all(|output| *output == expected.bit(0)));
    }

    #[test]
    fn both_tori_give_the_same_bytes() {
        // Eight key bits keep an emulator quick. The polynomials are of full size.
        let mut parameters = Parameters::SECURE;
        parameters.0.lwe_dimension = LweDimension(8);
        let mut rng = test_rng(2);
        let secret = SecretKey::random(parameters, &mut rng);
        let key = EvaluationKey::from_bytes(&secret.evaluation_key(&mut rng), parameters).unwrap();
        for bits in 0..16 {
            let table = secret.encrypt(bits, &mut rng);
            let input = key.to_small_key(table.bit(0));
            let [native, wide] = [Torus::of_this_processor(), Torus::Wide]
                .map(|torus| torus.bootstrap(&parameters, &key.bootstrapping, &input, &table));
            assert!(native == wide);
        }
    }
}
