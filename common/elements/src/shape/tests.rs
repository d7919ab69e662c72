//! Tests of shapes and of their warnings.

use super::value::SHAPES;
use super::value::ValueShape::Other;
use super::*;
use crate::Identifiers;

fn shape(keys: impl IntoIterator<Item = String>) -> String {
    Shape::of(&Identifiers::new(keys.into_iter().collect::<Vec<_>>().iter().map(String::as_str))).to_string()
}

#[test]
fn each_shape_is_told_from_the_others_and_keeps_its_name() {
    let hex = |digits: usize| "aB".repeat(digits / 2);
    let values = [
        "Ann@bücher.example",
        "a-1.example.",
        "https://a.example/x",
        "2001:db8::1",
        "+12025550101",
        "-007",
        &hex(32),
        &hex(40),
        &hex(64),
        &hex(128),
        "cdT1X3L6Eo37RooaOQFQfIBLdDFkiHRNdp1/SxZpZHY=",
        "1990-02-01",
        "01/02/1990",
        "1990-02-01 10:00",
        "1990-02-01T10:00:00-05:00",
        "||a.example^",
    ];
    for (value, (expected, name, _)) in values.into_iter().zip(SHAPES) {
        assert_eq!((ValueShape::of(value), expected.name()), (expected, name), "{value}");
        assert_eq!(Shape::parse(&shape([value.into()])).to_string(), name);
    }
    for value in ["1001.000", "*.a.example", "192.0.2.0/24", "192.0.2.1:80", "(202) 555-0101", "Ann"] {
        assert_eq!(ValueShape::of(value), Other, "{value}");
    }
}

#[test]
fn nine_values_in_ten_make_a_shape() {
    let mixed = |size: usize, odd: usize| {
        shape((0..size).map(|n| if n < odd { n.to_string() } else { format!("{n}@x.org") }))
    };
    assert_eq!([mixed(100, 10), mixed(100, 11), mixed(100, 90), mixed(0, 0)], ["email", "", "integer", ""]);
    assert_eq!([mixed(50_000, 4000), mixed(50_000, 6000)], ["email", ""]);
    let part = |n: usize| if n.is_multiple_of(2) { "1" } else { "x" };
    assert_eq!(shape((0..20).map(|n| format!("{},\"a, b\",{n}", part(n)))), "mixed,other,integer");
}

#[test]
fn a_warning_names_both_shapes_and_what_mends_them() {
    let warning = |a, b| Shape::warnings([("a", a), ("m", ""), ("b", b)], false).join("\n");
    for (a, b, words) in [
        ("hex64", "email", "`hash=sha256` `normalize=email` `hashed=a`"),
        ("email", "hex64", "a holds e-mail addresses, but b holds digests of 64"),
        ("base64", "hex64", "Give `hashed=true`"),
        ("hex32", "hex64", "the same hash function"),
        ("other,date", "other,other-date", "in part 2 of the key"),
        ("instant", "date", "one zone"),
        ("integer", "phone", "`normalize=phone`"),
        ("other", "integer", "`normalize=integer`"),
        ("domain,integer", "domain", "have 2 and those of b 1 parts"),
    ] {
        assert!(warning(a, b).contains(words), "{}", warning(a, b));
    }
    for (a, b) in [("email", "email"), ("email", ""), ("mixed,ip", "url,ip"), ("ip", "\x1b[2J")] {
        assert_eq!(warning(a, b), "");
    }
}
