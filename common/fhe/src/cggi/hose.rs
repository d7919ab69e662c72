//! The classical half of the garden-hose gadget, the paper's Γ, which corrects a T gate. The hose is a stack
//! of layers of EPR pairs, each with two *lanes* of Q *wires*, and a qubit is teleported along a secret
//! *path* through it. This file finds the wiring for an encrypted bit, and the encrypted XOR of the bits
//! along the path.
//!
//! With small key s and a [`Route`] (a, beta), the path leaves layer i in lane s_i, then moves back by s_i *
//! a_i, and ends at beta - sum a_i s_i modulo Q. It picks up two bits at each step, one in each *channel*,
//! for the two halves of a Pauli pad. A polynomial holds a layer's four tables: coefficient 4u + 2 * lane +
//! channel is wire u's bit.

use rand::{CryptoRng, Rng};
use zeroize::Zeroizing;

use super::exact::{ExternalProduct, Torus};
use super::fourier::{Fourier, Spectra};
use super::keys::add_noise;
use super::{Bit, EvaluationKey, HALF, Packed, Parameters, SecretKey, Switched, add_words};
use crate::wire::{bytes_of, read_words, take};
use crate::{Malformed, SecretRng, Seed};

/// A [`Switched`] bit rounded to modulus Q. The bit is 1 when the path ends at Q/2 or beyond.
#[derive(Debug, PartialEq, Eq)]
pub struct Route {
    /// a_i for each layer i: the ciphertext's mask, rounded.
    pub shifts: Vec<u8>,
    /// beta: the ciphertext's body, rounded.
    pub offset: u8,
}

/// The two channels of one lane, with bit u for wire u.
pub type LayerBits = [u128; 2];

/// For each layer and then the end, the encrypted bits of the lane that the path takes.
pub struct HoseTables {
    mask_seed: Seed,
    bodies: Vec<u32>,
}

/// An encrypted bit for each place of a string, which says whether the place counts towards the string's
/// parity. The bits mark a block's code qubits, and stand in for the paper's encrypted permutation π.
pub struct Selection {
    places: Vec<Packed>,
    spectra: Spectra,
}

impl Switched {
    pub fn route(&self, parameters: &Parameters) -> Route {
        let dropped_bits = 32 - parameters.route_modulus().ilog2();
        let round = |word: u32| word.wrapping_add(1 << (dropped_bits - 1)) >> dropped_bits;
        let mask = self.0.get_mask();
        // A key bit is 1/2 on average, so half of each rounding error can be cancelled in the body.
        let errors: i64 = mask
            .as_ref()
            .iter()
            .map(|&word| i64::from((round(word) << dropped_bits).wrapping_sub(word) as i32))
            .sum();
        Route {
            shifts: mask.as_ref().iter().map(|&word| round(word) as u8).collect(),
            offset: round(self.0.get_body().data.wrapping_add((errors / 2) as u32)) as u8,
        }
    }
}

impl SecretKey {
    /// Encrypts a gadget's bits as serialized [`HoseTables`]. `bits(layer, lane)` is also called for the
    /// layer after the last.
    pub fn encrypt_tables(
        &self,
        bits: impl Fn(usize, usize) -> LayerBits,
        rng: &mut impl CryptoRng,
    ) -> Vec<u8> {
        let (layers, degree) = (self.parameters.layers(), self.parameters.degree());
        let mask_seed = Seed::random(rng);
        let mut masks = mask_stream(&mask_seed);
        let mut fourier = Fourier::new(degree);
        let mut mask = vec![0u32; self.parameters.mask_words()];
        let mut mask_spectra = fourier.room_for(mask.len() / degree);
        let mut body = Zeroizing::new(vec![0u32; degree]);

        let mut bytes = Vec::with_capacity(self.parameters.tables_bytes());
        bytes.extend(mask_seed.as_bytes());
        // The last layer comes first, since the tables are used in that order.
        for layer in (0..=layers).rev() {
            let in_lane_1 = u128::from(self.small[layer.min(layers - 1)]).wrapping_neg();
            let lanes = [bits(layer, 0), bits(layer, 1)];
            let [first, second] =
                [0, 1].map(|channel| lanes[0][channel] & !in_lane_1 | lanes[1][channel] & in_lane_1);
            spread(&mut body, [first, second, 0, 0], HALF);
            add_noise(&mut body, rng);
            masks.fill(&mut mask[..]);
            fourier.load_torus(&mut mask_spectra, &mask);
            fourier.add_product(&mut body, &self.large_spectra, &mask_spectra);
            bytes.extend(bytes_of(&body));
        }
        bytes
    }
}

fn mask_stream(seed: &Seed) -> SecretRng {
    seed.expand(b"hose table masks")
}

/// Interleaves four tables into a polynomial, with `one` for a set bit.
fn spread(polynomial: &mut [u32], tables: [u128; 4], one: u32) {
    for (part, coefficients) in polynomial.chunks_mut(4 * 32).enumerate() {
        let tables = tables.map(|table| (table >> (32 * part)) as u32);
        for (wire, quad) in coefficients.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            *quad = tables.map(|table| (table >> wire & 1).wrapping_neg() & one);
        }
    }
}

impl HoseTables {
    pub fn from_bytes(mut bytes: &[u8], parameters: &Parameters) -> Result<Self, Malformed> {
        const WHAT: &str = "gadget table";
        let mask_seed = Seed::from_bytes(take(&mut bytes, Seed::BYTES, WHAT)?)?;
        Ok(Self {
            mask_seed,
            bodies: read_words(bytes, (parameters.layers() + 1) * parameters.degree(), WHAT)?,
        })
    }
}

impl Selection {
    /// Builds a selection from one ciphertext for each place, with its bit in coefficient 0 and 0 in the
    /// others.
    pub fn new(parameters: &Parameters, places: Vec<Packed>) -> Self {
        let words: Vec<u32> = places.iter().flat_map(|place| &place.words).copied().collect();
        Self { spectra: Fourier::new(parameters.degree()).torus(&words), places }
    }

    /// Returns the encrypted parity of a public string of up to 128 bits over the selected places.
    #[deprecated(note = "use `Selection::parity_of`")]
    pub fn parity(&self, parameters: &Parameters, string: u128) -> Bit {
        self.parity_of(parameters, (0..128).filter(|place| string >> place & 1 == 1))
    }

    /// Returns the encrypted parity of a public string over the selected places. `ones` lists the places
    /// where the string is 1.
    pub fn parity_of(&self, parameters: &Parameters, ones: impl IntoIterator<Item = usize>) -> Bit {
        let mut sum = Packed::zero(parameters);
        ones.into_iter().filter_map(|place| self.places.get(place)).for_each(|place| sum ^= place);
        sum.bit(0)
    }

    /// Returns a function that writes the encrypted parities of a layer's strings. The function computes a
    /// group of layers at a time, so call it for the layers in order.
    fn layer_parities(
        &self,
        parameters: &Parameters,
        strings: impl Fn(usize, usize) -> [LayerBits; 2],
    ) -> impl FnMut(usize, &mut Packed) {
        const GROUP: usize = 6;
        let (length, layers) = (parameters.packed_words(), parameters.layers());
        let (mut fourier, mut words, mut held) = (Fourier::new(parameters.degree()), Vec::new(), None);
        move |layer, parities| {
            let first = layer - layer % GROUP;
            if held.replace(first) != Some(first) {
                let count = GROUP.min(layers - first);
                let bits = |offset, place, polynomial: &mut [u32]| {
                    let [[a, b], [c, d]] = strings(first + offset, place);
                    spread(polynomial, [a, b, c, d], 1);
                };
                words.clear();
                words.resize(count * length, 0);
                fourier.add_products(&mut words, count, bits, &self.spectra);
            }
            parities.words.copy_from_slice(&words[(layer - first) * length..][..length]);
        }
    }
}

impl EvaluationKey {
    /// Returns, for each channel, the encrypted XOR along the path of the tables' bits and of the public
    /// strings' selected parities. `strings(layer, place)` returns one place of the strings of both lanes.
    ///
    /// This is a blind rotation run backwards. With M_i the tables and O_i the parities,
    /// `V_i[u] = M_i[u] + CMUX(s_i; O_i[0][u] + V_(i+1)[u], O_i[1][u] + V_(i+1)[u - a_i])`.
    pub fn fold_path(
        &self,
        route: &Route,
        tables: &HoseTables,
        selection: &Selection,
        strings: impl Fn(usize, usize) -> [LayerBits; 2],
    ) -> [Bit; 2] {
        let parameters = &self.parameters;
        let degree = parameters.degree();
        let zero = Packed::zero(parameters);
        let mut product = ExternalProduct::new(parameters, Torus::of_this_processor());

        let mut masks = mask_stream(&tables.mask_seed);
        let mut bodies = tables.bodies.chunks(degree);
        let mut load_table = |table: &mut Packed| {
            let (mask, body) = table.words.split_at_mut(parameters.mask_words());
            masks.fill(mask);
            body.copy_from_slice(bodies.next().expect("a table for each layer and the end"));
        };
        let mut parities_of = selection.layer_parities(parameters, strings);
        let [mut path, mut table, mut parities, mut difference] = std::array::from_fn(|_| zero.clone());

        // Multiplying by X^N negates, which does not change a bit encoded as 0 or 1/2.
        load_table(&mut table);
        path.add_shifted(&table, degree - 4 * usize::from(route.offset));
        for (layer, selector) in
            self.bootstrapping.as_view().into_ggsw_iter().collect::<Vec<_>>().into_iter().enumerate().rev()
        {
            parities_of(layer, &mut parities);
            difference.words.fill(0);
            difference.add_shifted(&path, 4 * usize::from(route.shifts[layer]));
            difference.add_shifted(&parities, degree - 2);
            path ^= &parities;
            difference.add_shifted(&path, degree);
            product.add(&mut path, &selector, &difference);
            load_table(&mut table);
            add_words(&mut path.words, &table.words);
        }
        [path.bit(0), path.bit(1)]
    }
}
