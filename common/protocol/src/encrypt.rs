//! Each participant encrypts its set, and the TA checks the ciphertexts. This is phase 2, Encryption.
//!
//! A set is sent in batches of positions, each hidden by a pad: a one-time key that is drawn from a seed and
//! encrypted under FHE. The TA gets the seed in an opening, and issues a receipt for the encrypted pad. The
//! TP and the verifiers (the participants, when they check the TP's log) compare inputs with receipts.

use std::sync::Arc;

use qpso_elements::Bitmap;
use qpso_fhe::threshold::scheme;
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Bytes, Check, Input, KeyShare, Opening, PublicKeys, Receipt, Signed, secret};
use qpso_quantum::SLICE;
use rand::Rng;
use zeroize::Zeroizing;

use crate::binding::{Binding, MacKey};
use crate::family::{Batch, Bits, Encryptor, EvalKeys};
use crate::log::{OwnPad, OwnPads};
use crate::rejection::{SentBy, present, require};
use crate::signed::mac;
use crate::{Authority, OpenBatch, Party, Plan, Rejection, Step};

/// The paper's P_i: one participant in one session.
pub struct Participant {
    pub(crate) plan: Arc<Plan>,
    pub(crate) index: usize,
    set: Bitmap,
    /// The paper's k_i.
    pub(crate) mac_key: MacKey,
    /// Each batch's seed and salt are derived from this, so nothing need be kept between submitting and
    /// verifying.
    master_seed: Seed,
    pub(crate) own_pads: OwnPads,
    /// The paper's sk_t^i: this participant's share of the FHE secret key.
    pub(crate) key_share: Box<dyn scheme::KeyShare>,
    pub(crate) encryptor: Box<dyn Encryptor>,
    pub(crate) eval_keys: Arc<dyn EvalKeys>,
}

impl Participant {
    pub fn new(
        plan: Arc<Plan>,
        index: usize,
        set: Bitmap,
        keys: &PublicKeys,
        share: &KeyShare,
        rng: &mut SecretRng,
    ) -> Result<Self, Rejection> {
        assert_eq!(set.positions(), plan.positions(), "the set is over the session's universe");
        Ok(Self {
            index,
            set,
            mac_key: MacKey::random(rng),
            master_seed: Seed::random(rng),
            own_pads: OwnPads::default(),
            key_share: plan
                .family
                .decryption()
                .read_share(&share.share, index, plan.quorum())
                .sent_by(Party::Ta)?,
            encryptor: plan.family.encryptor(keys, &share.permutation)?,
            eval_keys: plan.family.clone().eval_keys(keys)?,
            plan,
        })
    }

    /// Encrypts one batch of the set. Returns the input for the TP, and its opening for the TA.
    pub fn encrypt(&self, batch: u32) -> (Input, Opening) {
        let binding = self.binding(batch);
        let (state, padded_bits) = self.padded_state(batch);
        let own = self.encrypt_pad(batch);
        let salt: [u8; 32] = binding.expand(&self.master_seed, "salt").random();
        let receipt = Receipt {
            ciphertext_digest: own.digest.clone(),
            commitment: binding.commitment(&salt, &padded_bits),
        };
        let pad =
            Signed { ciphertexts: own.ciphertexts.clone(), mac: self.mac_key.sign(&binding, &own.digest) };
        self.own_pads.keep(batch, own, &self.plan);
        let input = Input { state: state.into(), pad: Some(pad), salt: Bytes::copy_from_slice(&salt) };
        (input, Opening { seed: secret(self.seed(batch).as_bytes().to_vec()), receipt: Some(receipt) })
    }

    pub(crate) fn encrypt_pad(&self, batch: u32) -> OwnPad {
        let ciphertexts = self.encryptor.encrypted_pad(self.plan.batch_size(batch), self.pad_stream(batch));
        OwnPad { digest: self.binding(batch).ciphertext_digest(&ciphertexts), ciphertexts }
    }

    /// Returns the batch's padded state, and the padded bits that this participant commits to.
    pub(crate) fn padded_state(&self, batch: u32) -> (Vec<u8>, Vec<u8>) {
        // A batch's positions lie within one 128-bit word of the set, or start at a word's boundary.
        let positions = self.plan.batch_positions(batch);
        let words = &self.set.words()[positions.start / SLICE..positions.end.div_ceil(SLICE)];
        let own = u128::MAX >> SLICE.saturating_sub(positions.len());
        let bits: Bits =
            Zeroizing::new(words.iter().map(|word| word >> (positions.start % SLICE) & own).collect());
        self.encryptor.state(&bits, self.pad_stream(batch))
    }

    pub(crate) fn binding(&self, batch: u32) -> Binding {
        Binding::new(&self.plan, Party::Participant(self.index), Step::first(batch))
    }

    fn seed(&self, batch: u32) -> Seed {
        Seed::random(&mut self.binding(batch).expand(&self.master_seed, "seed"))
    }

    pub(crate) fn pad_stream(&self, batch: u32) -> SecretRng {
        self.binding(batch).expand(&self.seed(batch), "pad")
    }
}

impl Authority {
    /// Checks each participant's encrypted pad by encrypting it again from its seed, and drops the seed.
    /// Without this check, a crafted or copied ciphertext would let its sender read the key or another's
    /// input off the result.
    pub fn check_ciphertexts(
        &self,
        batch: u32,
        openings: Vec<Opening>,
        rng: &mut SecretRng,
    ) -> Result<OpenBatch, Rejection> {
        assert_eq!(openings.len(), self.plan.participants(), "one opening for each participant");
        let (mut receipts, mut pads) = (Vec::new(), Vec::new());
        for (index, opening) in openings.into_iter().enumerate() {
            let checked = self.check_opening(batch, index, opening);
            let (receipt, pad) = checked.map_err(|rejection| rejection.in_batch(batch))?;
            receipts.push(receipt);
            pads.push(pad);
        }
        let positions = self.plan.batch_size(batch);
        let auxiliary = Zeroizing::new(Bitmap::from_fn(positions, |_| rng.random()).words().to_vec());
        let mut secrets = Batch { positions, auxiliary, examiner: None };
        secrets.examiner = self.plan.family.clone().examiner(&secrets, pads, rng);
        Ok(OpenBatch { next: Step::first(batch), receipts, secrets })
    }

    /// Checks one opening. Returns its receipt, and the stream that the pad is drawn from.
    fn check_opening(
        &self,
        batch: u32,
        index: usize,
        opening: Opening,
    ) -> Result<(Receipt, SecretRng), Rejection> {
        let sender = Party::Participant(index);
        let binding = Binding::new(&self.plan, sender, Step::first(batch));
        let seed = Seed::from_bytes(&opening.seed).sent_by(sender)?;
        let receipt = opening.receipt.filter(|receipt| receipt.commitment.len() == 32);
        let receipt = present(receipt, "the commitment", sender)?;
        let pad = || binding.expand(&seed, "pad");
        let expected = binding
            .ciphertext_digest(&self.encryptors[index].encrypted_pad(self.plan.batch_size(batch), pad()));
        require(
            receipt.ciphertext_digest == expected,
            Check::Ciphertext,
            sender,
            "its encrypted pad is not what its seed gives",
        )?;
        // A copy, since a slice of the opening would keep the seed in memory.
        let commitment = Bytes::copy_from_slice(&receipt.commitment);
        Ok((Receipt { ciphertext_digest: expected, commitment }, pad()))
    }
}

/// Checks logged inputs against the TA's receipts. The TP and the verifiers both call this, and a failure
/// names the input's owner.
pub(crate) fn check_inputs(
    plan: &Plan,
    eval_keys: &dyn EvalKeys,
    batch: u32,
    inputs: &[Input],
    pad_digests: &[Bytes],
    receipts: &[Receipt],
) -> Result<(), Rejection> {
    for (index, input) in inputs.iter().enumerate() {
        let owner = Party::Participant(index);
        let receipt = present(receipts.get(index), "a receipt", Party::Ta)?;
        let describe = |what: &str| format!("the {what} of {}", plan.name(owner));
        let sizes = [input.salt.len(), mac(&input.pad).len()];
        require(sizes == [32; 2], Check::Format, owner, &(describe("salt or MAC") + " has the wrong size"))?;
        let vouched = pad_digests[index] == receipt.ciphertext_digest;
        require(
            vouched,
            Check::Receipts,
            owner,
            &(describe("encrypted pad") + " is not the one that the TA checked"),
        )?;
        let padded_bits = eval_keys.padded_bits(&input.state, plan.batch_size(batch)).sent_by(owner)?;
        let commitment = Binding::new(plan, owner, Step::first(batch)).commitment(&input.salt, &padded_bits);
        require(
            commitment == receipt.commitment,
            Check::Commitments,
            owner,
            &(describe("padded bits") + " do not match their commitment"),
        )?;
    }
    Ok(())
}
