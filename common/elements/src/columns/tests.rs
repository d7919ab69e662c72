use super::*;
use crate::Universe;

/// Gathers rows of keys with `|` between them, a value and a group.
fn gathered(offered: Offered, rows: &[(&str, &str, &str)]) -> Gatherer {
    let offered = Offered { sums: vec!["amount".into()], groups: vec!["campaign".into()], ..offered };
    let mut gatherer = Gatherer::new(&offered, rows.iter().any(|(keys, ..)| keys.contains('|'))).unwrap();
    for (keys, value, group) in rows {
        gatherer.start_row();
        for (key, value) in keys.split('|').zip([value, &"0"]) {
            gatherer.add(key, &[value.parse().unwrap()], &[group]).unwrap();
        }
    }
    gatherer
}

#[test]
fn repeats_add_up_at_the_finest_place_and_follow_the_sets_order() {
    let rows = [("b", "1", "y"), ("a", "-2.50", ""), ("b\u{200b}", "0.125000", "y"), ("a", "1", " x")];
    let (set, columns) = gathered(Offered::default(), &rows).finish().ok().unwrap();
    let (values, groups) = (&columns.values[0], &columns.groups[0]);
    assert!(set.iter().eq(["a", "b"]) && columns.rows.is_none());
    assert_eq!((values.places, &values.units[..]), (3, &[-1500, 1125][..]));
    assert_eq!((&groups.names[..], &groups.numbers[..]), (&["x", "y"].map(String::from)[..], &[1, 2][..]));

    let universe = Universe::from_elements(["c", "B", "z"]).unwrap();
    let columns =
        gathered(Offered::default(), &[("z", "1", ""), ("a", "2", ""), ("b", "4", ""), ("z", "8", "")]);
    let mut expected = [("z", 9), ("B", 4)].map(|(key, sum)| (universe.position(key), sum));
    expected.sort();
    assert_eq!(
        columns.finish_over(|key| universe.find(key)).ok().unwrap().values[0].units[..],
        expected.map(|(_, sum)| sum)
    );
}

#[test]
fn a_key_in_two_groups_is_refused_unless_one_is_kept() {
    let rows = [("a", "0", ""), ("a", "0", "y"), ("b", "0", "x"), ("a", "0", "x"), ("a", "0", "")];
    let kept = |keep_group| gathered(Offered { keep_group, ..Offered::default() }, &rows).finish();
    assert!(matches!(kept(None), Err(Conflict::Groups([1, 3]))));
    let numbers =
        [KeepGroup::First, KeepGroup::Last].map(|keep| kept(Some(keep)).ok().unwrap().1.groups[0].numbers[0]);
    assert_eq!(numbers, [2, 1]);
}

#[test]
fn rows_that_share_all_keys_are_one_and_those_that_share_some_need_leave() {
    let same = [("e|p", "1", ""), ("f|q", "2", ""), ("p|e", "4", "")];
    let (_, columns) = gathered(Offered::default(), &same).finish().ok().unwrap();
    let rows = columns.rows.unwrap();
    assert_eq!((&rows.numbers[..], &rows.ranks[..]), (&[0, 1, 0, 1][..], &[0, 0, 1, 1][..]));
    assert_eq!(columns.values[0].units[..], [5, 2, 5, 2]);

    let chain = [("e|p", "1", ""), ("f|q", "2", ""), ("g", "4", ""), ("f|p", "8", "")];
    assert!(matches!(gathered(Offered::default(), &chain).finish(), Err(Conflict::Rows([2, 5]))));
    let (_, columns) =
        gathered(Offered { merge_rows: true, ..Offered::default() }, &chain).finish().ok().unwrap();
    assert_eq!(columns.values[0].units[..], [11, 11, 4, 11, 11]);
}

#[test]
fn a_column_whose_sum_could_overflow_or_that_has_too_many_groups_is_refused() {
    let add = |first: &str, second: &str| {
        gathered(Offered::default(), &[("a", first, "")]).add("b", &[second.parse().unwrap()], &[""])
    };
    let half = (MAX_MAGNITUDE / 2).to_string();
    assert!(add(&half, &format!("-{half}")).is_ok() && add(&half, "0.1").is_err());
    assert!(add(&(MAX_MAGNITUDE / 2 + 1).to_string(), &format!("-{half}")).is_err());
    assert!(add("0.000000001", &"9".repeat(28)).is_err());

    let mut gatherer = gathered(Offered::default(), &[]);
    let added =
        (0..).take_while(|group| gatherer.add("a", &["0".parse().unwrap()], &[&format!("{group}")]).is_ok());
    assert_eq!(added.count(), MAX_GROUPS);
}
