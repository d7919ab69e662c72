//! Multiplies polynomials with small integer coefficients by torus polynomials, modulo X^N + 1, by FFT.

use aligned_vec::{AVec, avec};
use tfhe::core_crypto::fft_impl::fft64::c64;
use tfhe::core_crypto::fft_impl::fft64::math::polynomial::FourierPolynomial;
use tfhe::core_crypto::prelude::*;
use zeroize::Zeroize;

use super::exact::Torus;

/// Polynomials in the Fourier domain, laid end to end. Some are secret, so all are wiped.
/// They are aligned, so that no vector load spans two cache lines.
pub(super) struct Spectra(AVec<c64>);

impl Drop for Spectra {
    fn drop(&mut self) {
        bytemuck::cast_slice_mut::<c64, f64>(&mut self.0).zeroize();
    }
}

/// An FFT plan with its scratch space.
pub(super) struct Fourier {
    fft: Fft,
    torus: Torus,
    buffers: ComputationBuffers,
    /// N/2, the number of complex values in one transformed polynomial.
    half: usize,
    sums: Spectra,
}

impl Fourier {
    pub fn new(degree: usize) -> Self {
        let fft = Fft::new(PolynomialSize(degree));
        let mut buffers = ComputationBuffers::new();
        buffers.resize(fft.as_view().backward_scratch().unaligned_bytes_required());
        Self { fft, torus: Torus::of_this_processor(), buffers, half: degree / 2, sums: Spectra(avec![]) }
    }

    pub fn room_for(&self, polynomials: usize) -> Spectra {
        Spectra(avec![c64::default(); polynomials * self.half])
    }

    /// Transforms polynomials with small integer coefficients into `spectra`.
    fn load_small(&mut self, spectra: &mut Spectra, words: &[u32]) {
        for (data, words) in spectra.0.chunks_mut(self.half).zip(words.chunks(2 * self.half)) {
            self.fft.as_view().forward_as_integer(
                FourierPolynomial { data },
                Polynomial::from_container(words),
                self.buffers.stack(),
            );
        }
    }

    /// Transforms torus polynomials into `spectra`.
    pub fn load_torus(&mut self, spectra: &mut Spectra, words: &[u32]) {
        for (data, words) in spectra.0.chunks_mut(self.half).zip(words.chunks(2 * self.half)) {
            self.fft.as_view().forward_as_torus(
                FourierPolynomial { data },
                Polynomial::from_container(words),
                self.buffers.stack(),
            );
        }
    }

    pub fn small(&mut self, words: &[u32]) -> Spectra {
        let mut spectra = self.room_for(words.len() / (2 * self.half));
        self.load_small(&mut spectra, words);
        spectra
    }

    pub fn torus(&mut self, words: &[u32]) -> Spectra {
        let mut spectra = self.room_for(words.len() / (2 * self.half));
        self.load_torus(&mut spectra, words);
        spectra
    }

    /// Adds the row vector `small` times the matrix `torus`, stored row by row, to `out`.
    pub fn add_product(&mut self, out: &mut [u32], small: &Spectra, torus: &Spectra) {
        self.clear_sums(out.len());
        for (factor, row) in small.0.chunks(self.half).zip(torus.0.chunks(out.len() / 2)) {
            pulp::Arch::new().dispatch(MultiplyAdd { sums: &mut self.sums.0, factor, row });
        }
        self.add_sums(out);
    }

    /// Does [`Self::add_product`] for several row vectors, whose products lie end to end in `out`.
    /// `small(vector, row, polynomial)` writes one entry of a vector. A large matrix does not stay in the
    /// cache, so each of its rows is fetched once for all the vectors.
    pub fn add_products(
        &mut self,
        out: &mut [u32],
        vectors: usize,
        mut small: impl FnMut(usize, usize, &mut [u32]),
        torus: &Spectra,
    ) {
        let (mut polynomial, mut factor) = (vec![0; 2 * self.half], self.room_for(1));
        let row_length = out.len() / 2 / vectors;
        self.clear_sums(out.len());
        for (index, row) in torus.0.chunks(row_length).enumerate() {
            for vector in 0..vectors {
                small(vector, index, &mut polynomial);
                self.load_small(&mut factor, &polynomial);
                let sums = &mut self.sums.0[vector * row_length..][..row_length];
                pulp::Arch::new().dispatch(MultiplyAdd { sums, factor: &factor.0, row });
            }
        }
        self.add_sums(out);
    }

    fn clear_sums(&mut self, words: usize) {
        self.sums.0.resize(words / 2, c64::default());
        self.sums.0.fill(c64::default());
    }

    fn add_sums(&mut self, out: &mut [u32]) {
        for (out, data) in out.chunks_mut(2 * self.half).zip(self.sums.0.chunks_mut(self.half)) {
            self.torus.add_backward(out, data, &self.fft, &mut self.buffers);
        }
    }
}

/// A SIMD kernel that adds `factor` times each polynomial of `row` to the matching polynomial of `sums`.
struct MultiplyAdd<'a> {
    sums: &'a mut [c64],
    factor: &'a [c64],
    row: &'a [c64],
}

impl pulp::WithSimd for MultiplyAdd<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) {
        for (sum, right) in self.sums.chunks_mut(self.factor.len()).zip(self.row.chunks(self.factor.len())) {
            // The length is a power of two above any vector width, so no element is left over.
            let factors = S::as_simd_c64s(self.factor).0.iter().zip(S::as_simd_c64s(right).0);
            for (sum, (&left, &right)) in S::as_mut_simd_c64s(sum).0.iter_mut().zip(factors) {
                *sum = simd.mul_add_e_c64s(left, right, *sum);
            }
        }
    }
}
