//! Files that are easily misread, through whole sessions.

use super::*;

/// Runs `qpso run` in the directory `cases`. A single file is given twice, and ~ stands for a space.
pub fn case(arguments: &str) -> (i32, String, String) {
    let mut words: Vec<String> = arguments.split(' ').map(|word| word.replace('~', " ")).collect();
    if words.get(1).is_none_or(|word| word.starts_with("--")) {
        words.insert(0, words[0].clone());
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_qpso"));
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/run/cases")).arg("run").args(words);
    let (code, result, errors) = outcome(&mut command);
    (code, result.lines().collect::<Vec<_>>().join(" "), errors)
}

/// Checks cases, each of which is the arguments, the expected result, and a text that stderr must contain.
pub fn all_give(cases: &[(&str, &str, &str)]) {
    for (arguments, expected, note) in cases {
        let (code, result, errors) = case(arguments);
        assert_eq!((code, &*result), (0, *expected), "{arguments}: {errors}");
        assert!(errors.contains(note), "{arguments}: {errors}");
    }
}

#[test]
fn every_format_gives_the_same_matches() {
    let (two, three) = ("bob@example.com cy@example.org", "bob@example.com cy@example.org dee@example.net");
    all_give(&[
        ("a.csv b.csv --column email", two, ""),
        ("a.csv.gz b.csv --column email --expr a&b", two, ""),
        ("pipe.csv b.csv --column email", two, ""),
        ("a.jsonl b.csv --column email", three, ""),
        ("a.parquet b.csv --column email", three, ""),
        ("times.xlsx --column id", "2024-03-01T01:00:00 2024-03-01T01:01:00 2024-03-01T01:02:00", ""),
        ("empty_shared_string.xlsx --column id", "a b", ""),
        ("sjis.csv --column city --encoding shift_jis", "ソウル 東京", ""),
    ]);
}

#[test]
fn headers_and_comments_are_no_elements() {
    let hashes = "5ff860bf1190596c7188ab851db691f0f3169c453936e9e1eba2f9a47f7a0018 \
                  71d4f55f72fa128dfb468a1a3901507c804b74316488744d769d7f4b16696476";
    all_give(&[
        ("a.csv other_header.csv --column email --column other_header=E-mail~Address", "bob@example.com", ""),
        ("a.csv other_header.csv --column email --column Other-Header=E-mail~Address", "bob@example.com", ""),
        ("no_header.csv --no-header --column 1", "1 2 3", ""),
        (
            "b.csv no_header.csv --column email --column no_header=2 --no-header",
            "bob@example.com cy@example.org",
            "",
        ),
        ("users.csv", "admin user1 user2 user3", "line 1 taken as an element"),
        ("hashes.csv", hashes, "line 1 taken as a header"),
        ("feed_a.txt feed_b.txt", "", "2 comments skipped"),
        ("hosts.txt", "a.example b.example", ""),
        ("commented.csv --column email", "ann@example.com bob@example.com", ""),
        ("header_in_comment.csv --column domain", "a.example b.example", ""),
    ]);
}

#[test]
fn doubtful_values_are_named_and_spellings_match() {
    all_give(&[
        ("nulls_a.csv nulls_b.csv --column email --quiet", "NULL", "warning: nulls_a.csv: 4 missing values"),
        ("nulls_a.csv nulls_b.csv --column email --drop-missing", "", "4 keys with a missing value dropped"),
        (
            "comp_a.csv comp_b.csv --column name --column dob",
            "ann,",
            "an empty part, on line 2. Such keys match each other: --drop-missing",
        ),
        ("a.csv capitals.txt --column email", "", "--normalize email"),
        ("a.csv capitals.txt --column email --normalize email", "ann@example.com bob@example.com", ""),
        ("phones_a.txt phones_b.txt --normalize phone --region US", "+12025550101 +442079460958", ""),
        ("ips_a.txt ips_b.txt --normalize ip", "198.51.100.7 2001:db8::1", ""),
        ("domains_a.txt domains_b.txt --normalize domain", "shop.example xn--bcher-kva.example", ""),
        ("numbers_a.csv numbers_b.csv --column id --normalize integer", "101 7", ""),
        ("a.csv --column city --column id --normalize city=lower", "bern,3 oslo,1 rome,2", ""),
    ]);
}

#[test]
fn what_would_be_misread_is_refused() {
    for (arguments, cause) in [
        ("no_header.csv --column 1", "--no-header"),
        (
            "phones_only.csv --column email",
            "one column, and it is not email. Check --column. Its columns are \"phone\"",
        ),
        ("short_row.csv --column email", "line 3: the row has too few fields"),
        ("sci.csv --column id", "a spreadsheet has rounded"),
        ("longid.xlsx --column id", "a spreadsheet has rounded"),
        ("formula.xlsx --column email", "a formula without a stored value"),
        ("sjis.csv --column city", "--encoding"),
        ("a.csv b.csv --column email --column a=id --column a=city", "as many columns"),
        ("a.csv --column email --normalize mail", "the kinds to normalize are"),
    ] {
        let (code, result, errors) = case(arguments);
        assert!(code == 2 && result.is_empty() && errors.contains(cause), "{arguments}: {errors}");
    }
}

#[test]
fn a_result_reads_back_as_it_was() {
    let files = Files::new();
    let elements = [
        "\"q\"",
        "# a",
        "'+1",
        "+12025550101",
        "-5",
        "=\"007\"",
        "Zoë",
        "a\tb\nc",
        "a, b",
        "element",
        "x ; y",
    ];
    files.write("odd.json", &json!(elements).to_string());
    for name in ["out.csv", "out.json"] {
        assert_eq!(files.qpso(&format!("run odd.json odd.json -o {name}")).0, 0);
        let (_, read, errors) = files.qpso(&format!("run --json --op union --column id {name} empty.txt"));
        assert_eq!(serde_json::from_str::<Value>(&read).unwrap()["elements"], json!(elements), "{errors}");
    }
    assert!(
        files.read("out.csv").starts_with("\u{feff}\"element\"\n")
            && files.read("out.csv").contains("\"'+1202")
    );
}

#[test]
fn rows_are_found_by_their_normalised_keys() {
    let files = Files::new();
    files.write("us.csv", "phone,who\n(202) 555-0101,Zoë\n202 555 0102,Bo\n");
    files.write("uk.jsonl", "{\"tel\": \"00 1 202 555 0101\", \"tags\": [1]}\n");
    let flags = "--column phone --column uk=tel --normalize phone --region US --region uk=GB";
    assert_eq!(files.qpso(&format!("run us.csv uk.jsonl {flags} --rows out")).1, "+12025550101\n");
    assert_eq!(files.read("out/us.csv"), "\u{feff}\"phone\",\"who\"\n\"(202) 555-0101\",\"Zoë\"\n");
    assert_eq!(files.read("out/uk.csv"), "\"tel\",\"tags\"\n\"00 1 202 555 0101\",\"[1]\"\n");
}
