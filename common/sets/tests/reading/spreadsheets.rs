//! Tests of identifiers that a spreadsheet has changed: dates, formulas and rounded numbers.

use super::*;

/// Builds a workbook whose column `id` holds `cells`, and whose column `note` holds `notes`.
fn book(cells: &[&str], notes: &[&str]) -> Vec<u8> {
    let mut placed = vec![("A1".to_string(), "id"), ("B1".into(), "note")];
    for (row, cell) in cells.iter().enumerate() {
        placed.push((format!("A{}", row + 2), cell));
        placed.extend(notes.get(row).map(|note| (format!("B{}", row + 2), *note)));
    }
    xlsx(&[("S", &placed.iter().map(|(place, cell)| (&**place, *cell)).collect::<Vec<_>>())])
}

#[test]
fn every_minute_of_a_day_is_right() {
    for (day, date) in [(45_352.0, "2024-03-01T"), (0.0, "")] {
        let cells: Vec<_> =
            (1..1440).map(|minute| format!("@{:.11}", day + f64::from(minute) / 1440.0)).collect();
        let times: Vec<_> =
            (1..1440).map(|minute| format!("{date}{:02}:{:02}:00", minute / 60, minute % 60)).collect();
        reads(
            "a.xlsx",
            book(&cells.iter().map(String::as_str).collect::<Vec<_>>(), &[]),
            "id",
            &times.join("|"),
        );
    }
}

#[test]
fn dates_are_right_or_refused() {
    let cells = ["@61", "@45351.9999999999", "@45352.00000578704", "~1.5"];
    reads("a.xlsx", book(&cells, &[]), "id", "1900-03-01|2024-03-01|2024-03-01T00:00:00.5|36:00:00");
    for cell in ["@-1", "@1", "@60", "@3000000"] {
        refused("a.xlsx", book(&[cell], &[]), "id", "line 2: the key is a date or time");
    }
}

#[test]
fn only_the_key_must_be_sound() {
    reads("a.xlsx", book(&["a", "b", "c"], &["=", "#1e17", "@-1"]), "id", "a|b|c");
    refused("a.xlsx", book(&["a", "="], &[]), "id", "line 3: the key is a formula without a stored value");
    refused("a.xlsx", book(&["=0", "=0"], &[]), "id", "without a stored value");
    reads("a.xlsx", book(&["=0", "=7"], &[]), "id", "0|7");
}

#[test]
fn rounded_numbers_are_refused_unless_they_are_wanted() {
    reads(
        "a.xlsx",
        book(&["#999999999999999", "1234567890123456789"], &[]),
        "id",
        "1234567890123456789|999999999999999",
    );
    refused("a.xlsx", book(&["#1234567890123450"], &[]), "id", "--keep-rounded");
    reads("a.xlsx", book(&["#1234567890123450"], &[]), "id --keep-rounded", "1234567890123450");
    for text in [
        "1.1E+17",
        "\"1,23457E+11\"",
        "1e+20",
        "123456789012345000",
        "4111111111111110\n5500000000000000\n3400000000000010",
    ] {
        refused(
            "a.csv",
            format!("id\n{text}\n"),
            "id",
            "line 2: the key is a long number that a spreadsheet has rounded",
        );
        assert!(bare("a.csv", format!("id\n{text}\n"), "id --keep-rounded").is_ok());
    }
    for values in ["12e34|1E+05|1e5", "4111111111111110", "123456789012345000|123456789012345001"] {
        reads("a.txt", values.replace('|', "\n"), "", values);
    }
    assert_eq!(over(&["1.1E+17"], "a.txt", "1.1E+17", "").unwrap(), "1.1E+17");
}

#[test]
fn guards_against_formulas_come_off() {
    reads("a.csv", "id\n'+4420\n=\"007\"\n''=1\n'tis\n", "id", "'=1|'tis|+4420|007");
    reads("a.txt", "'+4420\n", "", "'+4420");
    assert_eq!(over(&["'-", "-"], "a.csv", "'-\n", "").unwrap(), "'-");
}
