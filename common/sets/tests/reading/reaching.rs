//! Tests of values that are not simply one to a row: deep in JSON, several in a cell, or in a directory.

use std::path::Path;

use super::*;

const EVENTS: &str = r#"{"response": [
    {"Event": {"id": 1, "Attribute": [{"id": 7, "value": "a", "Org": {"name": "x"}}], "Tag": [{"name": "t"}]}},
    {"Event": {"id": 2, "Attribute": {"id": 8, "value": "b"}, "domains": ["c", null, "d"]}}]}"#;

#[test]
fn a_path_names_an_array_at_any_depth() {
    for (columns, expected) in [
        ("value", "a|b"),
        ("response.event.attribute.value", "a|b"),
        ("Attribute.id value", "7,a|8,b"),
        ("Org.name", "x"),
        ("domains", "c|d"),
        ("Event.id", "1|2"),
    ] {
        reads("a.json", EVENTS, columns, expected);
    }
    reads("a.json", r#"{"tags": ["x"], "data": {"items": [{"id": 1}]}}"#, "id", "1");
    reads("a.json", r#"[{"Émail ": "a", "friends": [{"émail": "f"}]}]"#, "émail", "a");
    reads("a.json", r#"{"x": {"My List": ["a"]}}"#, "mylist", "a");
    reads("a.json", r#"{"id": 9, "items": [{"id": 1}]}"#, "items.id", "1");
    reads("a.json", r#"{"a.b": {"c": [{"id": 1}]}, "d": [], "e": []}"#, "a.b.c.id", "1");
    reads("a.jsonl", "{\"to\": [\"a\", \"b\"]}\n{\"to\": \"c\"}\n{\"x\": 1}", "to", "a|b|c");
}

#[test]
fn a_name_that_two_arrays_have_is_refused() {
    let paths = r#""response.Event.Attribute.Org.name", "response.Event.Tag.name""#;
    refused("a.json", EVENTS, "name", &format!("Give its whole path. Its paths are {paths}"));
    refused("a.json", EVENTS, "value Tag.name", "in different arrays");
    refused("a.json", EVENTS, "alue", "no header with alue");
    refused("a.json", r#"{"to": [["a", "b"], "c"], "x": []}"#, "to", "not of the first one's kind");
    let deep = format!("{}1{}", r#"{"a": ["#.repeat(5000), "]}".repeat(5000));
    refused("a.json", deep, "b", "no header with b");
}

#[test]
fn floats_that_json_lacks_are_no_fault() {
    let lines = r#"{"id": "NaN \" NaN", "x": NaN, "y": [-Infinity, Infinity]}
                   {"id": "\\", "x": NaN}
                   {"id": NaN}"#;
    noted("a.jsonl", lines, "id --drop-missing", "NaN \" NaN|\\", "1 key with a missing value");
    refused("a.jsonl", r#"{"id": NaNa}"#, "id", "malformed");
}

#[test]
fn a_cell_may_hold_several_values() {
    let table = "id,to\n1,\"A@x.org; b@x.org;\"\n2,\n3,NULL;c@x.org\n";
    let flags = "to --split=; --normalize=email --drop-missing";
    noted("a.csv", table, flags, "a@x.org|b@x.org|c@x.org", "1 row with an empty key");
    refused("a.csv", table, "to --normalize=email", "--split SEPARATOR");
    reads("a.csv", "to\n\"a\tb\"\n", "to --split=\\t", "a|b");
    reads("a.txt", "a,b\nc,d\n", "--split=,", "a|b|c|d");
    reads("a.txt", "192.0.2.0/31 ::1\n", "--split=~ --expand-ranges", "192.0.2.0|192.0.2.1|::1");
    refused("a.csv", table, "id to --split=;", "a key of one --column");
}

fn directory(files: &[(&str, &str)]) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = directory.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    directory
}

const PARTS: [(&str, &str); 6] = [
    ("part-0.csv", "id,n\npear,1\nNULL,2\n"),
    ("day=2/part-1.csv", "x,n,id\ny,3,pear\nz,4,NULL\nz,5,café\n"),
    ("part-2.csv", ""),
    ("_SUCCESS", "done"),
    (".part-0.csv.crc", "\0"),
    ("_temporary/part-3.csv", "id\nhalf\n"),
];

#[test]
fn a_directory_is_one_set_of_its_parts() {
    let (parts, options) = (directory(&PARTS), flags("id"));
    let (set, report) = shards::identifiers_both_ways(parts.path(), &options).unwrap();
    assert_eq!(set.iter().collect::<Vec<_>>(), ["NULL", "café", "pear"]);
    assert!(report.form.starts_with("a directory of 3 files: a comma") && report.duplicates == 2);
    assert!(
        report.warnings()[0]
            .contains("2 missing values such as NULL, the first on line 3 of day=…/part-1.csv")
    );

    let (records, _) =
        read_records(parts.path(), None, &options, |key| (key == "pear").then_some(())).unwrap();
    assert_eq!(records.header.unwrap(), ["x", "n", "id"]);
    let rows: Vec<_> = records.rows.iter().map(|row| (row.part, row.cells.join(","))).collect();
    assert_eq!(rows, [(1, "y,3,pear".into()), (2, ",1,pear".into())]);

    let universe = Universe::from_elements(["pear", "NULL"]).unwrap();
    let error = shards::set_both_ways(parts.path(), &universe, &options).err().unwrap().to_string();
    assert!(error.contains("/day=…/part-1.csv, line 4: this element is not in the universe"), "{error}");
}

#[test]
fn an_exception_in_another_part_gets_a_warning() {
    let lists = directory(&[("a.txt", "||a.org^\n"), ("b.txt", "@@||a.org^\n")]);
    let (_, report) = read_identifiers(lists.path(), &flags("")).unwrap();
    assert!(report.warnings()[0].contains("applied to its own file alone, on line 1 of b.txt"));
}

#[test]
fn a_directory_that_is_no_one_export_is_refused() {
    let refusal = |path: &Path| read_identifiers(path, &flags("id")).err().unwrap().to_string();
    for (files, cause) in [
        (&[("_SUCCESS", "")][..], "holds no file"),
        (&[PARTS[0], ("README.md", "words")], "not all of one format"),
        (&[PARTS[0], ("_delta_log/0.json", "{}")], "may hold deleted rows"),
        (&[PARTS[0], ("part-1.csv", "pear,1\nfig,2\n")], "/part-1.csv, line 1: the table has no header"),
    ] {
        assert!(refusal(directory(files).path()).contains(cause), "{cause}");
    }
    let looped = directory(&PARTS);
    std::os::unix::fs::symlink(looped.path(), looped.path().join("again.csv")).unwrap();
    assert!(refusal(looped.path()).contains("a link to something other than a file"));
}

#[test]
fn parts_are_known_by_their_names() {
    let are = |first: &str, second: &str| are_parts(Path::new(first), Path::new(second));
    assert!(are("x/part-00000-a1.snappy.parquet", "x/part-00001-a1.snappy.parquet"));
    assert!(are("ids-000000000000.csv", "ids-000000000001.csv") && are("a_part1.csv", "a_part2.csv"));
    assert!(!are("party1.csv", "party2.csv") && !are("sales_2000.csv", "sales_2001.csv"));
    assert!(!are("x/part-0.csv", "y/part-1.csv") && !are("part-0.csv", "part-0.csv"));
}
