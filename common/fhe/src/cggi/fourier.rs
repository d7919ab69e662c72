//! Sums of products of small polynomials with torus polynomials, modulo X^N + 1.

use tfhe::core_crypto::fft_impl::fft64::c64;
use tfhe::core_crypto::fft_impl::fft64::math::polynomial::FourierPolynomial;
use tfhe::core_crypto::prelude::*;
use zeroize::Zeroize;

/// Polynomials in the Fourier domain, laid end to end. Some are secret, so all are wiped.
pub(super) struct Spectra(Vec<c64>);

impl Drop for Spectra {
    fn drop(&mut self) {
        bytemuck::cast_slice_mut::<c64, f64>(&mut self.0).zeroize();
    }
}

/// An FFT plan with its scratch space.
pub(super) struct Fourier {
    fft: Fft,
    buffers: ComputationBuffers,
    sum: Spectra,
}

impl Fourier {
    pub fn new(degree: usize) -> Self {
        let fft = Fft::new(PolynomialSize(degree));
        let mut buffers = ComputationBuffers::new();
        buffers.resize(fft.as_view().backward_scratch().unaligned_bytes_required());
        Self { fft, buffers, sum: Spectra(vec![c64::default(); degree / 2]) }
    }

    fn half(&self) -> usize {
        self.sum.0.len()
    }

    pub fn room_for(&self, polynomials: usize) -> Spectra {
        Spectra(vec![c64::default(); polynomials * self.half()])
    }

    /// Transforms polynomials with small integer coefficients into `spectra`.
    pub fn load_small(&mut self, spectra: &mut Spectra, words: &[u32]) {
        for (data, words) in spectra.0.chunks_mut(self.half()).zip(words.chunks(2 * self.half())) {
            self.fft.as_view().forward_as_integer(
                FourierPolynomial { data },
                Polynomial::from_container(words),
                self.buffers.stack(),
            );
        }
    }

    /// Transforms torus polynomials into `spectra`.
    pub fn load_torus(&mut self, spectra: &mut Spectra, words: &[u32]) {
        for (data, words) in spectra.0.chunks_mut(self.half()).zip(words.chunks(2 * self.half())) {
            self.fft.as_view().forward_as_torus(
                FourierPolynomial { data },
                Polynomial::from_container(words),
                self.buffers.stack(),
            );
        }
    }

    pub fn small(&mut self, words: &[u32]) -> Spectra {
        let mut spectra = self.room_for(words.len() / (2 * self.half()));
        self.load_small(&mut spectra, words);
        spectra
    }

    pub fn torus(&mut self, words: &[u32]) -> Spectra {
        let mut spectra = self.room_for(words.len() / (2 * self.half()));
        self.load_torus(&mut spectra, words);
        spectra
    }

    /// Adds the row vector `small` times the matrix `torus`, stored row by row, to `out`.
    pub fn add_product(&mut self, out: &mut [u32], small: &Spectra, torus: &Spectra) {
        let half = self.half();
        let row_length = out.len() / 2;
        for (column, out) in out.chunks_mut(2 * half).enumerate() {
            self.sum.0.fill(c64::default());
            for (left, row) in small.0.chunks(half).zip(torus.0.chunks(row_length)) {
                pulp::Arch::new().dispatch(MultiplyAdd {
                    sum: &mut self.sum.0,
                    left,
                    right: &row[column * half..][..half],
                });
            }
            let sum = FourierPolynomial { data: &mut self.sum.0[..] };
            self.fft.as_view().add_backward_in_place_as_torus(
                Polynomial::from_container(out),
                sum,
                self.buffers.stack(),
            );
        }
    }
}

struct MultiplyAdd<'a> {
    sum: &'a mut [c64],
    left: &'a [c64],
    right: &'a [c64],
}

impl pulp::WithSimd for MultiplyAdd<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) {
        // The length is a power of two above any vector width, so no element is left over.
        let factors = S::as_simd_c64s(self.left).0.iter().zip(S::as_simd_c64s(self.right).0);
        for (sum, (&left, &right)) in S::as_mut_simd_c64s(self.sum).0.iter_mut().zip(factors) {
            *sum = simd.mul_add_e_c64s(left, right, *sum);
        }
    }
}
