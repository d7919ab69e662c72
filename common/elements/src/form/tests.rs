//! Checks that no form changes its own output. A recipient of a result drops any identifier that the
//! session's form would change, so such a form would lose elements.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::*;

const LETTERS: &str =
    "a|B|x1|xn--|xn--bcher-kva|\u{130}|\u{3a3}|\u{df}|\u{1e9e}|J\u{30c}|\u{301}|\u{ff21}|\u{212a}|-|_";
const SIGNS: &str = ".|.|\u{3002}|{|}|{.}|[.]|(dot)|{{.}}|mailto:|+| |,|\"|\u{200d}|\u{a0}";
const DIGITS: &str = "0|00|1|8|9|15|20|44|49|55|011|800|7946|2025|5501";
const COUNTRIES: &str = "|0|+1|+7|+33|+39|+44|+49|+52|+54|+55|+61|+81|+91|+225|+375";

/// Joins from 1 to `most` random choices among the `|`-separated `pieces`.
fn some(pieces: &str, most: usize, rng: &mut StdRng) -> String {
    let pieces: Vec<&str> = pieces.split('|').collect();
    (0..rng.random_range(1..=most)).map(|_| *pieces.choose(rng).unwrap()).collect()
}

/// Returns a random value that is often valid for `spelling`, but seldom canonical.
fn value(spelling: Spelling, rng: &mut StdRng) -> String {
    let word = |rng: &mut StdRng| some(&[LETTERS, LETTERS, SIGNS].join("|"), 4, rng);
    let text = match spelling {
        Spelling::None | Spelling::Lower => word(rng),
        Spelling::Email => format!("{}@{}.Org", word(rng), word(rng)),
        Spelling::GoogleEmail | Spelling::Uid2Email => format!("{}@GMail.com", word(rng)),
        Spelling::Iban => {
            format!("{}gb29 {}", some("|IBAN |iban:", 1, rng), some("test|-0161| 133192", 6, rng))
        }
        Spelling::Date => [(); 3].map(|()| some("1|02|13|Feb|1990|1990|2000", 1, rng)).join("/"),
        Spelling::Domain => format!("{}.{}", word(rng), word(rng)),
        Spelling::Phone | Spelling::MetaPhone => some(COUNTRIES, 1, rng) + &some(DIGITS, 7, rng),
        Spelling::Ip => some("::|::FFFF:|0:|00A:|1.2.3.4|1[.]2.3.4|7|/32|/128", 3, rng),
        Spelling::Integer => some("+|-|0|00|7|.0", 4, rng),
    };
    normalise(&text).into_owned()
}

#[test]
fn each_form_is_idempotent() {
    let mut rng = StdRng::seed_from_u64(1);
    let regions = ["US", "GB", "DE", "RU", "BR", "AR", "IT"].map(|code| code.parse().ok());
    for (first, second) in Spelling::ALL.into_iter().zip(Spelling::ALL.into_iter().rev()) {
        let hashed = Some(Hash::Sha256);
        for (spellings, hash) in [
            (vec![first], None),
            (vec![first; 2], None),
            (vec![first, second], None),
            (vec![first; 2], hashed),
        ] {
            let form = Form { spellings, hash, has_several_keys: false };
            let (named, mut spelt) = (form.name().parse::<Form>().unwrap(), 0);
            for _ in 0..8000 {
                let parts: Vec<String> =
                    form.spellings.iter().map(|&spelling| value(spelling, &mut rng)).collect();
                let key = if parts.len() == 1 { parts[0].clone() } else { join(&parts) };
                let Ok(once) = form.digest(&key, *regions.choose(&mut rng).unwrap()) else { continue };
                assert_eq!(form.apply(&once, None).ok(), Some(once.clone()), "{form}: {key:?}");
                assert!(named.is_spelling_of(&once, None), "{form}: {key:?}");
                spelt += 1;
            }
            assert!(spelt > 50, "{form}: only {spelt} keys were valid");
        }
    }
}

#[test]
fn a_second_spelling_is_not_one_that_its_form_gives() {
    for (form, own, second) in [
        ("", "x", " x"),
        ("lower", "x", "X"),
        ("email", "alice@x.com", "Alice@X.com"),
        ("email", "a@x.com,b@x.com", "a@x.com,B@x.com"),
        ("email", "a@x.com,b@x.com", "\"a@x.com\",b@x.com"),
        ("email", "a@x.com", "a@x.com,"),
        ("email", "a@x.com,", "a@x.com"),
        ("phone", "+442079460000", "+4402079460000"),
        ("domain", "x.com", "x.com."),
        ("ip", "1.2.3.4", "::ffff:1.2.3.4"),
        ("integer", "7", "007"),
        ("lower+sha256", &"a".repeat(64), &"A".repeat(64)),
        ("sha256", &"a".repeat(64), &format!("{},", "a".repeat(64))),
        ("lower,none", "a,B", "A,B"),
        ("lower,none", "a,B", "a, B"),
    ] {
        let form: Form = form.parse().unwrap();
        assert!(
            form.is_spelling_of(own, Some(own)) && !form.is_spelling_of(second, Some(own)),
            "{form}: {second}"
        );
    }
}

#[test]
fn a_value_whose_spelling_would_change_again_is_refused() {
    for (spelling, value) in [(Spelling::Phone, "+4900900209"), (Spelling::Email, "{{.}}@x.com")] {
        assert!(spelling.apply(value, None).is_err(), "{value}");
    }
}
