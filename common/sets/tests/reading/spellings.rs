//! Tests of the spellings that depend on a platform, a script or a country.

use super::*;

fn spelt(form: &str, region: &str, value: &str) -> Result<String, String> {
    let form: Form = form.parse().unwrap();
    form.apply(&form.normalise(value), region.parse().ok()).map(String::from).map_err(|it| it.to_string())
}

#[test]
fn each_platform_and_kind_has_its_spelling() {
    for (form, region, value, expected) in [
        ("google-email", "", "A.B+c.d@GoogleMail.com", "ab+cd@googlemail.com"),
        ("google-email", "", "a.b@x.org", "a.b@x.org"),
        ("uid2-email", "", "A.B+c@gmail.com", "ab@gmail.com"),
        ("uid2-email", "", "a.b+c@googlemail.com", "a.b+c@googlemail.com"),
        ("meta-phone", "US", "(202) 555-0101", "12025550101"),
        ("meta-phone", "", "+44 20 7946 0958", "442079460958"),
        ("meta-phone", "", "442079460958", "442079460958"),
        ("iban", "", "IBAN: gb29 test 6016-1331 9268 19", "GB29TEST60161331926819"),
        ("date", "", "1990/2/1", "1990-02-01"),
        ("date", "", "19900201", "1990-02-01"),
        ("date", "US", "1-Feb-1990", "1990-02-01"),
        ("date", "GB", "February 1, 1990", "1990-02-01"),
        ("date", "", "2000-02-29 00:00:00", "2000-02-29"),
        ("date", "", "30.12.1985", "1985-12-30"),
        ("date", "US", "01/02/1990", "1990-01-02"),
        ("date", "DE", "01.02.1990", "1990-02-01"),
    ] {
        assert_eq!(spelt(form, region, value).as_deref(), Ok(expected), "{value}");
    }
    for (form, region, value, cause) in [
        ("uid2-email", "", "+tag@gmail.com", "not one e-mail"),
        ("meta-phone", "", "(202) 555-0101", "needs `region`"),
        ("meta-phone", "", "02079460958", "needs `region`"),
        ("phone", "US", "447911123456", "lost its +"),
        ("iban", "", "GB29 1234", "not an IBAN"),
        ("date", "", "01/02/1990", "needs `region`"),
        ("date", "CA", "01/02/1990", "needs `region`"),
        ("date", "GB", "12/30/1985", "the other order"),
        ("date", "GB", "01/02/90", "not a date"),
        ("date", "", "1900-02-29", "not a date"),
        ("date", "", "1990-02-01T10:00:00", "not a date"),
    ] {
        assert!(spelt(form, region, value).unwrap_err().contains(cause), "{value}");
    }
}

#[test]
fn a_joiner_stays_where_it_is_part_of_a_domain() {
    let (persian, punycode) = ("نامه\u{200c}ای.com", "xn--mgba3gch31f060k.com");
    reads("a.txt", persian, "--normalize=domain", punycode);
    reads("a.txt", format!("a\u{200d}@{persian}"), "--normalize=email", &format!("a@{punycode}"));
    let row = format!("é\u{200d}b,{persian}");
    reads("a.csv", format!("n,d\n{row}"), "n d --normalize=none,domain", &format!("éb,{punycode}"));
    reads("a.txt", row, "--plain --normalize=none,domain", &format!("éb,{punycode}"));
    reads(
        "a.txt",
        "\u{200d}a\u{200c}b.org\nü\u{200d}.org\n\u{200d}\n",
        "--normalize=domain",
        "ab.org|xn--tda.org",
    );
}

#[test]
fn a_foreign_number_without_its_plus_is_not_silently_national() {
    for number in ["447400123456", "12025550101", "61491570156", "33612345678"] {
        match bare("a.txt", number, "--normalize=phone --region=DE") {
            Ok((_, notes)) => assert!(notes.contains("may be foreign"), "{number}"),
            Err(error) => assert!(error.contains("lost its +") && !error.contains("--drop"), "{error}"),
        }
    }
    assert!(warnings("a.txt", "4420000000000", "--normalize=meta-phone --drop-invalid").contains("--region"));
    assert!(warnings("a.txt", "11234567890", "--normalize=meta-phone").contains("need --region"));
    let national = "3125551234\n6465551234\n4155552671\n";
    assert!(warnings("a.txt", national, "--normalize=meta-phone --drop-invalid").contains("--region"));
    for (region, numbers) in
        [("US", "6462345678\n1 202 555 0101\n"), ("DE", "04474 123456\n"), ("GB", "7400123456")]
    {
        assert_eq!(warnings("a.txt", numbers, &format!("--normalize=phone --region={region}")), "");
    }
}
