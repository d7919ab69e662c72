//! The paper's `HE.Eval` for CGGI. Key switching takes a bit from the large key to the small key, and
//! bootstrapping takes it back with fresh noise.

use tfhe::core_crypto::commons::math::random::Seed as LibrarySeed;
use tfhe::core_crypto::prelude::*;

use super::exact::Torus;
use super::{Bit, EIGHTH, Packed, Parameters, QUARTER};
use crate::Malformed;
use crate::wire::{read_words, take};

/// One of the paper's evk_i: a key-switching key and a bootstrapping key.
pub struct EvaluationKey {
    pub(super) parameters: Parameters,
    switching: LweKeyswitchKeyOwned<u32>,
    pub(super) bootstrapping: FourierLweBootstrapKeyOwned,
}

/// An encrypted bit under the small key, plus 1/4: the bit is 1 when the phase is 1/2 or more.
pub struct Switched(pub(super) LweCiphertextOwned<u32>);

impl EvaluationKey {
    pub fn from_bytes(mut bytes: &[u8], parameters: Parameters) -> Result<Self, Malformed> {
        const WHAT: &str = "evaluation key";
        let library = parameters.0;
        let (glwe_size, modulus) = (library.glwe_dimension.to_glwe_size(), CiphertextModulus::new_native());
        let seeds = read_words::<u128>(take(&mut bytes, 32, WHAT)?, 2, WHAT)?;
        let count = parameters.mask_words() * library.ks_level.0;
        let switching = read_words::<u32>(take(&mut bytes, 4 * count, WHAT)?, count, WHAT)?;
        let bodies = read_words::<u32>(
            bytes,
            parameters.layers() * library.pbs_level.0 * parameters.packed_words(),
            WHAT,
        )?;

        let switching = SeededLweKeyswitchKey::from_container(
            switching,
            library.ks_base_log,
            library.ks_level,
            library.lwe_dimension.to_lwe_size(),
            LibrarySeed(seeds[0]).into(),
            modulus,
        )
        .decompress_into_lwe_keyswitch_key();
        let standard = SeededLweBootstrapKey::from_container(
            bodies,
            glwe_size,
            library.polynomial_size,
            library.pbs_base_log,
            library.pbs_level,
            LibrarySeed(seeds[1]).into(),
            modulus,
        )
        .decompress_into_lwe_bootstrap_key();
        let mut bootstrapping = FourierLweBootstrapKey::new(
            library.lwe_dimension,
            glwe_size,
            library.polynomial_size,
            library.pbs_base_log,
            library.pbs_level,
        );
        convert_standard_lwe_bootstrap_key_to_fourier(&standard, &mut bootstrapping);
        Ok(Self { parameters, switching, bootstrapping })
    }

    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    pub fn switch(&self, bit: &Bit) -> Switched {
        Switched(self.to_small_key(bit.clone().shifted(QUARTER)))
    }

    /// Bootstraps a bit, which resets its noise to that of one bootstrap.
    pub fn refresh(&self, bit: &Bit) -> Bit {
        self.rescale(&self.switch(bit), QUARTER)
    }

    /// Computes a AND b, in two bootstraps.
    #[deprecated(note = "use `EvaluationKeys::and`")]
    pub fn and(&self, a: &Switched, b: &Bit) -> Bit {
        self.and_under(self, a, b, |bit| bit)
    }

    /// Computes a AND b, with the first bootstrap under this key and the second under `next`. `recrypt` must
    /// move a bit from this key to `next`.
    pub(super) fn and_under(
        &self,
        next: &Self,
        a: &Switched,
        b: &Bit,
        recrypt: impl FnOnce(Bit) -> Bit,
    ) -> Bit {
        let quarter_a = self.rescale(a, EIGHTH);
        let mut sum = quarter_a.clone();
        sum ^= b;
        // a/4 + b/2 is 0, 1/4, 1/2 or 3/4, and the negacyclic table gives 0, -1/4, 0 or 1/4.
        let mut and = next.bootstrap(&next.to_small_key(sum.shifted(EIGHTH)), [0, QUARTER.wrapping_neg()]);
        and ^= &recrypt(quarter_a);
        and
    }

    /// Bootstraps a bit, and encodes the result as 0 or 2 * `half_scale`.
    fn rescale(&self, bit: &Switched, half_scale: u32) -> Bit {
        self.bootstrap(&bit.0, [half_scale.wrapping_neg(); 2]).shifted(half_scale)
    }

    pub(super) fn to_small_key(&self, bit: Bit) -> LweCiphertextOwned<u32> {
        let modulus = CiphertextModulus::new_native();
        let mut switched = LweCiphertext::new(0, self.switching.output_lwe_size(), modulus);
        keyswitch_lwe_ciphertext(
            &self.switching,
            &LweCiphertext::from_container(bit.0, modulus),
            &mut switched,
        );
        switched
    }

    /// Bootstraps `input`. `table` holds the output for a phase in each of the first two quarters of the
    /// torus.
    pub(super) fn bootstrap(&self, input: &LweCiphertextOwned<u32>, table: [u32; 2]) -> Bit {
        let mut accumulator = Packed::zero(&self.parameters);
        let body = &mut accumulator.words[self.parameters.mask_words()..];
        body.chunks_mut(self.parameters.degree() / 2)
            .zip(table)
            .for_each(|(quarter, value)| quarter.fill(value));
        Torus::of_this_processor().bootstrap(&self.parameters, &self.bootstrapping, input, &accumulator)
    }
}
