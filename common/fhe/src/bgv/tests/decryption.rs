//! Tests of BGV's threshold decryption, with honest and with altered messages.

use super::*;
use crate::Malformed;
use crate::threshold::scheme::{AwaitingSelector, Checked, Message, Quorum, RoundOne, Scheme};
use crate::threshold::{ShareError, TooFewShares};

/// A decryption of two ciphertexts, with each party's first message.
struct StartedDecryption {
    pass: Box<dyn RoundOne>,
    messages: Vec<Message>,
    waiting: Vec<Option<AwaitingSelector>>,
}

fn begin(schedule: &Schedule, secret: &SecretKey, sealed: &[u8], quorum: Quorum) -> StartedDecryption {
    let (scheme, mut rng) = (Decryption::new(schedule), test_rng(1));
    let (counts, sealed) = ([schedule.parameters.slots(); 2], sealed.repeat(2));
    let (combiner, keys) = scheme.deal_key(secret.to_shared(schedule), quorum, &mut rng);
    let (awaiting, deals) = combiner.deal_masks(&counts, &mut rng);
    let first = |party: usize| {
        let share = scheme.read_share(&keys[party], party, quorum).unwrap();
        assert!(share.mask_phases(&sealed, &counts, &deals[party][1..]).is_err());
        let (message, waiting) = share.mask_phases(&sealed, &counts, &deals[party]).unwrap();
        (message, Some(waiting))
    };
    let (messages, waiting) = (0..quorum.parties).map(first).unzip();
    StartedDecryption { pass: awaiting(&sealed).unwrap(), messages, waiting }
}

impl StartedDecryption {
    fn checked(&self, parties: &[usize]) -> Vec<Checked<1>> {
        parties.iter().map(|&party| self.pass.check(party, &self.messages[party]).unwrap()).collect()
    }

    /// Finishes the decryption. `passes` lists the parties that answer in each pass.
    fn finish(mut self, passes: [&[usize]; 2]) -> Result<Vec<u64>, TooFewShares> {
        let shares = self.checked(passes[0]);
        let pass = self.pass.open(&shares)?;
        let mut second = |party: usize| self.waiting[party].take().unwrap()(pass.selector()).unwrap();
        let shares: Vec<_> =
            passes[1].iter().map(|&party| pass.check(party, &second(party)).unwrap()).collect();
        Ok(pass.open(&shares)?.to_vec())
    }
}

fn evaluated(factors: usize) -> (Arc<Schedule>, Trial) {
    let schedule = Arc::new(Schedule::new(|_| product(factors)).unwrap());
    let trial = trial(&product(factors), &schedule, &mut test_rng(2));
    (schedule, trial)
}

const THREE_OF_FIVE: Quorum = Quorum { threshold: 3, parties: 5 };

#[test]
fn any_t_parties_decrypt_in_either_pass_and_fewer_are_refused() {
    for (schedule, Trial { secret, sealed, expected, .. }) in [evaluated(3), evaluated(4)] {
        let decrypt = |threshold, parties, passes| {
            let values = begin(&schedule, &secret, &sealed, Quorum { threshold, parties }).finish(passes)?;
            Ok(*schedule.slot_values(values.into()) == expected.repeat(2))
        };
        assert_eq!(decrypt(3, 5, [&[0, 1, 2], &[2, 3, 4]]), Ok(true));
        assert_eq!(decrypt(3, 5, [&[4, 0, 3], &[1, 4, 0, 2]]), Ok(true));
        assert_eq!(decrypt(1, 2, [&[1], &[0]]), Ok(true));
        assert_eq!(decrypt(2, 2, [&[0, 1], &[0, 1]]), Ok(true));
        let too_few = Err(TooFewShares { present: 2, needed: 3 });
        assert_eq!(decrypt(3, 5, [&[0, 1, 1], &[0, 1, 2]]), too_few);
        assert_eq!(decrypt(3, 5, [&[0, 1, 2], &[3, 4]]), too_few);
    }
}

#[test]
fn rounding_is_exact_up_to_a_quarter_of_the_modulus() {
    let (schedule, Trial { secret, .. }) = evaluated(2);
    let ring = schedule.parameters.ring();
    let limit = i64::from(PRIMES[0]) * i64::from(PRIMES[1] / 2) / 2 - 1;
    let phases: Vec<i64> = (0..4096).map(|at| [-limit, limit, 0, -1][at % 4]).collect();
    let mut parts = vec![vec![0; 2 * 4096]; schedule.parts];
    for (row, modulus) in ring.rows_mut(&mut parts[0]) {
        let residues: Vec<u32> =
            phases.iter().map(|&x| modulus.prime.centre(modulus.prime.residue(x))).collect();
        modulus.transform(row, &residues);
    }
    let begun = begin(&schedule, &secret, &Ciphertext(parts).to_bytes(), THREE_OF_FIVE);
    let expected: Vec<u64> = phases.iter().map(|x| x.rem_euclid(40961) as u64).collect();
    assert!(begun.finish([&[0, 2, 4]; 2]).unwrap() == expected.repeat(2));
}

#[test]
fn the_combiner_sees_each_phase_under_a_mask_of_its_own() {
    let (schedule, Trial { secret, sealed, .. }) = evaluated(2);
    let begun = begin(&schedule, &secret, &sealed, THREE_OF_FIVE);
    let shares = begun.checked(&[0, 1, 2]);
    let pass = begun.pass.open(&shares).unwrap();
    // Unmasked phases would all lie in the lower half. The two ciphertexts are equal, so a reused mask would
    // give equal selectors.
    let (first, second) = pass.selector().split_at(512);
    let differences: Vec<u8> = first.iter().zip(second).map(|(a, b)| a ^ b).collect();
    for bits in [first, second, &differences] {
        assert!((1920..2176).contains(&bits.iter().map(|byte| byte.count_ones()).sum::<u32>()));
    }
}

#[test]
fn t_minus_one_shares_do_not_decrypt() {
    let ((schedule, Trial { secret, .. }), mut rng) = (evaluated(2), test_rng(3));
    let (scheme, parameters) = (Decryption::new(&schedule), schedule.parameters);
    let bits = random_bits(parameters, &mut rng);
    let fresh =
        PublicKey::from_bytes(&secret.public_key(&mut rng), parameters).unwrap().encrypt(&bits, &mut rng);
    let (_, shares) = scheme.deal_key(secret.to_shared(&schedule), THREE_OF_FIVE, &mut rng);
    let right_with = |parties: &[usize]| {
        let pooled: Vec<_> = parties.iter().map(|&party| (party, &shares[party][..])).collect();
        let slots = scheme.slots_by_pooling(&pooled, &Ciphertext::from_bytes(&fresh, parameters).unwrap());
        (0..4096).filter(|&slot| i64::from(slots[slot]) == bit(&bits, slot)).count()
    };
    assert_eq!(right_with(&[0, 2, 4]), 4096);
    assert!([[0, 1], [0, 2], [3, 4]].iter().all(|parties| right_with(parties) < 4));
}

#[test]
fn any_change_to_either_message_is_caught() {
    let ((schedule, Trial { secret, sealed, .. }), mut rng) = (evaluated(3), test_rng(4));
    let mut begun = begin(&schedule, &secret, &sealed, THREE_OF_FIVE);
    let mut refuses_changes = |message: &[u8], width: usize, accepts: &dyn Fn(&[u8]) -> bool| {
        let mut places: Vec<usize> = (0..100).map(|_| rng.random_range(0..message.len())).collect();
        places.extend((1..=8).map(|back| message.len() - back));
        let flipped = places.into_iter().map(|place| {
            let mut bytes = message.to_vec();
            bytes[place] ^= 1 << rng.random_range(0..8);
            bytes
        });
        // A tag on the plain sum of the shares would miss two shares being swapped.
        let mut swapped = message.to_vec();
        swapped[..2 * width].rotate_left(width);
        accepts(message) && !flipped.chain([swapped, message[4..].to_vec()]).any(|bytes| accepts(&bytes))
    };
    for party in [0, 4] {
        assert!(refuses_changes(&begun.messages[party], 4, &|bytes| begun.pass.check(party, bytes).is_ok()));
    }
    assert_eq!(begun.pass.check(1, &begun.messages[0]).err(), Some(ShareError::WrongTag));

    let shares = begun.checked(&[0, 1, 2]);
    let pass = begun.pass.open(&shares).unwrap();
    for party in [0, 4] {
        let second = begun.waiting[party].take().unwrap()(pass.selector()).unwrap();
        assert!(refuses_changes(&second, 2, &|bytes| pass.check(party, bytes).is_ok()));
    }
    let other_selector: Vec<u8> = pass.selector().iter().map(|byte| !byte).collect();
    let answer = begun.waiting[1].take().unwrap()(&other_selector).unwrap();
    assert_eq!(pass.check(1, &answer).err(), Some(ShareError::WrongTag));
    assert!(begun.waiting[2].take().unwrap()(&other_selector[1..]).is_err());
}

/// In pass 1 a share plus its prime has the same tag as the share, so only the range check refuses it.
#[test]
fn a_share_that_is_not_reduced_is_refused() {
    let (schedule, Trial { secret, sealed, .. }) = evaluated(3);
    let mut begun = begin(&schedule, &secret, &sealed, THREE_OF_FIVE);
    let out_of_range = Some(Malformed::range("decryption share").into());
    let mut first = begun.messages[0].clone();
    let share = first.first_chunk_mut().unwrap();
    *share = (u32::from_le_bytes(*share) + PRIMES[0]).to_le_bytes();
    assert_eq!(begun.pass.check(0, &first).err(), out_of_range);

    let shares = begun.checked(&[0, 1, 2]);
    let pass = begun.pass.open(&shares).unwrap();
    let mut second = begun.waiting[0].take().unwrap()(pass.selector()).unwrap();
    second[..2].copy_from_slice(&40961u16.to_le_bytes());
    assert_eq!(pass.check(0, &second).err(), out_of_range);
}
