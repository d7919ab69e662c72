//! Checks the codes' duality, distances and weights, from their generators alone.

use super::*;

/// Returns the supports of the stabilizer generators, and then of logical X.
fn generators(code: Code) -> Vec<u128> {
    code.parity_checks().chain([(1 << code.length()) - 1]).collect()
}

/// Returns the generators in systematic form: of the first (m+1)/2 places, row i has only place i.
fn systematic(code: Code) -> Vec<u128> {
    let mut rows = generators(code);
    for place in 0..rows.len() {
        let pivot =
            (place..rows.len()).find(|&row| rows[row] >> place & 1 == 1).expect("rows are independent");
        rows.swap(place, pivot);
        let pivot = rows[place];
        rows.iter_mut().filter(|row| **row != pivot && **row >> place & 1 == 1).for_each(|row| *row ^= pivot);
    }
    rows
}

fn lightest_sum(word: u128, rows: &[u128], more: usize) -> u32 {
    let own = if word == 0 { u32::MAX } else { word.count_ones() };
    let further = (0..rows.len()).take_while(|_| more > 0);
    further.map(|row| lightest_sum(word ^ rows[row], &rows[row + 1..], more - 1)).fold(own, u32::min)
}

#[test]
fn each_code_is_cyclic_and_with_a_parity_bit_self_dual_and_doubly_even() {
    for code in Code::KNOWN {
        let (m, rows) = (code.length(), systematic(code));
        let extended: Vec<u128> =
            rows.iter().map(|row| row | u128::from(row.count_ones() % 2) << m).collect();
        assert_eq!(2 * extended.len(), m + 1);
        assert!(
            extended
                .iter()
                .all(|a| a.count_ones() % 4 == 0 && extended.iter().all(|b| (a & b).count_ones() % 2 == 0))
        );
        assert!(code.parity_checks().all(|check| check.count_ones() % 2 == 0));

        let spanned = |word: u128| {
            (0..rows.len()).filter(|at| word >> at & 1 == 1).fold(0, |sum, at| sum ^ rows[at]) == word
        };
        assert!(rows.iter().all(|row| spanned(row >> 1 | (row & 1) << (m - 1))));
    }
}

/// The code is cyclic, and some rotation of a word of weight d has at most dk/m ones in the first k places,
/// where k is the number of rows. So it is enough to try the sums of that many rows.
#[test]
fn each_code_has_its_distance() {
    for (code, distance) in Code::KNOWN.into_iter().zip([3, 7, 11, 15]) {
        let rows = systematic(code);
        assert_eq!(lightest_sum(0, &rows, distance * rows.len() / code.length()) as usize, distance);
        assert_eq!(code.logical_weights().iter().position(|&count| count > 0), Some(distance));
    }
}

#[test]
fn the_weights_are_those_of_every_logical_word_where_they_can_be_listed() {
    for code in [Code::Steane, Code::Golay, Code::Qr47] {
        let mut checks = generators(code);
        let (mut word, mut counts) = (checks.pop().unwrap(), vec![0; code.length() + 1]);
        for step in 1..=1u32 << checks.len() {
            counts[word.count_ones() as usize] += 1;
            word ^= checks.get(step.trailing_zeros() as usize).unwrap_or(&0);
        }
        assert_eq!(code.logical_weights(), counts);
    }
    assert_eq!(Code::Qr79.logical_weights().iter().sum::<u64>(), 1 << 39);
}

#[test]
fn the_odds_are_those_of_the_manual() {
    let attacks = Code::KNOWN
        .map(Code::best_blind_attack)
        .map(|(weight, odds)| format!("{weight}: {:.1}", odds.log2()));
    assert_eq!(attacks, ["4: -6.9", "10: -19.5", "16: -36.1", "22: -56.5"]);
}

#[test]
fn a_wide_block_keeps_every_qubit_through_the_channel() {
    for code in [Code::Qr47, Code::Qr79] {
        let (_, layout, mut rng) = setup(code, 1);
        for qubit in 0..code.block_qubits() {
            let (mut state, error) = (
                State::encode_bit(&layout, false),
                BlockPauli { x: Qubits::one(qubit), z: Qubits::one(qubit) },
            );
            state.apply(0, error);
            let mut device = Device::default();
            let [block] = device.receive(&state.to_bytes()).unwrap();
            let (checks, _) = device.decode_block(block, &layout, &mut rng).unwrap();
            assert_ne!(checks.0, [0; 2]);
            assert_eq!(checks.0, layout.flipped_by(&error).0.map(|flips| flips & !(1 << code.check_bits())));
        }
    }
}
