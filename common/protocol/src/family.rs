//! What the four phases ask of a kind of circuit. [`crate::clifford_t`] and `t_free` answer.
//!
//! Bits of a batch are words of 128 positions, and `slices` counts those words.

use std::any::Any;
use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::threshold::SharedKey;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_proto::{Bytes, Check, Input, Log, Package, PublicKeys, Transcript};
use qpso_quantum::{Layout, Permutation};
use zeroize::Zeroizing;

use crate::Rejection;
use crate::cost::Volume;

pub(crate) type Bits = Zeroizing<Vec<u128>>;

/// Peers of the first release work out their windows from this.
pub(crate) const VERSION_1_WINDOW_BYTES: usize = 96 << 20;

/// The sizes of a compiled circuit. The last four are bounds on one step's.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub batch_positions: usize,
    pub parts: u32,
    pub keys_bytes: usize,
    /// About the most that the logs and deals of open batches take, and again the waiting inputs.
    pub window_bytes: usize,
    pub sealed_values: usize,
    pub input_bytes: usize,
    pub package_bytes: usize,
    pub output_bytes: usize,
}

/// A compiled circuit. It is public.
pub(crate) trait Family: Any + Send + Sync {
    fn shape(&self) -> Shape;
    /// The checks of this kind of circuit alone.
    fn checks(&self) -> Vec<Check>;
    fn gates(&self, part: u32) -> Vec<String>;
    /// For each ciphertext that a part leaves sealed, how many of its values are decrypted.
    fn sealed_counts(&self, part: u32, slices: usize) -> Vec<usize>;
    fn decryption(&self) -> Box<dyn Scheme>;
    /// What one batch puts on the wire.
    fn volume(&self, slices: usize) -> Volume;

    /// `HE.KeyGen`
    fn key_gen(
        self: Arc<Self>,
        permutation: &Permutation,
        rng: &mut SecretRng,
    ) -> (SharedKey, PublicKeys, Box<dyn Supplier>);
    /// The layout is absent for a participant with classical inputs.
    fn encryptor(&self, keys: &PublicKeys, layout: Option<Layout>) -> Result<Box<dyn Encryptor>, Rejection>;
    fn engine(self: Arc<Self>, keys: &PublicKeys) -> Result<Arc<dyn Engine>, Rejection>;
}

/// Phase 1, at the TA.
pub(crate) trait Supplier: Send + Sync {
    /// `auxiliary` holds the batch's secret random bits.
    fn supply(&self, part: u32, auxiliary: &[u128], rng: &mut SecretRng) -> Supplies;
}

pub(crate) struct Supplies {
    pub states: Vec<Bytes>,
    pub pads: Vec<Bytes>,
    pub audit: Box<dyn Audit>,
}

/// Phase 2. Each method draws the same pad from a fresh `pad` stream.
pub(crate) trait Encryptor: Send + Sync {
    /// The padded state, and the padded bits that its sender commits to.
    fn state(&self, bits: &[u128], pad: SecretRng) -> (Vec<u8>, Vec<u8>);
    fn encrypted_pad(&self, slices: usize, pad: SecretRng) -> Vec<Bytes>;
    /// Whether the TP can have got `reading` from this state.
    fn can_give(&self, state: &[u8], reading: &[u8], slices: usize) -> bool;
}

/// The evaluation keys, which the TP and the verifiers hold alike.
pub(crate) trait Engine: Send + Sync {
    /// What the TP logs of an input's state.
    fn read_input(&self, state: &Bytes, slices: usize, rng: &mut SecretRng) -> Result<Bytes, String>;
    /// The padded bits in such a reading.
    fn padded_bits(&self, reading: &[u8], slices: usize) -> Result<Vec<u8>, String>;
    /// `states` are the inputs as they arrived.
    fn evaluation(self: Arc<Self>, slices: usize, states: Vec<Bytes>) -> Box<dyn Evaluation>;
    fn replay(self: Arc<Self>, slices: usize) -> Box<dyn Replay>;
}

/// Phase 3 of one batch, part by part. `inputs` are as logged, and empty after part 0.
pub(crate) trait Evaluation: Send {
    fn evaluate(
        &mut self,
        part: u32,
        inputs: &[Input],
        package: &Package,
        rng: &mut SecretRng,
    ) -> Result<Evaluated, Rejection>;
}

pub(crate) struct Evaluated {
    pub transcript: Transcript,
    pub sealed: Bytes,
    pub state: Bytes,
}

/// The encrypted half of phase 3 again, with measurements taken from the log.
pub(crate) trait Replay: Send {
    fn replay(&mut self, part: u32, log: &Log) -> Result<Bytes, Rejection>;
}

/// What the TA keeps of one step's supplies, to check what became of them.
pub(crate) trait Audit: Send + Sync {
    /// The last part gives the measured and unpadded output.
    fn check(
        &self,
        transcript: &Transcript,
        state: &[u8],
        decrypted: Zeroizing<Vec<u64>>,
        rng: &mut SecretRng,
    ) -> Result<Option<Measured>, Rejection>;
}

pub(crate) struct Measured {
    pub bits: Bits,
    /// From a circuit that counts them: how many inputs hold each position.
    pub holders: Option<Zeroizing<Vec<u64>>>,
}
