//! Tests of files that only seem to be lists, and of advice that must not mislead.

use super::*;

#[test]
fn markup_is_refused_by_name_without_advice_to_read_it_anyway() {
    for (text, name) in [
        ("\u{feff}\n<!doctype HTML><title>x</title>", "HTML"),
        ("<?xml version=\"1.0\"?>\n<html>\n", "HTML"),
        ("<table>\n<tr><td>a</td></tr>\n", "HTML"),
        ("<!-- export -->\n<list/>", "XML"),
        ("<Error><Code>AccessDenied</Code></Error>", "XML"),
        ("<h1>Not Found</h1>\n", "HTML"),
        ("<List>\n<id>\n7\n</id>\n</List>\n", "XML"),
        ("BEGIN:VCARD\nEMAIL:a@x.org\n", "a vCard"),
    ] {
        let error = bare("a.csv", text, "").unwrap_err();
        assert!(error.contains(&format!("the file is {name},")) && !error.contains("--"), "{error}");
        assert!(bare("a.csv", text, "--plain").is_ok());
    }
    reads("a.txt", "<a@x.org>\n<b>\n", "", "<a@x.org>|<b>");
    reads("a.txt", "<unk>\n<s>\n</s>\n", "", "</s>|<s>|<unk>");
    reads("a.txt", "<NA>\nb\n", "--drop-missing", "b");
}

#[test]
fn no_refusal_advises_a_flag_that_loses_the_set() {
    for (name, text, flags) in [
        ("a.json", "{\"id\": 1,}", ""),
        ("a.json", "[{\"a\": 1, \"b\": 2}]", ""),
        ("a.csv", "id,email\n1,a@x.org\n", ""),
        ("a.csv", "id,n\n\"1,2\n", "id"),
        ("a.txt", "https://a.org/\nhttps://b.org/\nc.org\n", "--normalize=domain"),
        ("a.txt", "a.org\nb.org\n*.c.org\n", "--normalize=domain"),
        ("a.txt", "192.0.2.1\n192.0.2.2\n192.0.2.0/24\n", "--normalize=ip"),
        ("a.txt", "+12025550101\n+12025550102\n202 555 0103\n", "--normalize=phone"),
    ] {
        let error = bare(name, text, flags).unwrap_err();
        assert!(!error.contains("--plain") && !error.contains("--drop"), "{error}");
    }
    for text in ["007\n8\n", "x1\ny2\n"] {
        assert!(!over(&["7", "8"], "a.txt", text, "").unwrap_err().contains("--ignore-unknown"));
    }
    assert!(over(&["7", "8"], "a.txt", "7\n9\n", "").unwrap_err().contains("--ignore-unknown"));
    refused("a.txt", "Doe,Jane\nRoe,Rick\n", "", "if each whole line is an element, give --plain");
    assert!(warnings("a.txt", "1\n2\na@x.org\n", "--normalize=email --drop-invalid").contains("most values"));
}

#[test]
fn placeholders_are_missing_values_except_among_words() {
    let gaps = "-\nnone\nUnknown\n(blank)\nNA\n";
    for values in ["a@x.org", "7", "(202) 555-0101"] {
        let list = format!("id\n{}{values}\n", gaps.repeat(300));
        assert!(warnings("a.csv", &list, "id").contains("1500 missing values"), "{values}");
        reads("a.csv", list, "id --drop-missing", values);
    }
    reads("a.txt", format!("DE\nFR\n{gaps}"), "--drop-missing", "(blank)|-|DE|FR|NA|Unknown|none");
    reads("a.csv", "land,id\nNA,1\nDE,none\n", "land id --drop-missing", "NA,1");
}

#[test]
fn no_warning_says_that_a_dropped_value_matches() {
    assert_eq!(warnings("a.txt", "a@x.org\nNULL\n", "--normalize=email --drop-invalid"), "");
    let (universe, mut options) = (Universe::from_elements(["a"]).unwrap(), flags(""));
    options.ignore_unknown = true;
    let (_, report) = with_file("a.txt", "a\nNULL\n", |path| read_set(&path, &universe, &options)).unwrap();
    assert_eq!((report.warnings(), report.unknown), (vec![], 1));
}

#[test]
fn a_final_ctrl_z_is_no_row_and_one_row_is_still_a_table() {
    for end in ["\x1a", "\r\n\x1a\r\n", "\n\x1a\x1a"] {
        reads("a.csv", format!("1,a\r\n2,b{end}"), "2 --no-header", "a|b");
    }
    reads("a.txt", format!("{}b\n\x1a", "aaaaaaaaaaaaaaa\n".repeat(600_000)), "", "aaaaaaaaaaaaaaa|b");
    reads("a.txt", "a.org,listed,2026\n", "1 --no-header", "a.org");
    reads("a.txt", "Doe, Jane\n", "1 --no-header", "Doe, Jane");
}

#[test]
fn zeros_may_pad_gzip_and_zstd_may_have_a_long_window() {
    let gzip = |text: &str, zeros: usize| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        [encoder.finish().unwrap(), vec![0; zeros]].concat()
    };
    reads("a.gz", [gzip("a\n", 20_000), gzip("b\n", 0), gzip("c\n", 3)].concat(), "", "a|b|c");
    refused("a.gz", [gzip("a\n", 3), b"rest".into()].concat(), "", "damaged");

    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.write_all(b"a\n").and_then(|()| encoder.flush()).unwrap();
    let mut frame = encoder.finish().unwrap();
    // The frame's sixth byte gives the window as a power of two, less 10, times 8.
    frame[5] = (31 - 10) * 8;
    reads("a.zst", &frame, "", "a");
    frame[5] = (33 - 10) * 8;
    refused("a.zst", &frame, "", "a longer window");
}
