//! Tests of lists, tables and ranges, read as sets over a universe and as universes.

use std::path::Path;

use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;

#[test]
fn every_way_of_saving_a_list_reads_alike() {
    let clean = "Zoë\ncafé\nAcme, Inc.\n007\n";
    for bytes in [
        clean.into(),
        format!("\u{feff}{clean}").into(),
        utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        b"Zo\xeb\ncaf\xe9\nAcme, Inc.\n007\n".to_vec(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        clean.trim_end().into(),
        format!("\n \n{}", clean.replace('\n', "\n\n")).into(),
        clean.replace('\n', " \u{a0}\t\n\u{a0} ").into(),
        clean.replace('ë', "e\u{308}").replace('é', "e\u{301}").into(),
        clean.repeat(2).into(),
    ] {
        for columns in [&[][..], &["name"]] {
            assert_eq!(set("a.txt", &bytes, columns).unwrap(), ["Zoë", "café", "Acme, Inc.", "007"]);
            assert_eq!(universe("a.txt", &bytes, columns).unwrap(), ["Zoë", "café", "Acme, Inc.", "007"]);
        }
    }
}

#[test]
fn every_way_of_saving_a_table_reads_alike() {
    let expected = ["café", "Acme, Inc.", "say \"hi\"", "007"];
    for text in [
        "n,full name\n1,café\n2,\"Acme, Inc.\"\n3,\"say \"\"hi\"\"\"\n4,007\n",
        "\u{feff}\"Full Name\",\"note\"\r\n\"café\",\"a\r\nb\"\r\n\"Acme, Inc.\",\r\nsay \"hi\",x\r\n007,\"Big\" one",
        "Export, 3 May\n\n n ; FULL NAME\n1;café\n;\n2; \"Acme, Inc.\" \n3;say \"hi\"\n4;007\n5;\n",
        "sep=\t\rn\tfullname\r1\tcafé\r2\tAcme, Inc.\r3\tsay \"hi\"\r4\t007\r",
        "n,full name\n1,café,\n2,\"Acme, Inc.\",\n3,say \"hi\",\n4,007,\n",
        "All our names\nFull name\ncafé\nAcme, Inc.\nsay \"hi\"\n007\n",
        "Full name,,\ncafé,,\n\"Acme, Inc.\",,\nsay \"hi\",,\n007,,\n",
    ] {
        for name in ["a.csv", "a.txt"] {
            assert_eq!(set(name, text, &["'Full name'"]).unwrap(), expected, "{text}");
            assert_eq!(universe(name, text, &["full name"]).unwrap(), expected, "{text}");
        }
    }
}

#[test]
fn a_header_over_a_single_column_is_found_without_its_name() {
    for (name, text) in [
        ("a.csv", "fruit\npear\n"),
        ("a.txt", "Item ID\npear\n"),
        ("a.csv", "Our fruit, \"May\"\n\nname\n\"pear\"\n".replace(',', "").as_str()),
    ] {
        let (elements, report) = set_with(name, text, &options(&[])).unwrap();
        assert!(elements == ["pear"] && report.notes()[0].ends_with("taken as a header"), "{text}");
    }
    for (name, header) in [("a.csv", "Kundennummer"), ("a.csv", "Export of May\ncveID"), ("a.txt", "email")] {
        assert_eq!(universe(name, format!("{header}\na@x\nb@x\n"), &[]).unwrap(), ["a@x", "b@x"]);
    }
    assert_eq!(set("a.csv", "id\n", &[]).unwrap(), [""; 0]);
    assert_eq!(set("a.csv", "NA\npear\n", &["na"]).unwrap(), ["pear"]);
}

#[test]
fn an_element_is_not_taken_for_a_header() {
    for (name, text) in [
        ("a.txt", "admin\nuser1\nuser2"),
        ("a.txt", "name\nrank"),
        ("a.csv", "NA\n007\n1e5"),
        ("a.csv", "item1\nitem2\nitem3"),
        ("a.csv", "pear\nfig"),
    ] {
        assert_eq!(universe(name, text, &[]).unwrap().join("\n"), text);
    }
    assert_eq!(universe("a.txt", "pear\nid\nfig", &["id"]).unwrap(), ["pear", "id", "fig"]);
    assert_eq!(universe("a.txt", "Doe, Jane\nRoe, Richard", &[]).unwrap(), ["Doe, Jane", "Roe, Richard"]);
    assert!(
        set("a.txt", "plum\npear\n", &[])
            .unwrap_err()
            .starts_with("a.txt, line 1: this element is not in the universe")
    );
}

#[test]
fn values_stay_text_and_case_matches_only_when_clear() {
    let (elements, report) =
        set_with("a.csv", "NA\nnull\n007\n1e5\nPEAR\npear\nFig\n", &options(&[])).unwrap();
    assert_eq!(elements, ["NA", "null", "007", "1e5", "pear", "Fig"]);
    assert_eq!((report.duplicates, report.other_case, report.notes().len()), (1, 1, 2));
    assert!(
        set("a.txt", "fig", &[]).unwrap_err().contains("differs only by letter case from several elements")
    );
    assert_eq!(set("a.txt", "", &[]).unwrap(), [""; 0]);
}

#[test]
fn several_columns_make_a_key_that_cannot_be_confused() {
    let keys = universe("a.csv", "b,x,a\n\"1,2\",x,3\n1,x,\"3,2\"\n,x,4\n", &["a", "b"]).unwrap();
    assert_eq!(keys, ["3,\"1,2\"", "\"3,2\",1", "4,"]);
}

#[test]
fn workbooks_read_like_tables() {
    let table: &[_] = &[
        ("B1", "Our list"),
        ("B3", "n"),
        ("C3", "Key"),
        ("B4", "#1"),
        ("C4", "007"),
        ("B5", "#2"),
        ("C5", "Acme, Inc."),
        ("C9", "@45351"),
    ];
    let book = xlsx(&[("About", &[("A1", "Read me")]), ("Data", table), ("Empty", &[])]);
    assert_eq!(set("a.xlsx", &book, &["key"]).unwrap(), ["Acme, Inc.", "007", "2024-02-29"]);
    assert_eq!(universe("a.xlsx", &book, &["n"]).unwrap(), ["1", "2"]);
    assert!(
        set("a.xlsx", &book, &[])
            .unwrap_err()
            .ends_with("--sheet NAME. Its sheets are \"About\", \"Data\", \"Empty\"")
    );
    assert_eq!(set("a.xlsx", xlsx(&[("S", &[("B2", "fruit"), ("B3", "pear")])]), &[]).unwrap(), ["pear"]);
    assert!(set("a.xlsx", xlsx(&[("S", &[("A1", "pear"), ("A7", "#7")])]), &[]).unwrap_err().starts_with(
        "a.xlsx, line 7: this element is not in the universe; it seems to have lost its leading zeros"
    ));
    assert!(set("a.xlsx", &book[..book.len() / 2], &[]).unwrap_err().contains("no readable xlsx workbook"));
}

#[test]
fn refusals_name_the_line_and_the_cause() {
    let long = "x".repeat(3 << 20);
    for (name, bytes, columns, expected) in [
        (
            "a.txt",
            &b"pear\r\n\r\n7\r\nplum\r\nkiwi"[..],
            &[][..],
            "a.txt, line 3: this element is not in the universe, nor are 2 more; it seems to have lost its leading zeros",
        ),
        (
            "a.csv",
            b"id,name\n1,pear\n",
            &["id"],
            "line 2: this element is not in the universe; column 2 of this row is in the universe",
        ),
        ("a.txt", b"pear\n1.2E+17\n", &[], "a spreadsheet has rounded"),
        ("a.txt", b"x1\nx2\n", &[], "nothing in the file matches"),
        (
            "a.csv",
            b"id,name\n1,pear\n",
            &[],
            "line 1: this is a table with several columns. Pick the key with --column NAME. Its columns are \"id\", \"name\"",
        ),
        (
            "a.txt",
            b"id\tname\n1\tpear\n",
            &["key"],
            "the table has no header with key. Check --column. Its columns are \"id\", \"name\"",
        ),
        ("a.csv", b"id,ID\n1,2\n", &["id"], "two columns have the name"),
        ("a.csv", b"id,note\npear,\"oops\nNA,x\n", &["id"], "line 2: a quote opens here and is not closed"),
        (
            "a.csv",
            b"note,id\n\"a\nb\",NA\nc, d,pear\n",
            &["id"],
            "line 4: the row has 3 fields where 2 are expected",
        ),
        ("a.txt", b"caf\xc3\xa9\nZo\xeb\n", &[], "line 2: the file is partly UTF-8"),
        ("a.txt", b"pear\0\nNA\n", &[], "the file is not text"),
        (
            "a.csv",
            b"street,id,note\nHigh St,NA,\nMain St, 007,pear,\n",
            &["id"],
            "line 3: the row has 4 fields where 3 are expected",
        ),
        ("a.txt", b"```csv\npear\n```\n", &[], "line 1: this is a Markdown code fence"),
        ("a.gz", b"\x1f\x8b\x08", &[], "the file is compressed, but damaged"),
        ("a.txt", long.as_bytes(), &[], "line 1: the line is longer than the limit"),
    ] {
        let message = set(name, bytes, columns).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    assert!(
        universe("a.txt", &long[..5000], &[])
            .unwrap_err()
            .contains("line 1: an element is longer than the limit")
    );
    assert_eq!(universe("a.txt", "\n", &[]).unwrap_err(), "a.txt: the universe is empty");
}

#[test]
fn a_file_above_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_FILE_BYTES as u64 + 1).unwrap();
    assert!(
        read_universe(file.path(), &options(&[]))
            .err()
            .unwrap()
            .to_string()
            .ends_with("above the limit of 2 GiB")
    );
}

#[test]
fn an_error_that_may_be_logged_quotes_nothing() {
    let universe = Universe::from_elements(ELEMENTS).unwrap();
    let logged = with_file("a.csv", "secret1,secret2\nsecret3,secret4\n", |path| {
        Ok(format!("{:?}", read_set(&path, &universe, &options(&[])).err()))
    });
    assert!(logged.as_ref().unwrap().contains("several columns") && !logged.unwrap().contains("secret"));
}

#[test]
fn unknown_elements_can_be_dropped_and_lines_read_whole() {
    let mut options = options(&[]);
    options.ignore_unknown = true;
    let (elements, report) = set_with("a.txt", "pear\nplum\nkiwi\n", &options).unwrap();
    assert!(
        elements == ["pear"]
            && report.notes()[0].ends_with("2 values outside the universe dropped, the first on line 2")
    );
    options.plain = true;
    let (universe, _) = with_file("a.csv", "id\n1,2\n\"3", |path| read_universe(&path, &options)).unwrap();
    assert_eq!(listed(&universe), ["id", "1,2", "\"3"]);
}

#[test]
fn a_long_file_is_counted_whole_and_its_first_unknown_row_explained() {
    let rows = |row: &str| row.repeat(5000);
    let table = ["id,other\n", &rows("PEAR,1\n"), "plum,café\n", &rows("kiwi,1\n"), "007,1\n"].concat();
    let mut options = options(&["id"]);
    options.ignore_unknown = true;
    let (elements, report) = set_with("a.csv", table, &options).unwrap();
    assert_eq!(elements, ["007", "pear"]);
    assert_eq!((report.other_case, report.duplicates, report.unknown), (5000, 4999, 5001));
    assert!(report.notes().concat().contains("on line 5002; column 2 of this row is in the universe"));
}

#[test]
fn a_range_is_the_universe_of_its_integers() {
    let range = |text: &str| {
        read_universe(Path::new(text), &options(&[]))
            .map(|(universe, _)| universe)
            .map_err(|error| error.to_string())
    };
    assert_eq!(
        range("-1..2").unwrap().digest(),
        Universe::from_elements(["2", "1", "0", "-1"]).unwrap().digest()
    );
    assert_eq!(listed(&range("098..100").unwrap()), ["098", "099", "100"]);
    assert!(range("1..99999999999").err().unwrap().contains("above the limit"));
    assert!(range("5..1").err().unwrap().contains("the range is empty"));
}

#[test]
fn random_bytes_are_read_or_refused() {
    let mut rng = StdRng::seed_from_u64(1);
    let pieces: [&[u8]; 14] = [
        b"pear",
        b"id",
        b",",
        b";",
        b"\t",
        b"\"",
        b"\n",
        b"\n",
        b"\r",
        b" ",
        "é".as_bytes(),
        b"\xe9",
        b"\xff\xfe",
        b"NA",
    ];
    let read = (0..3000).filter(|case| {
        let bytes: Vec<u8> =
            (0..rng.random_range(0..12)).flat_map(|_| pieces.choose(&mut rng).unwrap().to_vec()).collect();
        let (name, columns) = (["a.csv", "a.txt"][case % 2], [&[][..], &["id"], &["id", "NA"]][case % 3]);
        set(name, &bytes, columns).is_ok() | universe(name, &bytes, columns).is_ok()
    });
    assert!((1000..2900).contains(&read.count()));
}

#[test]
fn an_endless_source_is_refused() {
    for (device, cause) in [("/dev/zero", "the line is longer"), ("/dev/urandom", "UTF-8")] {
        assert!(read_universe(Path::new(device), &options(&[])).err().unwrap().to_string().contains(cause));
    }
}
