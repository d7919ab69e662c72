//! The paper's `HE.KeyGen` and `HE.Enc` for BFV, and the serialized forms of keys and ciphertexts.

use fhe::bfv::traits::TryConvertFrom as _;
use fhe::{bfv as library, proto};
use fhe_math::rq::traits::TryConvertFrom as _;
use fhe_math::rq::{Poly, Representation};
use fhe_traits::{FheEncrypter, Serialize};
use prost::Message;
use rand::CryptoRng;
use zeroize::Zeroizing;

use super::parameters::NOISE_VARIANCE;
use super::{Parameters, SAME_PARAMETERS};
use crate::Malformed;
use crate::threshold::SharedKey;
use crate::wire::{bytes_of, read_residues};

/// The paper's sk.
pub struct SecretKey {
    parameters: &'static Parameters,
    pub(super) key: library::SecretKey,
}

/// The paper's pk.
pub struct PublicKey {
    parameters: &'static Parameters,
    key: library::PublicKey,
}

/// A BFV ciphertext: two polynomials, the body and the mask, over all the primes of the modulus.
#[derive(Clone)]
pub struct Ciphertext(pub(super) library::Ciphertext);

impl SecretKey {
    pub fn random(parameters: &'static Parameters, rng: &mut impl CryptoRng) -> Self {
        Self { parameters, key: library::SecretKey::random(parameters.library(), rng) }
    }

    /// Generates a serialized [`PublicKey`]: (e - as, a), an encryption of zero. The key generation of `fhe`
    /// does not draw a from `rng`, so a seeded session could not be repeated with it.
    pub fn public_key(&self, rng: &mut impl CryptoRng) -> Vec<u8> {
        let context = self.parameters.context();
        let key =
            Poly::try_convert_from(&self.coefficients()[..], context, false, Representation::PowerBasis);
        let mut product = Zeroizing::new(key.expect(SAME_PARAMETERS));
        product.change_representation(Representation::Ntt);
        let mask = Poly::random(context, Representation::Ntt, rng);
        *product *= &mask;
        let mut body = Poly::small(context, Representation::Ntt, NOISE_VARIANCE, rng).expect(SAME_PARAMETERS);
        body -= &*product;
        [&body, &mask].map(|polynomial| bytes_of(residues(polynomial))).concat()
    }

    /// Generates a serialized [`super::EvaluationKey`].
    pub fn evaluation_key(&self, rng: &mut impl CryptoRng) -> Vec<u8> {
        library::RelinearizationKey::new(&self.key, rng).expect(SAME_PARAMETERS).to_bytes()
    }

    /// Returns the key's NTT modulo the prime of threshold decryption, ready to be shared.
    pub fn to_shared(&self) -> SharedKey {
        let mut key = Zeroizing::new(self.parameters.last_prime().reduce_vec_i64(&self.coefficients()));
        self.parameters.tables().transform.forward(&mut key);
        SharedKey(key)
    }

    fn coefficients(&self) -> Zeroizing<Vec<i64>> {
        // `fhe` exposes the coefficients only by serialization. The vector is sized in advance, because
        // growing would leave copies of the key.
        let mut message = proto::bfv::SecretKey { coeffs: Vec::with_capacity(self.parameters.slots()) };
        message.merge(&Zeroizing::new(self.key.to_bytes())[..]).expect("the library reads what it wrote");
        Zeroizing::new(message.coeffs)
    }
}

impl PublicKey {
    pub fn from_bytes(bytes: &[u8], parameters: &'static Parameters) -> Result<Self, Malformed> {
        use fhe_traits::DeserializeParametrized;
        let zero = proto::bfv::Ciphertext::from(&Ciphertext::from_bytes(bytes, parameters)?.0);
        let message = proto::bfv::PublicKey { c: Some(zero) }.encode_to_vec();
        Ok(Self {
            parameters,
            key: library::PublicKey::from_bytes(&message, parameters.library()).expect(SAME_PARAMETERS),
        })
    }

    /// Encrypts each word of `bits` in 128 plaintext slots, and 0 in the rest. Equal states of `rng` give
    /// equal ciphertexts.
    pub fn encrypt(&self, bits: &[u128], rng: &mut impl CryptoRng) -> Ciphertext {
        Ciphertext(self.key.try_encrypt(&self.parameters.encode(bits), rng).expect(SAME_PARAMETERS))
    }
}

impl Ciphertext {
    /// Serializes the residues as they are held, in the NTT domain. The format of `fhe` transforms and packs
    /// them, which costs as much as an encryption.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().map(|polynomial| bytes_of(residues(polynomial))).collect::<Vec<_>>().concat()
    }

    pub fn from_bytes(bytes: &[u8], parameters: &Parameters) -> Result<Self, Malformed> {
        let read = |half| {
            read_residues(half, parameters.context().moduli(), parameters.slots(), "ciphertext")
                .map(|residues| parameters.public_polynomial(residues, Representation::Ntt))
        };
        let (body, mask) = bytes.split_at(bytes.len() / 2);
        Ok(Self(
            library::Ciphertext::new(vec![read(body)?, read(mask)?], parameters.library())
                .expect(SAME_PARAMETERS),
        ))
    }
}

pub(super) fn residues(polynomial: &Poly) -> &[u64] {
    polynomial.coefficients().to_slice().expect("the library keeps residues contiguous")
}

/// The fields of `fhe`'s private `Rq` message that `fhe` does not validate.
#[derive(Message, PartialEq)]
struct PolynomialShape {
    #[prost(int32, tag = "1")]
    representation: i32,
    #[prost(uint32, tag = "2")]
    degree: u32,
}

/// Reads a relinearisation key, refusing shapes on which `fhe` would panic or allocate.
pub(super) fn read_relinearisation_key(
    bytes: &[u8],
    parameters: &Parameters,
) -> Result<library::RelinearizationKey, Malformed> {
    let malformed = Malformed::size("evaluation key");
    let message = proto::bfv::RelinearizationKey::decode(bytes).map_err(|_| malformed)?;
    let key = message.ksk.as_ref().ok_or(malformed)?;
    let shape = |bytes: &[u8]| PolynomialShape::decode(bytes).ok();
    let model = shape(&Poly::zero(parameters.context(), Representation::NttShoup).to_bytes());
    if (key.ciphertext_level, key.ksk_level, key.log_base, key.seed.len()) != (0, 0, 0, 32)
        || key.c0.iter().any(|polynomial| shape(polynomial) != model)
    {
        return Err(malformed);
    }
    library::RelinearizationKey::try_convert_from(&message, parameters.library()).map_err(|_| malformed)
}
