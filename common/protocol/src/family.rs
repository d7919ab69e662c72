//! What the four phases ask of a kind of circuit. [`crate::clifford_t`] and `t_free` answer.
//!
//! Bits of a batch are words of 128 positions, and `positions` is how many the batch has.

use std::any::Any;
use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::threshold::SharedKey;
use qpso_fhe::threshold::scheme::Scheme;
use qpso_proto::{Answer, Bytes, Check, Input, Log, Package, Prompt, PublicKeys, Transcript};
use qpso_quantum::{Code, Layout, Permutation};
use zeroize::Zeroizing;

use crate::rejection::SentBy;
use crate::{Party, Rejection};

pub(crate) type Bits = Zeroizing<Vec<u128>>;

/// Peers of the first release work out their windows from this.
pub(crate) const VERSION_1_WINDOW_BYTES: usize = 96 << 20;

/// The most that a deal takes for each decrypted value: three tagged shares.
pub(crate) const DEAL_BYTES_PER_VALUE: usize = 48;

/// The sizes of a compiled circuit. From `sealed_values` on they are bounds on one step's or round's.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub batch_positions: usize,
    pub parts: u32,
    /// The exchanges between the TA and the TP that follow a batch's last part.
    pub rounds: u32,
    pub keys_bytes: usize,
    /// About the most that the logs and deals of open batches take, and again the waiting inputs.
    pub window_bytes: usize,
    pub sealed_values: usize,
    pub input_bytes: usize,
    pub package_bytes: usize,
    pub output_bytes: usize,
    /// Of a prompt, and so of its answer, which is shorter.
    pub round_bytes: usize,
}

/// One batch. All but the first four fields are bytes.
#[derive(Default)]
pub(crate) struct Volume {
    pub gadgets: usize,
    pub supplied_qubits: usize,
    /// Of one participant.
    pub input_qubits: usize,
    pub output_qubits: usize,
    pub input_pad: usize,
    pub input_reading: usize,
    pub supplied_pads: usize,
    pub transcript: usize,
    pub sealed: usize,
    pub prompts: usize,
    pub answers: usize,
}

/// A compiled circuit. It is public.
pub(crate) trait Family: Any + Send + Sync {
    fn shape(&self) -> Shape;
    /// The checks of this kind of circuit alone.
    fn checks(&self) -> Vec<Check>;
    fn gates(&self, part: u32) -> Vec<String>;
    /// For each ciphertext that a part leaves sealed, how many of its values are decrypted.
    fn sealed_counts(&self, part: u32, positions: usize) -> Vec<usize>;
    fn decryption(&self) -> Box<dyn Scheme>;
    /// What one batch puts on the wire.
    fn volume(&self, positions: usize) -> Volume;

    /// `HE.KeyGen`
    fn key_gen(self: Arc<Self>, rng: &mut SecretRng) -> Generated;
    /// `permutation` is that of a participant's key share.
    fn encryptor(&self, keys: &PublicKeys, permutation: &[u8]) -> Result<Box<dyn Encryptor>, Rejection>;
    fn engine(self: Arc<Self>, keys: &PublicKeys) -> Result<Arc<dyn Engine>, Rejection>;

    /// For a circuit with rounds. `pads` has each participant's pad stream.
    fn examiner(
        self: Arc<Self>,
        _batch: &Batch,
        _pads: Vec<SecretRng>,
        _rng: &mut SecretRng,
    ) -> Option<Box<dyn Examiner>> {
        None
    }
}

pub(crate) struct Generated {
    pub shared: SharedKey,
    pub public: PublicKeys,
    pub supplier: Box<dyn Supplier>,
    /// What each participant is told. Empty for one that prepares no block.
    pub permutations: Vec<Bytes>,
}

/// The layout under a permutation from the TA.
pub(crate) fn read_layout(code: Code, permutation: &[u8]) -> Result<Layout, Rejection> {
    Ok(Layout::new(code, &Permutation::from_bytes(code, permutation).sent_by(Party::Ta)?))
}

/// The TA's secrets for one batch.
pub(crate) struct Batch {
    #[cfg_attr(not(feature = "clifford-t"), expect(dead_code))]
    pub positions: usize,
    /// The random bit of each position's auxiliary block.
    pub auxiliary: Bits,
    pub examiner: Option<Box<dyn Examiner>>,
}

/// Phase 1, at the TA.
pub(crate) trait Supplier: Send + Sync {
    fn supply(&self, part: u32, batch: &Batch, rng: &mut SecretRng) -> Supplies;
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
    fn encrypted_pad(&self, positions: usize, pad: SecretRng) -> Vec<Bytes>;
    /// Whether the TP can have got `reading` from this state.
    fn can_give(&self, state: &[u8], reading: &[u8], positions: usize) -> bool;
}

/// The evaluation keys, which the TP and the verifiers hold alike.
pub(crate) trait Engine: Send + Sync {
    /// What the TP logs of an input's state.
    fn read_input(&self, state: &Bytes, positions: usize, rng: &mut SecretRng) -> Result<Bytes, String>;
    /// The padded bits in such a reading.
    fn padded_bits(&self, reading: &[u8], positions: usize) -> Result<Vec<u8>, String>;
    /// `states` are the inputs as they arrived.
    fn evaluation(self: Arc<Self>, positions: usize, states: Vec<Bytes>) -> Box<dyn Evaluation>;
    fn replay(self: Arc<Self>, positions: usize) -> Box<dyn Replay>;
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

    /// The next round, once every part is evaluated.
    fn answer(&mut self, _prompt: &Prompt, _rng: &mut SecretRng) -> Result<Answer, Rejection> {
        Err("this circuit has no rounds").sent_by(Party::Ta)
    }
}

#[derive(Default)]
pub(crate) struct Evaluated {
    pub transcript: Transcript,
    pub sealed: Bytes,
    pub state: Bytes,
    /// Of the TP's own randomness in `sealed`, for the verifiers alone.
    pub seed: Bytes,
}

/// The encrypted half of phase 3 again, with measurements taken from the log.
pub(crate) trait Replay: Send {
    fn replay(&mut self, part: u32, log: &Log) -> Result<Bytes, Rejection>;
}

/// What the TA keeps of one step's supplies, to check what became of them.
pub(crate) trait Audit: Send + Sync {
    /// The last part gives the measured and unpadded output, unless rounds follow.
    fn check(
        &self,
        transcript: &Transcript,
        state: &[u8],
        decrypted: Zeroizing<Vec<u64>>,
        rng: &mut SecretRng,
    ) -> Result<Option<Measured>, Rejection>;
}

/// The TA's side of one batch's rounds.
pub(crate) trait Examiner: Any + Send + Sync {
    /// Takes what the next part decrypted.
    fn note(&mut self, decrypted: &[u64]);
    fn prompt(&mut self, rng: &mut SecretRng) -> Prompt;
    /// The last round gives the output.
    fn check(&mut self, answer: &Answer) -> Result<Option<Measured>, Rejection>;
}

pub(crate) struct Measured {
    pub bits: Bits,
    /// From a circuit that counts them: how many inputs hold each position.
    pub holders: Option<Zeroizing<Vec<u64>>>,
}
