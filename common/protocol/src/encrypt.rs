//! Phase 2: Encryption, at the participants, and the TA's check of their ciphertexts.

use std::sync::Arc;

use qpso_fhe::threshold::scheme;
use qpso_fhe::{SecretRng, Seed};
use qpso_proto::{Bytes, Check, Input, KeyShare, Opening, PublicKeys, Receipt, Signed, secret};
use qpso_quantum::{Layout, Permutation, SLICE};
use qpso_sets::Bitmap;
use rand::Rng;
use zeroize::Zeroizing;

use crate::binding::{Binding, MacKey, mac};
use crate::family::{Bits, Encryptor, Engine};
use crate::log::{OwnPad, OwnPads};
use crate::rejection::{SentBy, present, require};
use crate::{Authority, OpenBatch, Party, Plan, Rejection, Step};

/// P_i in one session.
pub struct Participant {
    pub(crate) plan: Arc<Plan>,
    pub(crate) index: usize,
    set: Bitmap,
    /// k_i
    pub(crate) mac_key: MacKey,
    /// Gives each batch's seed and salt, so nothing need be kept between submitting and verifying.
    master_seed: Seed,
    pub(crate) own_pads: OwnPads,
    /// sk^i
    pub(crate) key_share: Box<dyn scheme::KeyShare>,
    pub(crate) encryptor: Box<dyn Encryptor>,
    pub(crate) engine: Arc<dyn Engine>,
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
        let permutation = plan
            .participants_know_permutation()
            .then(|| Permutation::from_bytes(plan.code(), &share.permutation));
        let layout = permutation
            .transpose()
            .sent_by(Party::Ta)?
            .map(|permutation| Layout::new(plan.code(), &permutation));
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
            encryptor: plan.family.encryptor(keys, layout)?,
            engine: plan.family.clone().engine(keys)?,
            plan,
        })
    }

    /// One batch of the set: the input for the TP, and its opening for the TA.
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
        let ciphertexts = self.encryptor.encrypted_pad(self.plan.slices(batch), self.pad_stream(batch));
        OwnPad { digest: self.binding(batch).ciphertext_digest(&ciphertexts), ciphertexts }
    }

    pub(crate) fn padded_state(&self, batch: u32) -> (Vec<u8>, Vec<u8>) {
        // A batch is one position, or starts on a word.
        let start = self.plan.batch_positions(batch).start;
        let words = &self.set.words()[start / SLICE..][..self.plan.slices(batch)];
        let bits: Bits = Zeroizing::new(words.iter().map(|word| word >> (start % SLICE)).collect());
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
    /// Encrypts each participant's pad again from its seed, and drops the seed. Without this, a
    /// crafted or copied ciphertext would let its sender read the key or another's input off the result.
    pub fn check_ciphertexts(
        &self,
        batch: u32,
        openings: Vec<Opening>,
        rng: &mut SecretRng,
    ) -> Result<OpenBatch, Rejection> {
        assert_eq!(openings.len(), self.plan.participants(), "one opening for each participant");
        let (step, slices) = (Step::first(batch), self.plan.slices(batch));
        let check = |(index, opening): (usize, Opening)| {
            let sender = Party::Participant(index);
            let binding = Binding::new(&self.plan, sender, step);
            let seed = Seed::from_bytes(&opening.seed).sent_by(sender)?;
            let receipt = present(
                opening.receipt.filter(|receipt| receipt.commitment.len() == 32),
                "the commitment",
                sender,
            )?;
            let expected = binding
                .ciphertext_digest(&self.encryptor.encrypted_pad(slices, binding.expand(&seed, "pad")));
            require(
                receipt.ciphertext_digest == expected,
                Check::Ciphertext,
                sender,
                "its encrypted pad is not what its seed gives",
            )?;
            // A copy, since a slice of the opening would keep the seed in memory.
            Ok(Receipt {
                ciphertext_digest: expected,
                commitment: Bytes::copy_from_slice(&receipt.commitment),
            })
        };
        let receipts = openings.into_iter().enumerate().map(check).collect::<Result<_, Rejection>>();
        Ok(OpenBatch {
            next: step,
            receipts: receipts.map_err(|rejection| rejection.in_batch(batch))?,
            auxiliary: Zeroizing::new(
                Bitmap::from_fn(self.plan.batch_positions(batch).len(), |_| rng.random()).words().to_vec(),
            ),
        })
    }
}

/// Holds logged inputs against what the TA vouched for. The TP and the verifiers both do, and a
/// failure names the input's owner.
pub(crate) fn check_inputs(
    plan: &Plan,
    engine: &dyn Engine,
    batch: u32,
    inputs: &[Input],
    pad_digests: &[Bytes],
    receipts: &[Receipt],
) -> Result<(), Rejection> {
    for (index, input) in inputs.iter().enumerate() {
        let owner = Party::Participant(index);
        let receipt = present(receipts.get(index), "a receipt", Party::Ta)?;
        let fault = |what: &str| format!("the {what} of {}", plan.name(owner));
        let sizes = [input.salt.len(), mac(&input.pad).len()];
        require(sizes == [32; 2], Check::Format, owner, &(fault("salt or MAC") + " has the wrong size"))?;
        let vouched = pad_digests[index] == receipt.ciphertext_digest;
        require(
            vouched,
            Check::Receipts,
            owner,
            &(fault("encrypted pad") + " is not the one that the TA checked"),
        )?;
        let padded_bits = engine.padded_bits(&input.state, plan.slices(batch)).sent_by(owner)?;
        let commitment = Binding::new(plan, owner, Step::first(batch)).commitment(&input.salt, &padded_bits);
        require(
            commitment == receipt.commitment,
            Check::Commitments,
            owner,
            &(fault("padded bits") + " do not match their commitment"),
        )?;
    }
    Ok(())
}
