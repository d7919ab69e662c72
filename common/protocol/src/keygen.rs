//! The TA makes the session's keys, and the quantum states that evaluation consumes. This is phase 1,
//! Preparation and KeyGen.
//!
//! A step is one part of the circuit, run on one batch (a group of positions that are computed together). To
//! deal a step is to make its states and their encrypted pads (one-time keys) for the TP, and each
//! participant's deal: receipts for the inputs, and one-time masks for decryption.

use std::sync::Arc;

use qpso_fhe::SecretRng;
use qpso_fhe::threshold::scheme::{AwaitingSealed, Combiner};
use qpso_proto::{Deal, KeyShare, Package, PublicKeys, Receipt, Signed, secret};

use crate::align::Census;
use crate::binding::{Binding, MacKey};
use crate::family::{Audit, Batch, Bits, Encryptor, Generated, Supplier};
use crate::{Party, Plan, Step};

/// The TA's state for checking a session. It can decrypt nothing without t participants, the threshold.
pub struct Authority {
    pub(crate) plan: Arc<Plan>,
    /// The paper's k_TA.
    pub(crate) mac_key: MacKey,
    pub(crate) combiner: Arc<dyn Combiner>,
    /// One for each participant, to encrypt its pad again.
    pub(crate) encryptors: Vec<Arc<dyn Encryptor>>,
    /// The outcome of alignment. `None` if the session has a universe.
    pub(crate) census: Option<Census>,
}

/// The TA's state for making each step's states and pads. Under TrapTP it includes the secret key, so drop it
/// after the last step is dealt.
pub struct Dealer(Box<dyn Supplier>);

/// Everything that phase 1 produces.
pub struct KeyGen {
    pub authority: Authority,
    pub dealer: Dealer,
    /// The paper's KEY_eval, which every party gets.
    pub public_keys: PublicKeys,
    /// The paper's key_i, one for each participant.
    pub key_shares: Vec<KeyShare>,
}

/// A batch whose inputs the TA has vouched for.
pub struct OpenBatch {
    pub(crate) next: Step,
    pub(crate) receipts: Vec<Receipt>,
    pub(crate) secrets: Batch,
}

/// A step that the TA has dealt, and whose output the TP has yet to send.
pub struct AwaitingOutput {
    pub(crate) step: Step,
    pub(crate) auxiliary: Bits,
    pub(crate) audit: Box<dyn Audit>,
    pub(crate) pass: AwaitingSealed,
}

impl KeyGen {
    /// Runs phase 1 of a session with a universe.
    pub fn run(plan: Arc<Plan>, rng: &mut SecretRng) -> Self {
        assert!(!plan.is_aligned(), "a session without a universe is aligned first");
        Self::generate(plan, None, rng)
    }

    /// Runs phase 1 of a session without a universe, after alignment.
    pub fn run_aligned(census: Census, rng: &mut SecretRng) -> Self {
        Self::generate(census.plan.clone(), Some(census), rng)
    }

    fn generate(plan: Arc<Plan>, census: Option<Census>, rng: &mut SecretRng) -> Self {
        let mac_key = MacKey::random(rng);
        let Generated { shared, public, supplier, permutations } = plan.family.clone().key_gen(rng);
        let (combiner, shares) = plan.family.decryption().deal_key(shared, plan.quorum(), rng);

        let mut encryptors = Vec::new();
        for alike in permutations.chunk_by(PartialEq::eq) {
            let encryptor = plan.family.encryptor(&public, &alike[0]).expect("the TA reads its own keys");
            encryptors.extend(std::iter::repeat_n(Arc::from(encryptor), alike.len()));
        }
        let key_share = |(share, permutation)| KeyShare { share: secret(share), permutation };
        Self {
            authority: Authority { plan, mac_key, combiner, encryptors, census },
            dealer: Dealer(supplier),
            public_keys: public,
            key_shares: shares.into_iter().zip(permutations).map(key_share).collect(),
        }
    }
}

impl Dealer {
    /// Deals the batch's next step: the paper's rho_evk for the TP, and a deal for each participant.
    pub fn deal(
        &self,
        authority: &Authority,
        batch: &mut OpenBatch,
        rng: &mut SecretRng,
    ) -> (AwaitingOutput, Package, Vec<Deal>) {
        let (plan, step) = (&authority.plan, batch.next);
        batch.next.part += 1;
        let receipts = std::mem::take(&mut batch.receipts);

        let supplies = self.0.supply(step.part, &batch.secrets, rng);
        let binding = Binding::new(plan, Party::Ta, step);
        let mac = authority.mac_key.sign(&binding, &binding.ciphertext_digest(&supplies.pads));
        let (pass, masks) = authority.combiner.clone().deal_masks(&plan.sealed_counts(step), rng);
        let deals = masks
            .into_iter()
            .map(|masks| Deal { receipts: receipts.clone(), masks: secret(masks) })
            .collect();
        let package = Package {
            receipts,
            states: supplies.states,
            pads: Some(Signed { ciphertexts: supplies.pads, mac }),
        };
        (
            AwaitingOutput { step, auxiliary: batch.secrets.auxiliary.clone(), audit: supplies.audit, pass },
            package,
            deals,
        )
    }
}
