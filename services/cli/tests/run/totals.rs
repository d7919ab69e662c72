//! Totals and several keys a row, from files to what is printed.

use parquet::file::reader::SerializedFileReader;
use serde_json::{Value, json};

use crate::Files;

const BY_CAMPAIGN: &str = "--column email --sum adv:amount --group-by pub:campaign";
const TWO_KEYS: &str = "--any-column email --any-column phone --normalize email --normalize phone";

fn files() -> Files {
    let files = Files::new();
    let adv = "email,phone,amount\nann@x.org,+442079460001,12.50\nbo@x.org,,-2.25\nAnn@x.org,+44 20 7946 0001,7.50\n\
               cy@x.org,+442079460003,100\ndi@x.org,+442079460004,1\n";
    files.write("adv.csv", adv);
    let shown = "email,phone,campaign\nann@x.org,+442079460001,spring\nbo@x.org,,\"=sale, now\"\n\
                 zed@x.org,+442079460003,spring\nyo@x.org,,winter\n";
    files.write("pub.csv", shown);
    files
}

/// Runs a session of adv and pub, and returns what it prints and its warnings, or else its error.
fn run(files: &Files, flags: &str) -> Result<(String, String), String> {
    let (code, printed, errors) = files.qpso(&format!("run --quiet {flags} adv.csv pub.csv"));
    assert!(code == 0 || (code == 2 && printed.is_empty()), "{errors}");
    if code == 0 { Ok((printed, errors)) } else { Err(errors) }
}

#[test]
fn totals_come_as_a_table_in_every_format() {
    let files = files();
    let table = "campaign,count,amount\n\"'=sale, now\",1,-2.25\nspring,1,12.50\nwinter,0,0.00\n";
    assert_eq!(run(&files, BY_CAMPAIGN), Ok((table.into(), String::new())));
    run(&files, &format!("{BY_CAMPAIGN} --verbatim --output out.csv")).unwrap();
    assert_eq!(files.read("out.csv"), table.replace('\'', ""));
    run(&files, &format!("{BY_CAMPAIGN} --min-cell 1 --output out.parquet")).unwrap();
    let rows = SerializedFileReader::try_from(&*files.0.path().join("out.parquet")).unwrap().into_iter();
    assert_eq!(
        rows.map(|row| row.unwrap().to_string()).collect::<Vec<_>>(),
        [
            r#"{campaign: "=sale, now", count: 1, amount: -2.25}"#,
            r#"{campaign: "spring", count: 1, amount: 12.50}"#,
            r#"{campaign: "winter", count: null, amount: null}"#,
        ]
    );

    let (printed, warnings) = run(
        &files,
        &format!("{BY_CAMPAIGN} --json --min-cell 1 --group winter --group spring --group wintr"),
    )
    .unwrap();
    let printed: Value = serde_json::from_str(&printed).unwrap();
    let cell = |name, count: Option<u64>, sum: Option<&str>| json!({"campaign": name, "count": count, "amount": sum});
    assert_eq!(
        printed["totals"],
        json!([
            cell("winter", None, None),
            cell("spring", Some(1), Some("12.50")),
            cell("wintr", None, None)
        ])
    );
    assert!(printed.get("elements").is_none() && printed["noisy"] == false && printed["withheld"] == false);
    for warning in
        ["2 of 3 cells withheld", "1 of the keys have none of the session's groups", "check each --group"]
    {
        assert!(warnings.contains(warning), "{warnings}");
    }
    assert_eq!(run(&files, "--column email --min-cell 3").unwrap().0, "count\n\"\"\n");

    files.write("pub.csv", "email,amount,count\nann@x.org,1,2\n");
    let sums = "--column email --sum adv:amount --sum pub:amount --sum pub:count --bounds adv:amount=0..9";
    assert_eq!(run(&files, sums).unwrap().0, "count,adv:amount,pub:amount,pub:count\n1,9.00,1,2\n");
}

#[test]
fn a_noisy_result_says_so_and_its_intervals_hold() {
    let (files, groups) = (Files::new(), 200);
    let rows = (0..20 * groups).map(|key| format!("{key},g{},2.5\n", key % groups));
    files.write("adv.csv", &format!("id,campaign,amount\n{}", rows.collect::<String>()));
    files.write("pub.csv", &files.read("adv.csv"));
    let flags = "--column id --sum adv:amount --group-by pub:campaign --epsilon 1 --bounds amount=0..10";
    let (printed, warnings) = run(&files, flags).unwrap();
    assert!(warnings.contains("the totals are noisy, with epsilon 1"), "{warnings}");
    assert!(printed.starts_with("campaign,count,amount,count_low,count_high,amount_low,amount_high\n"));
    let cells =
        printed.lines().skip(1).map(|line| line.split(',').skip(1).map(|it| it.parse().unwrap()).collect());
    let cells: Vec<Vec<f64>> = cells.collect();
    for (total, low, truth, margin) in [(0, 2, 20.0, 6.0), (1, 4, 50.0, 59.92)] {
        let covering = cells.iter().filter(|cell| (cell[low]..=cell[low + 1]).contains(&truth)).count();
        let exact = cells.iter().filter(|cell| cell[total] == truth).count();
        // An honest run fails this with a probability below 10^-8.
        assert!(covering > 165 && exact < 100, "{covering} and {exact}");
        assert!(cells.iter().all(|cell| (cell[low + 1] - cell[total] - margin).abs() < 1e-6));
    }
}

#[test]
fn a_row_matches_by_any_of_its_keys_and_counts_once() {
    let files = files();
    let totals = format!("{TWO_KEYS} --sum adv:amount --group-by pub:campaign");
    assert!(run(&files, &totals).unwrap().0.contains("\nspring,2,120.00\n"));
    assert_eq!(run(&files, &format!("{TWO_KEYS} --count-rows pub")).unwrap().0, "count\n3\n");
    let (keys, warning) = run(&files, &format!("{TWO_KEYS} --reveal count")).unwrap();
    assert!(keys == "4\n" && warning.contains("give --count-rows PARTICIPANT"), "{warning}");
    assert!(
        run(&files, &format!("{TWO_KEYS} --expr adv-pub"))
            .unwrap()
            .1
            .contains("holds for each key by itself")
    );

    for flags in ["--engine paper", "--engine direct", "--shards 2", "--hash sha256"] {
        let (keys, _) = run(&files, &format!("{TWO_KEYS} {flags} --rows rows")).unwrap();
        assert_eq!(
            keys.lines().map(|key| &key[..6]).collect::<Vec<_>>(),
            ["email:", "email:", "phone:", "phone:"]
        );
        assert_eq!(
            ["adv", "pub"].map(|name| files.read(&format!("rows/{name}.csv")).lines().count()),
            [5, 4],
            "{flags}"
        );
    }
    assert!(
        run(&files, &format!("{TWO_KEYS} --op union"))
            .unwrap()
            .0
            .contains("email:yo@x.org\nemail:zed@x.org\n")
    );
}

#[test]
fn keys_match_across_columns_only_if_they_are_of_one_kind() {
    let files = Files::new();
    files.write("adv.csv", "first,second\n1,2\n");
    files.write("pub.csv", "first,second\n2,1\n");
    let columns = "--any-column first --any-column second";
    assert_eq!(
        ["", " --normalize integer"].map(|flags| run(&files, &format!("{columns}{flags}")).unwrap().0),
        ["", ""]
    );
    files.write("adv.csv", "first,second\nann@x.org,bo@x.org\n");
    files.write("pub.csv", "first,second\n,ANN@x.org\n");
    assert_eq!(run(&files, &format!("{columns} --normalize email")).unwrap().0, "email:ann@x.org\n");
    files.write("pub.csv", "first,second\n+442079460001,ann@x.org\n");
    assert!(run(&files, columns).unwrap().1.contains("in part 1 of the key, adv holds e-mail addresses"));
}

#[test]
fn rows_that_disagree_are_refused_with_both_lines_until_a_flag_settles_it() {
    let files = files();
    files.write("pub.csv", &(files.read("pub.csv") + "ann@x.org,,winter\n"));
    let refusal = run(&files, BY_CAMPAIGN).unwrap_err();
    assert!(
        refusal.contains("pub.csv, line 6: a key of this row is also on line 2")
            && refusal.contains("--keep-group first"),
        "{refusal}"
    );
    for (which, group) in [("first", "spring"), ("last", "winter")] {
        assert!(
            run(&files, &format!("{BY_CAMPAIGN} --keep-group {which}"))
                .unwrap()
                .0
                .contains(&format!("{group},1,12.50"))
        );
    }
    assert!(run(&files, &format!("{TWO_KEYS} --count-rows pub")).unwrap_err().contains("give --merge-rows"));
    assert_eq!(run(&files, &format!("{TWO_KEYS} --count-rows pub --merge-rows")).unwrap().0, "count\n3\n");
    assert_eq!(run(&files, &format!("{TWO_KEYS} --sum adv:amount")).unwrap().0, "count,amount\n3,117.75\n");
}

#[test]
fn a_value_is_read_right_or_refused_with_its_line() {
    let files = Files::new();
    files.write("pub.csv", "id\na\nb\n");
    for (separator, value, flags, expected) in [
        (',', "-0.1", "", Ok("0.9")),
        (',', "+1e-05", "", Ok("1.00001")),
        (',', "-12.5e-1", "", Ok("-0.25")),
        (',', "1.0E7", "", Ok("10000001")),
        (',', "1.23456789012E9", "", Ok("1234567891.12")),
        (',', "12.340000000", "", Ok("13.34")),
        (',', "4611686018427387903", "", Ok("4611686018427387904")),
        (',', "\"1,234.50\"", " --decimal-mark point", Ok("1235.50")),
        (';', "1.234,5", " --decimal-mark adv=comma", Ok("1235.5")),
        (';', "-1 234", " --decimal-mark comma", Ok("-1233")),
        (';', "1.234", " --decimal-mark comma", Ok("1235")),
        (';', "0.234", "", Ok("1.234")),
        (',', "NULL", " --drop-missing", Ok("1")),
        (',', "4611686018427387904", "", Err("add up past")),
        (',', "", "", Err("is missing")),
        (',', "n/a", "", Err("is missing")),
        (',', "abc", "", Err("is no number")),
        (',', "inf", "", Err("is no number")),
        (',', "$5", "", Err("currency sign")),
        (',', "(5)", "", Err("brackets")),
        (',', "\"1,234\"", "", Err("--decimal-mark")),
        (',', "1,234", "", Err("3 fields")),
        (';', "12,50", "", Err("--decimal-mark")),
        (';', "1.234", "", Err("may mark thousands")),
        (';', "12,50", " --decimal-mark point", Err("does not fit")),
        (';', "12.50", " --decimal-mark comma", Err("does not fit")),
        (';', "0,125", " --decimal-mark point", Err("does not fit")),
        (',', "1.23457E+11", "", Err("exponent")),
        (',', "1e15", "", Err("exponent")),
        (',', "1.-5e2", "", Err("is no number")),
        (',', "5-", "", Err("minus sign")),
        (',', "\u{2212}5", "", Err("minus sign")),
        (',', "1e-10", "", Err("round it")),
        (',', "0.30000000000000004", "", Err("round it")),
    ] {
        files.write("adv.csv", &format!("id{separator}amount\na{separator}1\nb{separator}{value}\n"));
        match (run(&files, &format!("--column id --sum adv:amount{flags}")), expected) {
            (Ok((printed, warnings)), Ok(sum)) => {
                assert_eq!((printed, &*warnings), (format!("count,amount\n2,{sum}\n"), ""))
            }
            (Err(error), Err(cause)) => {
                assert!(error.contains("adv.csv, line 3: ") && error.contains(cause), "{error}")
            }
            (outcome, _) => panic!("{value}: {outcome:?}"),
        }
    }
    files.write("adv.csv", "id,amount\na,1.250\n");
    assert!(run(&files, "--column id --sum adv:amount").unwrap().1.contains("may mark thousands"));
    files.write("adv.csv", r#"[{"id": "a", "amount": 1.250}]"#);
    assert!(
        run(&files, "--column id --sum adv:amount --decimal-mark comma")
            .unwrap_err()
            .contains("leave it out for cells that are numbers")
    );
    files.write("adv.csv", r#"[{"id": "a", "amount": 2.5}, {"id": "b", "amount": "1.234,50"}]"#);
    let mixed = run(&files, "--column id --sum adv:amount --decimal-mark comma");
    assert_eq!(mixed.unwrap().0, "count,amount\n2,1237.00\n");
}

#[test]
fn a_missing_value_is_a_group_with_a_warning_or_else_none() {
    let files = files();
    files.write("pub.csv", "email,campaign\nann@x.org,NULL\nbo@x.org,spring\n");
    let (printed, warnings) = run(&files, BY_CAMPAIGN).unwrap();
    assert!(printed.contains("NULL,1,12.50") && warnings.contains("taken for a group"), "{warnings}");
    let (printed, _) = run(&files, &format!("{BY_CAMPAIGN} --drop-missing")).unwrap();
    assert_eq!(printed, "campaign,count,amount\nspring,1,-2.25\n");
}

#[test]
fn what_cannot_go_together_is_refused_before_a_file_is_read() {
    let files = Files::new();
    for (flags, cause) in [
        ("--sum adv:x --shards 2", "totals cannot span shards"),
        ("--sum adv:x --engine direct", "the direct engine gives no totals"),
        ("--epsilon 1 --circuit v-chain", "totals need the circuit t-free"),
        ("--group-by pub:x --universe all.txt", "--group-by cannot be used with --universe"),
        ("--sum adv:x --reveal elements", "totals reveal no element"),
        ("--sum adv:x --reveal own", "totals reveal no element"),
        ("--sum adv:x --rows out", "totals give none"),
        ("--sum adv:x --min-size 2", "--min-cell in place of --min-size"),
        ("--sum x", "give --sum as PARTICIPANT:COLUMN"),
        ("--sum bank:x", "who is not a participant"),
        ("--sum adv:x --sum adv:X", "names a column twice"),
        ("--sum adv:x --epsilon 1", "give --bounds for \"x\""),
        ("--sum adv:x --bounds y=0..1", "\"y\", which is no column in --sum"),
        ("--sum adv:x --bounds x=0..1 --bounds adv:x=0..2", "twice"),
        ("--sum adv:x --bounds x=0..2.000", "may mark thousands"),
        ("--sum adv:x --bounds x=1..1", "the lower one first"),
        ("--sum adv:x --bounds x=0...5", "give --bounds as"),
        ("--sum adv:x --split ;", "would count a row for each key"),
        ("--epsilon 0", "from 0.001 to 100"),
        ("--group a", "--group needs --group-by"),
        ("--group-by pub:x --group a --group a", "must not be empty or repeated"),
        ("--count-rows adv", "is for several keys a row"),
    ] {
        let refusal = run(&files, &format!("--column id {flags}")).unwrap_err();
        assert!(refusal.contains(cause), "{flags}: {refusal}");
    }
    for (flags, cause) in [
        ("--sum adv:x".into(), "pick the key with --column NAME"),
        ("--any-column email".into(), "2 to 32 times"),
        (format!("{TWO_KEYS} --universe all.txt"), "--any-column cannot be used with --universe"),
        (format!("{TWO_KEYS} --sum adv:x --op union"), "its rows cannot be counted"),
    ] {
        assert!(run(&files, &flags).unwrap_err().contains(cause), "{flags}");
    }
}
