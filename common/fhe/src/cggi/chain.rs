//! The paper's chain of keys, in which nothing is encrypted under a key that it helps to decrypt.
//!
//! Level l has a large key S_l and a small key s_l. Its *link* holds S_(l-1) under s_l for switching,
//! s_l under S_l for bootstrapping, and S_(l-1) under S_l for `Recrypt`. So each bootstrap goes up a
//! level. With a single key, there is one level, which is linked to itself. `Recrypt` is the paper's name for
//! moving a ciphertext to the next key.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rand::CryptoRng;

use super::recryption::RecryptionKey;
use super::{Bit, EvaluationKey, Packed, Parameters, SecretKey, Switched};
use crate::Malformed;

/// The most links that are kept expanded. An expanded link takes ten times its serialized size, so only the
/// most recently used are kept.
const KEPT_EXPANDED: usize = 4;

/// Whether a session uses one key or a chain of keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keying {
    /// A single key, which assumes circular security.
    One,
    /// A chain with levels 0 to `last`, which is the paper's t in sk_t.
    Chain { last: usize },
}

impl Keying {
    /// Returns the last level, whose large key the participants hold shares of.
    pub fn last(self) -> usize {
        match self {
            Self::One => 0,
            Self::Chain { last } => last,
        }
    }

    /// Returns the level whose ciphertexts the link of `level` takes as input.
    pub fn before(self, level: usize) -> usize {
        if self == Self::One { level } else { level - 1 }
    }

    pub fn after(self, level: usize) -> usize {
        if self == Self::One { level } else { level + 1 }
    }

    /// The size of the serialized [`EvaluationKeys`].
    pub fn evaluation_bytes(self, parameters: &Parameters) -> usize {
        match self {
            Self::One => parameters.evaluation_key_bytes(),
            Self::Chain { last } => last * link_bytes(parameters),
        }
    }
}

fn link_bytes(parameters: &Parameters) -> usize {
    parameters.evaluation_key_bytes() + RecryptionKey::bytes(parameters)
}

/// The secret key of every level: the paper's sk_0 to sk_t.
pub struct SecretKeys {
    keying: Keying,
    levels: Vec<SecretKey>,
}

impl SecretKeys {
    pub fn random(parameters: Parameters, keying: Keying, rng: &mut impl CryptoRng) -> Self {
        Self { keying, levels: (0..=keying.last()).map(|_| SecretKey::random(parameters, rng)).collect() }
    }

    pub fn at(&self, level: usize) -> &SecretKey {
        &self.levels[level]
    }

    pub fn last(&self) -> &SecretKey {
        self.at(self.keying.last())
    }

    /// Generates serialized [`EvaluationKeys`]: for each link its [`EvaluationKey`], and in a chain also its
    /// key for `Recrypt`.
    pub fn evaluation_keys(&self, rng: &mut impl CryptoRng) -> Vec<u8> {
        if self.keying == Keying::One {
            return self.last().evaluation_key(rng);
        }
        let mut bytes = Vec::with_capacity(self.keying.evaluation_bytes(&self.last().parameters));
        for (before, key) in self.levels.iter().zip(&self.levels[1..]) {
            bytes.extend(key.evaluation_key_from(before, rng));
            bytes.extend(key.recryption_key_from(before, rng));
        }
        bytes
    }
}

/// The evaluation key of every level: the paper's evk_0 to evk_t.
pub struct EvaluationKeys {
    parameters: Parameters,
    keying: Keying,
    /// The links of levels 1 and up; empty with a single key.
    links: Vec<Link>,
    /// A cache of expanded keys with their levels, the most recently used last.
    expanded: Mutex<VecDeque<(usize, Expansion)>>,
}

struct Link {
    evaluation: Vec<u8>,
    recryption: RecryptionKey,
}

type Expansion = Arc<OnceLock<Arc<EvaluationKey>>>;

impl EvaluationKeys {
    pub fn from_bytes(bytes: &[u8], parameters: Parameters, keying: Keying) -> Result<Self, Malformed> {
        if bytes.len() != keying.evaluation_bytes(&parameters) {
            return Err(Malformed::size("evaluation key"));
        }
        let (mut links, mut expanded) = (Vec::new(), VecDeque::new());
        if keying == Keying::One {
            expanded.push_back((0, Arc::new(Arc::new(EvaluationKey::from_bytes(bytes, parameters)?).into())));
        } else {
            for link in bytes.chunks(link_bytes(&parameters)) {
                let (evaluation, recryption) = link.split_at(parameters.evaluation_key_bytes());
                let recryption = RecryptionKey::from_bytes(recryption, parameters)?;
                links.push(Link { evaluation: evaluation.to_vec(), recryption });
            }
        }
        Ok(Self { parameters, keying, links, expanded: Mutex::new(expanded) })
    }

    /// Returns the key that switches ciphertexts of the level before `level`, and bootstraps them to `level`.
    pub fn at(&self, level: usize) -> Arc<EvaluationKey> {
        let expand = || {
            let key = EvaluationKey::from_bytes(&self.links[level - 1].evaluation, self.parameters);
            Arc::new(key.expect("any bytes of the right size are a key"))
        };
        self.expansion(level).get_or_init(expand).clone()
    }

    fn expansion(&self, level: usize) -> Expansion {
        let mut kept = self.expanded.lock().unwrap_or_else(PoisonError::into_inner);
        let place = kept.iter().position(|&(own, _)| own == level);
        let (_, expansion) = place.and_then(|place| kept.remove(place)).unwrap_or_default();
        if kept.len() == KEPT_EXPANDED {
            kept.pop_front();
        }
        kept.push_back((level, expansion.clone()));
        expansion
    }

    /// The paper's `Recrypt`: moves a ciphertext to `level` from the level before.
    pub fn recrypt(&self, level: usize, packed: &Packed) -> Packed {
        self.links[level - 1].recryption.recrypt(packed)
    }

    pub fn recrypt_bit(&self, level: usize, bit: &Bit) -> Bit {
        self.recrypt(level, &bit.to_packed(&self.parameters)).bit(0)
    }

    /// Computes a AND b, where `a` is switched to the small key of `level` and `b` is under its large key.
    /// That takes two bootstraps, so the result is at the level after.
    pub fn and(&self, level: usize, a: &Switched, b: &Bit) -> Bit {
        let next = self.keying.after(level);
        let recrypt = |bit| if next == level { bit } else { self.recrypt_bit(next, &bit) };
        self.at(level).and_under(&self.at(next), a, b, recrypt)
    }
}
