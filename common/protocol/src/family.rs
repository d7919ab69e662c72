//! The traits through which the four phases use a family (a kind) of circuits. TrapTP, the interactive layer
//! and `t-free` implement them.
//!
//! A batch's bits are words of 128 positions, and `positions` is how many the batch has. A batch is evaluated
//! in parts, and a step is one part of one batch. Sealed ciphertexts are those that a step leaves for
//! threshold decryption. An input's reading is what the TP logs of its state.
//!
//! A pad is the one-time key that hides a state. The log is the TP's record of a step, which each participant
//! replays as a verifier. A deal is the TA's message to a participant for one step. A round is one exchange
//! between the TA and the TP, after a batch's steps.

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

/// Daemons that speak only protocol version 1 compute their windows from this value, so it must not change.
pub(crate) const VERSION_1_WINDOW_BYTES: usize = 96 << 20;

/// An upper bound on a deal's bytes for each decrypted value: three tagged shares.
pub(crate) const DEAL_BYTES_PER_VALUE: usize = 48;

/// The sizes of a compiled circuit. The fields from `sealed_values` on are upper bounds for one step or
/// round.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub batch_positions: usize,
    pub parts: u32,
    /// The exchanges between the TA and the TP that follow a batch's last part.
    pub rounds: u32,
    pub keys_bytes: usize,
    /// The approximate memory budget for the logs and deals of open batches. Waiting inputs get as much
    /// again.
    pub window_bytes: usize,
    pub sealed_values: usize,
    pub input_bytes: usize,
    pub package_bytes: usize,
    pub output_bytes: usize,
    /// Bounds a prompt, and so also its answer, which is shorter.
    pub round_bytes: usize,
}

/// What one batch sends. The first four fields count gadgets or qubits, and the others bytes.
#[derive(Default)]
pub(crate) struct Volume {
    pub gadgets: usize,
    pub supplied_qubits: usize,
    /// The `input_` fields count one participant's input.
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

/// A compiled circuit of one family. It holds no secret.
pub(crate) trait Family: Any + Send + Sync {
    fn shape(&self) -> Shape;
    /// Returns the checks that this family adds to those of every session.
    fn checks(&self) -> Vec<Check>;
    /// Returns the gates of a part, as they are logged.
    fn gates(&self, part: u32) -> Vec<String>;
    /// For each ciphertext that a part leaves sealed, how many of its values are decrypted.
    fn sealed_counts(&self, part: u32, positions: usize) -> Vec<usize>;
    fn decryption(&self) -> Box<dyn Scheme>;
    /// Returns what one batch puts on the wire.
    fn volume(&self, positions: usize) -> Volume;

    /// `HE.KeyGen`
    fn key_gen(self: Arc<Self>, rng: &mut SecretRng) -> Generated;
    /// `permutation` comes from the participant's key share.
    fn encryptor(&self, keys: &PublicKeys, permutation: &[u8]) -> Result<Box<dyn Encryptor>, Rejection>;
    fn eval_keys(self: Arc<Self>, keys: &PublicKeys) -> Result<Arc<dyn EvalKeys>, Rejection>;

    /// Returns `None` unless the circuit has rounds. `pads` has each participant's pad stream.
    fn examiner(
        self: Arc<Self>,
        _batch: &Batch,
        _pads: Vec<SecretRng>,
        _rng: &mut SecretRng,
    ) -> Option<Box<dyn Examiner>> {
        None
    }
}

/// The output of `HE.KeyGen`.
pub(crate) struct Generated {
    /// The secret key, to be split among the participants.
    pub shared: SharedKey,
    pub public: PublicKeys,
    pub supplier: Box<dyn Supplier>,
    /// The permutation that each participant is told. It is empty for a participant that prepares no block.
    pub permutations: Vec<Bytes>,
}

/// Parses a permutation from the TA, and returns the layout of a block under it.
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

/// Phase 1 at the TA: makes the states and encrypted pads that the TP needs for each step.
pub(crate) trait Supplier: Send + Sync {
    fn supply(&self, part: u32, batch: &Batch, rng: &mut SecretRng) -> Supplies;
}

pub(crate) struct Supplies {
    pub states: Vec<Bytes>,
    pub pads: Vec<Bytes>,
    pub audit: Box<dyn Audit>,
}

/// Phase 2: encrypts a participant's input. Each method draws the same pad from a fresh `pad` stream.
pub(crate) trait Encryptor: Send + Sync {
    /// Returns the padded state, and the padded bits that its sender commits to.
    fn state(&self, bits: &[u128], pad: SecretRng) -> (Vec<u8>, Vec<u8>);
    fn encrypted_pad(&self, positions: usize, pad: SecretRng) -> Vec<Bytes>;
    /// Returns whether the TP can have got `reading` from `state`.
    fn can_give(&self, state: &[u8], reading: &[u8], positions: usize) -> bool;
}

/// The paper's KEY_eval, parsed. With these keys the TP evaluates a batch, and a verifier replays it.
pub(crate) trait EvalKeys: Send + Sync {
    /// Returns the reading of an input's state, which goes into the log.
    fn read_input(&self, state: &Bytes, positions: usize, rng: &mut SecretRng) -> Result<Bytes, String>;
    /// Extracts the padded bits from a reading that `read_input` returned.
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

    /// Answers the next round's prompt. Rounds begin once every part is evaluated.
    fn answer(&mut self, _prompt: &Prompt, _rng: &mut SecretRng) -> Result<Answer, Rejection> {
        Err("this circuit has no rounds").sent_by(Party::Ta)
    }
}

#[derive(Default)]
pub(crate) struct Evaluated {
    pub transcript: Transcript,
    pub sealed: Bytes,
    pub state: Bytes,
    /// The seed of the TP's own randomness in `sealed`. Only the verifiers get it.
    pub seed: Bytes,
}

/// A verifier's repeat of the FHE half of phase 3, with measurements taken from the log. Each part returns
/// its sealed ciphertexts.
pub(crate) trait Replay: Send {
    fn replay(&mut self, part: u32, log: &Log) -> Result<Bytes, Rejection>;
}

/// What the TA keeps of one step's supplies, to check what became of them.
pub(crate) trait Audit: Send + Sync {
    /// Checks one step. The last part returns the measured and unpadded output, unless rounds follow.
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
    /// Records the values that the batch's next part decrypted.
    fn note(&mut self, decrypted: &[u64]);
    fn prompt(&mut self, rng: &mut SecretRng) -> Prompt;
    /// Checks the TP's answer. The last round returns the output.
    fn check(&mut self, answer: &Answer) -> Result<Option<Measured>, Rejection>;
}

/// A batch's unpadded output, still XORed with the TA's auxiliary bits.
pub(crate) struct Measured {
    pub bits: Bits,
    /// How many inputs hold each position, if the circuit counts that.
    pub holders: Option<Zeroizing<Vec<u64>>>,
}
