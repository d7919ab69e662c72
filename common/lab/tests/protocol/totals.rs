//! Totals between the TA and the contributors: what their messages show, and what noise hides.

use std::collections::HashSet;
use std::sync::Arc;

use prost::Message;
use qpso_elements::internal::{Columns, Groups, RowNumbers, Values};
use qpso_lab::totals::cheats::CHEATS;
use qpso_lab::totals::{Totals, plan};
use qpso_lab::{Abort, Rate, Traffic, trial_rng};
use qpso_proto::{Cell, Check, GroupBy, Inputs, Kind, Query, Release, Reply, SessionSpec, Sum};
use qpso_protocol::totals::{Contribution, Contributor};
use qpso_protocol::{OfferedPlan, Party, Plan};
use qpso_sets::Bitmap;
use rayon::prelude::*;

/// More than one turn of positions.
const LARGE: usize = 140_000;

fn names(groups: usize) -> Vec<String> {
    (0..groups).map(|group| format!("{group:04}")).collect()
}

/// The sum of p0's values, by p1's groups.
fn terms(groups: usize) -> qpso_proto::Totals {
    qpso_proto::Totals {
        sums: vec![Sum { participant: "p0".into(), column: "value".into(), ..Sum::default() }],
        group_by: Some(GroupBy { participant: "p1".into(), column: "group".into(), groups: names(groups) }),
        ..Default::default()
    }
}

fn values(size: usize, value: impl Fn(usize) -> i64) -> Columns {
    let units = (0..size).map(value).collect::<Vec<_>>().into();
    Columns { values: vec![Values { column: "value".into(), places: 0, units }], ..Columns::default() }
}

/// Position i is in group i modulo `count`.
fn groups(size: usize, count: usize) -> Columns {
    let numbers = (0..size).map(|at| (at % count) as u16 + 1).collect::<Vec<_>>().into();
    Columns {
        groups: vec![Groups { column: "group".into(), names: names(count), numbers }],
        ..Columns::default()
    }
}

/// Runs two groups over 100 positions, with a minimum cell of 10, and records every message.
fn recorded(
    value: i64,
    is_in_result: fn(usize) -> bool,
    tamper: fn(&mut Reply),
) -> Result<(Release, Traffic), Abort> {
    let plan = plan(qpso_proto::Totals { min_cell: 10, ..terms(2) }, "", 100).unwrap();
    let traffic = Traffic { recording: Some(Vec::new()), ..Traffic::default() };
    let session = Totals { traffic, tamper, ..Totals::new(plan, [&values(100, |_| value), &groups(100, 2)]) };
    session.run(Bitmap::from_fn(100, is_in_result), 100, &mut trial_rng(1, 0))
}

fn messages(traffic: Traffic, kind: Kind) -> Vec<Vec<u8>> {
    traffic.recording.unwrap().into_iter().filter(|it| it.1 == kind).map(|it| it.2).collect()
}

/// Everything, nothing, a result whose cells are withheld, and one with a cell on either side of the minimum.
const RESULTS: [fn(usize) -> bool; 4] = [|_| true, |_| false, |at| at < 5, |at| at % 2 == 0 || at == 1];

#[test]
fn sums_are_exact_over_several_turns_of_positions_and_of_cells() {
    let (value, is_in_result) = (|at: usize| (at as i64 - 70_000) * 1_000_003, |at: usize| at % 3 != 1);
    let session =
        Totals::new(plan(terms(35), "", LARGE as u64).unwrap(), [&values(LARGE, value), &groups(LARGE, 35)]);
    let (release, _) =
        session.run(Bitmap::from_fn(LARGE, is_in_result), LARGE, &mut trial_rng(1, 0)).unwrap();
    let expected = (0..35).map(|group| {
        let members = || (group..LARGE).step_by(35).filter(|&at| is_in_result(at));
        Cell {
            count: Some(members().count() as u64),
            sums: vec![members().map(value).sum::<i64>().to_string()],
        }
    });
    assert!(release.cells.into_iter().eq(expected) && release.count == 0 && release.positions.is_empty());
}

/// A refusal costs a peer nothing, so one that depended on the values would let it search them.
#[test]
fn whether_bounds_are_refused_does_not_depend_on_the_values() {
    let bounded = |high: &str| {
        let sums = vec![Sum { low: "0".into(), high: high.into(), ..terms(1).sums.remove(0) }];
        plan(qpso_proto::Totals { sums, ..Default::default() }, "", 100)
    };
    assert!(bounded("90.000000001").is_err() && bounded("90000000001").is_err());
    let sum = |high, places, units| {
        let mut columns = values(100, |_| units);
        columns.values[0].places = places;
        let session = Totals::new(bounded(high).unwrap(), [&columns, &Columns::default()]);
        let (release, _) = session.run(Bitmap::from_fn(100, |_| true), 100, &mut trial_rng(1, 0)).unwrap();
        release.cells[0].sums[0].clone()
    };
    assert_eq!(sum("90.000000000", 0, 1 << 55), "9000.000000000");
    assert_eq!(sum("90000000000", 0, 1 << 55), "9000000000000");
    assert_eq!(sum("500", 9, 1_000_000_015), "100.00000200");
}

#[test]
fn no_message_holds_a_value_or_shows_that_values_are_equal() {
    const VALUE: i64 = 0x12_3456_789a_bcde;
    let (release, traffic) = recorded(VALUE, |_| true, |_| {}).unwrap();
    assert_eq!(release.cells[0].sums, [(50 * VALUE).to_string()]);
    let sent = traffic.recording.clone().unwrap();
    let spellings =
        [VALUE.to_le_bytes()[..6].to_vec(), VALUE.to_be_bytes()[2..].to_vec(), VALUE.to_string().into()];
    for (spelling, (_, _, bytes)) in
        spellings.iter().flat_map(|it| sent.iter().map(move |message| (it, message)))
    {
        assert!(!bytes.windows(spelling.len()).any(|window| window == spelling));
    }
    // Without the key, the positions would have two words between them, but for a little noise.
    let replies = messages(traffic, Kind::Reply).into_iter().map(|bytes| Reply::decode(&bytes[..]).unwrap());
    let encrypted = replies.map(|reply| reply.values).find(|values| !values.is_empty()).unwrap();
    let coarse: HashSet<u32> =
        encrypted.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word) >> 21).collect();
    assert_eq!(coarse.len(), 1024);
}

#[test]
fn the_lengths_of_messages_depend_on_neither_the_values_nor_the_result() {
    let plan = plan(terms(2), "", 100).unwrap();
    let lengths = |value, is_in_result| {
        let (release, traffic) = recorded(value, is_in_result, |_| {}).unwrap();
        let sent = traffic
            .recording
            .unwrap()
            .into_iter()
            .map(|(receiver, kind, bytes)| (receiver, kind, bytes.len()));
        let sent: Vec<_> =
            sent.chain([(Party::Ta, Kind::Release, plan.encode_release(&release).len())]).collect();
        assert!(sent.iter().all(|&(_, kind, length)| length <= plan.payload_limit(kind)));
        sent
    };
    let all: HashSet<_> = [0, 1, -(1 << 55)]
        .into_iter()
        .flat_map(|value| RESULTS.map(|result| lengths(value, result)))
        .collect();
    assert_eq!(all.len(), 1);
}

/// That a selection itself is pseudorandom is tested beside its encryption.
#[test]
fn a_contributor_can_make_neither_the_queries_nor_the_outcome_show_the_result() {
    let garbage: fn(&mut Reply) = |reply| {
        for field in [&mut reply.values, &mut reply.unmasks] {
            *field = vec![0xff; field.len()].into();
        }
        reply.keys = vec![0; reply.keys.len()].into();
    };
    let queries = |result, tamper| messages(recorded(7, result, tamper).unwrap().1, Kind::Query);
    for result in RESULTS {
        assert!(queries(result, garbage) == queries(result, |_| {}));
    }
    // A withheld cell is queried as an empty one is, and a released one is not.
    assert!(queries(RESULTS[2], |_| {}) == queries(RESULTS[1], |_| {}));
    assert!(queries(RESULTS[0], |_| {}) != queries(RESULTS[1], |_| {}));
    let cells = recorded(7, RESULTS[3], |_| {}).unwrap().0.cells;
    assert!(cells == [Cell { count: Some(50), sums: vec!["350".into()] }, Cell::default()]);
}

#[test]
fn a_malformed_reply_is_rejected_whatever_the_result() {
    type Fault = fn(&mut Reply);
    let faults: [(usize, Fault); 4] = [
        (1, |reply| reply.groups = vec![3; reply.groups.len()].into()),
        (0, |reply| reply.values.truncate(5)),
        (0, |reply| {
            reply.keys =
                [&[10], reply.keys.get(1..).unwrap_or_default()].concat()[..reply.keys.len()].to_vec().into()
        }),
        (0, |reply| reply.rows = vec![0].into()),
    ];
    for ((culprit, fault), result) in
        faults.into_iter().flat_map(|fault| RESULTS.map(|result| (fault, result)))
    {
        let Err(Abort::Rejected(found)) = recorded(7, result, fault) else {
            panic!("the fault was accepted")
        };
        assert_eq!((found[0].1.check, found[0].1.culprit), (Check::Format, Party::Participant(culprit)));
    }
}

#[test]
fn a_row_beyond_the_positions_is_rejected() {
    let rows = RowNumbers { numbers: vec![0; 4].into(), ranks: vec![0, 1, 2, 3].into() };
    let (own, none) = (Columns { rows: Some(rows), ..Columns::default() }, Columns::default());
    let totals = qpso_proto::Totals { count_rows: "p0".into(), ..Default::default() };
    let session = Totals {
        tamper: |reply| reply.rows = [5, 0, 0, 0, 0].repeat(4).into(),
        ..Totals::new(plan(totals, "email|phone", 4).unwrap(), [&own, &none])
    };
    let outcome = session.run(Bitmap::from_fn(4, |_| true), 4, &mut trial_rng(1, 0));
    assert!(matches!(outcome, Err(Abort::Rejected(found)) if found[0].1.culprit == Party::Participant(0)));
}

#[test]
fn a_recipient_rejects_cells_that_do_not_match_the_spec() {
    let (plan, (honest, _)) = (plan(terms(2), "", 100).unwrap(), recorded(7, |_| true, |_| {}).unwrap());
    assert!(plan.check_release(&honest).is_ok());
    let faults: [fn(&mut Vec<Cell>); 4] = [
        |cells| cells.truncate(1),
        |cells| cells[0].sums.clear(),
        |cells| cells[0].count = None,
        |cells| cells[0].sums[0] = "=1+1".into(),
    ];
    for fault in faults {
        let mut release = honest.clone();
        fault(&mut release.cells);
        assert_eq!(plan.check_release(&release).unwrap_err().culprit, Party::Ta);
    }
}

/// A TA that knows no totals ignores them, and would release an exact count but for the inputs' value.
#[test]
fn a_spec_has_both_totals_and_columns_as_inputs_or_neither() {
    let spec = plan(terms(2), "", 100).unwrap().spec().clone();
    let is_valid = |spec| OfferedPlan::new("", spec).is_ok();
    assert!(!is_valid(SessionSpec { inputs: Inputs::Quantum.into(), ..spec.clone() }));
    assert!(!is_valid(SessionSpec { totals: None, ..spec.clone() }) && is_valid(spec));
}

#[test]
fn a_contributor_answers_only_as_many_selections_as_there_are_cells() {
    let (plan, mut rng) = (plan(terms(2), "", 100).unwrap(), trial_rng(1, 0));
    let own = Contribution::new(&plan, 0, &values(100, |_| 1)).unwrap().unwrap();
    let mut contributor = Contributor::new(plan, 0, own, 0..100, &mut rng);
    let mut answers = |selections: usize| {
        contributor.reply(&Query { selections: vec![0; selections << 17].into() }, &mut rng).is_ok()
    };
    assert_eq!([1, 0, 0, 3, 2, 2].map(&mut answers), [false, true, true, false, true, false]);
}

#[test]
fn the_ta_is_not_told_the_order_of_a_contributors_rows() {
    let rows = RowNumbers { numbers: (0..100).collect::<Vec<_>>().into(), ranks: vec![0; 100].into() };
    let totals = qpso_proto::Totals { count_rows: "p0".into(), ..Default::default() };
    let (plan, mut rng) = (plan(totals, "email|phone", 100).unwrap(), trial_rng(1, 0));
    let own =
        Contribution::new(&plan, 0, &Columns { rows: Some(rows), ..Columns::default() }).unwrap().unwrap();
    let reply = Contributor::new(plan, 0, own, 0..100, &mut rng).reply(&Query::default(), &mut rng).unwrap();
    let numbers: Vec<u8> = reply.rows.iter().copied().step_by(5).collect();
    assert!(!numbers.is_sorted() && numbers.iter().collect::<HashSet<_>>().len() == 100);
}

/// Returns the least epsilon that the releases for two neighbouring results prove, by how much more often the
/// first gives `event`.
fn audit(
    plan: &Arc<Plan>,
    columns: [&Columns; 2],
    results: [&[usize]; 2],
    trials: u64,
    event: fn(&[Cell]) -> bool,
) -> f64 {
    let [first, second] = [0, 1].map(|side| {
        let happens = |trial: &u64| {
            let result = Bitmap::from_fn(plan.positions(), |at| results[side].contains(&at));
            let session = Totals::new(plan.clone(), columns);
            event(
                &session.run(result, plan.positions(), &mut trial_rng(side as u64, *trial)).unwrap().0.cells,
            )
        };
        Rate::new((0..trials).into_par_iter().filter(happens).count() as u64, trials)
    });
    (first.low / second.high).ln()
}

/// Each event is the one that tells its two sets apart best, so the audit must also come close to epsilon.
#[test]
fn an_audit_of_neighbouring_sets_finds_no_more_than_epsilon() {
    let (none, noisy) =
        (Columns::default(), qpso_proto::Totals { epsilon: "2".into(), ..Default::default() });
    let count = plan(noisy.clone(), "", 8).unwrap();
    let withheld = plan(qpso_proto::Totals { min_cell: 3, ..noisy.clone() }, "", 8).unwrap();
    let sums = vec![Sum { low: "-5".into(), high: "3".into(), ..terms(1).sums.remove(0) }];
    let sum = plan(qpso_proto::Totals { sums, ..noisy.clone() }, "", 8).unwrap();

    // p0 has two rows of two keys. One more row of p1, with the first key of each, moves both to other cells.
    let rows = RowNumbers { numbers: vec![0, 1, 0, 1].into(), ranks: vec![0, 0, 1, 1].into() };
    let by_rows = qpso_proto::Totals { count_rows: "p0".into(), group_by: terms(4).group_by, ..noisy };
    let (by_rows, with_rows) =
        (plan(by_rows, "email|phone", 4).unwrap(), Columns { rows: Some(rows), ..none.clone() });
    let has_moved = |cells: &[Cell]| cells.iter().map(|cell| cell.count() > 0).eq([true, true, false, false]);

    let neighbours: [&[usize]; 2] = [&[0, 1, 2], &[1, 2]];
    let found = [
        audit(&count, [&none, &none], neighbours, 20_000, |cells| cells[0].count() >= 3),
        audit(&withheld, [&none, &none], neighbours, 20_000, |cells| cells[0].count.is_some()),
        audit(&sum, [&values(8, |at| if at == 0 { -1000 } else { 0 }), &none], neighbours, 1500, |cells| {
            cells[0].count() >= 3 && cells[0].sums[0].parse::<f64>().unwrap() <= -5.0
        }),
        audit(&by_rows, [&with_rows, &groups(4, 4)], [&[0, 1, 2, 3], &[2, 3]], 20_000, has_moved),
    ];
    assert!(found.iter().all(|epsilon| (1.5..=2.0).contains(epsilon)), "{found:?}");
}

#[test]
fn the_ta_clamps_the_sum_of_a_contributor_that_does_not() {
    let sums = vec![Sum { low: "2".into(), high: "3.5".into(), ..terms(1).sums.remove(0) }];
    let [agreed, followed] = [sums, terms(1).sums]
        .map(|sums| plan(qpso_proto::Totals { sums, ..Default::default() }, "", 8).unwrap());
    let released = |value| {
        let columns = Values { places: 1, ..values(8, |_| value).values.remove(0) };
        let columns = Columns { values: vec![columns], ..Columns::default() };
        let session =
            Totals { plan: agreed.clone(), ..Totals::new(followed.clone(), [&columns, &Columns::default()]) };
        session.run(Bitmap::from_fn(8, |at| at < 3), 8, &mut trial_rng(1, 0)).unwrap().0.cells[0].sums[0]
            .clone()
    };
    assert_eq!([1000, -1000].map(released), ["10.5", "0.0"]);
}

#[test]
fn a_contributor_beats_the_noise_only_by_leaving_its_bounds() {
    let wins = CHEATS.map(|cheat| cheat.run(if cheat.name == "within-bounds" { 300 } else { 20 }, 1).wins);
    assert_eq!([wins[0].count, wins[2].count, wins[3].count], [20; 3]);
    // Under an epsilon of 1, no guess at a fair bit is right more often than e / (1 + e).
    assert!(0.5 < wins[1].low && wins[1].high < 0.731, "{}", wins[1]);
}
