//! A party's side of threshold decryption: its message in each of the two passes. The parent module defines
//! the mask r, the corrections D_0 and D_1, and the selector g.

use zeroize::Zeroizing;

use super::{Field, Sealed, Tagged, masked_terms, select};
use crate::Malformed;

/// A party's share of the secret key, the paper's sk_t^i, with its tags.
pub struct KeyShare {
    field: Field,
    key: Tagged,
}

/// A party's shares of r, D_0 and D_1 for each value of one decryption. They must be used only once.
pub struct Masks(Tagged);

/// What a party keeps of its [`Masks`] between pass 1 and pass 2.
pub struct Corrections(Tagged);

impl KeyShare {
    pub fn from_bytes(bytes: &[u8], field: &Field) -> Result<Self, Malformed> {
        let key = Tagged::from_bytes(bytes, field, field.key_length, "key share")?;
        Ok(Self { field: field.clone(), key })
    }

    /// Reads the masks for `count` values.
    pub fn masks(&self, bytes: &[u8], count: usize) -> Result<Masks, Malformed> {
        Tagged::from_bytes(bytes, &self.field, 3 * count, "decryption masks").map(Masks)
    }

    /// Pass 1: returns the message with this party's share of each masked phase, and the state for pass 2.
    pub fn mask_phases(&self, sealed: &dyn Sealed, Masks(masks): Masks) -> (Zeroizing<Vec<u8>>, Corrections) {
        let message = Tagged {
            shares: masked_terms(&self.field, sealed, &self.key.shares, &masks.shares),
            tags: masked_terms(&self.field, sealed, &self.key.tags, &masks.tags),
        };
        (message.to_bytes(), Corrections(masks))
    }
}

impl Corrections {
    /// Pass 2: returns the message with this party's share of each D_g. Opening both D_0 and D_1 would leak
    /// information on the noise, so this consumes the corrections.
    pub fn open(self, selector: &[u8]) -> Result<Zeroizing<Vec<u8>>, Malformed> {
        if selector.len() != (self.0.shares.len() / 3).div_ceil(8) {
            return Err(Malformed::size("selector"));
        }
        Ok(Tagged { shares: select(&self.0.shares, selector), tags: select(&self.0.tags, selector) }
            .to_bytes())
    }
}
