//! Tests of invisible characters, missing values and canonical spellings.

use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;

#[test]
fn invisible_differences_make_no_difference() {
    let text = "id\na b\na\u{a0}b\n\u{202a}a\u{202f}b\u{202c}\na\u{200b} \u{feff}b\u{ad}\n\u{200e}\"a b\"\n\u{200d}\n";
    reads("a.csv", text, "id", "a b");
    assert_eq!(over(&["a b"], "a.csv", text, "id").unwrap(), "a b");
}

#[test]
fn a_universe_with_invisible_marks_can_keep_its_digest() {
    let (universe, _) =
        with_file("u.txt", "a\u{a0}b\na b\n", |path| read_universe(&path, &flags("--plain"))).unwrap();
    assert_eq!(listed(&universe), ["a\u{a0}b", "a b"]);
    assert_eq!(over(&["a\u{a0}b", "a b"], "a.txt", "a\u{a0}b\n", "").unwrap(), "a\u{a0}b");
}

#[test]
fn missing_values_are_warned_of_or_dropped() {
    let list = "NULL\n\\N\nnan\n#N/A\nNA\nNan\n";
    let (_, report) = with_file("a.txt", list, |path| read_identifiers(&path, &flags(""))).unwrap();
    assert!(
        report.missing == 4
            && report.warnings()[0].contains("4 missing values such as NULL, the first on line 1")
    );
    noted("a.txt", list, "--drop-missing", "NA|Nan", "4 keys with a missing value dropped");

    let table = "a,b\nx,\ny,NULL\nz,1\n";
    noted("a.csv", table, "a b", "x,|y,NULL|z,1", "1 key with an empty part, on line 2");
    reads("a.csv", table, "a b --drop-missing --normalize=none,integer", "z,1");
}

#[test]
fn each_kind_has_one_spelling() {
    for (form, spelt, spellings, misfits) in [
        ("lower", "zoë", &["ZOË", "Zoe\u{308}"][..], &[][..]),
        (
            "email",
            "a.b+c@xn--bcher-kva.example",
            &["A.B+c@Bücher.example", "Ann <a.b+c@bücher.example>", "MAILTO:a.b+c[at]bücher[.]example."],
            &["a", "a@b", "@x.org", "a@x.org, b@x.org", "a@x.org <b@x.org>", "a b@x.org"],
        ),
        (
            "domain",
            "_a.xn--fa-hia.example",
            &["_A.faß.example.", "_a[.]faß(dot)example", "_a。faß.example"],
            &["http://a.example", "a..example", "*.a.example", "192.0.2.1", "a b"],
        ),
        (
            "ip",
            "2001:db8::1",
            &["2001:0DB8:0:0:0:0:0:1", "[2001:db8::1]", "2001[:]db8::1/128"],
            &["2001:db8::/32"],
        ),
        (
            "ip",
            "192.0.2.1",
            &["192[.]0.2[.]1", "::ffff:192.0.2.1", "192.0.2.1/32"],
            &["192.0.2.010", "192.0.2.1:80"],
        ),
        ("integer", "-7", &["-007", "-7.0"], &["7.5", "1.000", "1,000", "1e3", "-", "7."]),
        ("integer", "0", &["-0", "+00"], &[]),
        (
            "phone",
            "+442079460958",
            &["020 7946 0958", "+44 (0)20 7946-0958", "0044 20 7946 0958", "tel:+44.20.7946.0958"],
            &[
                "7946 0958",
                "020 7946 0958 x12",
                "0800 FLOWERS",
                "020 7946 0958 / 020 7946 0959",
                "442079460958.0",
            ],
        ),
    ] {
        let (form, region) = (form.parse::<Form>().unwrap(), "gb".parse().ok());
        for value in spellings.iter().chain([&spelt]) {
            assert_eq!(form.apply(&normalise(value), region).as_deref(), Ok(spelt), "{value}");
        }
        misfits.iter().for_each(|value| assert!(form.apply(value, region).is_err(), "{value}"));
    }
}

/// A form is applied twice: by the `qpso` command, and again by the daemon that stores the set.
#[test]
fn spelling_twice_changes_nothing() {
    let mut rng = StdRng::seed_from_u64(1);
    let pieces = [
        "a",
        "İ",
        "Σ",
        "J\u{30c}",
        "ü",
        "x.org",
        ".",
        "@",
        "[.]",
        "[",
        "]",
        "<",
        ">",
        "mailto:",
        "0",
        "1",
        "::",
        "+44",
        "-",
        "2079460958",
        ",",
        "\"",
        " ",
        "xn--",
        "\u{200d}",
    ];
    for form in ["lower", "email", "phone", "domain", "ip", "integer", "lower,none"] {
        let (form, region) = (form.parse::<Form>().unwrap(), "GB".parse().ok());
        let fitting = (0..20_000).filter(|_| {
            let text: String =
                (0..rng.random_range(1..5)).map(|_| *pieces.choose(&mut rng).unwrap()).collect();
            let Ok(once) = form.apply(&normalise(&text), region).map(String::from) else { return false };
            assert_eq!(form.apply(&normalise(&once), None).as_deref(), Ok(&*once), "{text}");
            true
        });
        assert!(fitting.count() > 0, "{form}");
    }
}

#[test]
fn a_misfit_is_refused_by_its_line_or_dropped_and_counted() {
    let list = "A@x.org\nsecret\n";
    let error = bare("a.txt", list, "--normalize=email").unwrap_err();
    assert!(error.contains("line 2: this value is not one e-mail address") && !error.contains("secret"));
    noted("a.txt", list, "--normalize=email --drop-invalid", "a@x.org", "1 value dropped for not fitting");
    refused("a.txt", "(202) 555-0101", "--normalize=phone", "needs --region");
    refused("a.txt", "1", "--region=US", "--region is for --normalize phone");
}

#[test]
fn each_column_of_a_key_has_its_own_spelling() {
    reads("a.csv", "n,id\n\"Doe, J\",007\n", "n id --normalize=lower,integer", "\"doe, j\",7");
    reads("a.txt", "\"Doe, J\", 007\n", "--plain --normalize=lower,integer", "\"doe, j\",7");
    refused("a.csv", "a,b,c\n1,2,3\n", "a b c --normalize=lower,integer", "once for each --column");
    let name = |text: &str| text.parse::<Form>().unwrap().name();
    assert_eq!(["none", "Lower,lower", "lower,none"].map(name), ["", "lower", "lower,none"]);
}

#[test]
fn values_that_could_be_spelt_otherwise_name_the_flag() {
    for (kind, values) in [
        ("email", &["Ann@x.org", "a@bücher.example", "a[at]x.org"][..]),
        ("phone", &["(202) 555-0101", "202.555.0101", "+44 20 7946 0958", "020 7946 0958"]),
        ("domain", &["A.example", "bücher.example", "a[.]example", "a.example."]),
        ("ip", &["2001:DB8::1", "2001:db8:0:0:0:0:0:1", "192.0.2[.]1"]),
        ("integer", &["007", "101.0"]),
        ("lower", &["Ann"]),
    ] {
        values.iter().for_each(|value| noted("a.txt", value, "", value, &format!("--normalize {kind}")));
    }
    for value in
        ["a@x.org", "+12025550101", "a.example", "2001:db8::1", "192.0.2.1", "7", "2024-02-29", "0.12345678"]
    {
        assert_eq!(reads("a.txt", value, "", value), "", "{value}");
    }
    assert!(over(&["a.example"], "a.txt", "a[.]example", "").unwrap_err().contains("--normalize domain"));
}

#[test]
fn colours_and_an_empty_column_get_a_warning() {
    noted("a.txt", "\x1b[32ma@x.org\x1b[0m", "", "\x1b[32ma@x.org\x1b[0m", "a terminal's escape codes");
    noted("a.csv", "id,email\n1,\n2,\n", "email", "", "the set is empty, though the file has rows");
}
