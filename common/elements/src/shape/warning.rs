//! What to tell the owners of sets whose shapes differ.

use super::set::Shape;
use super::value::ValueShape::{self, *};

impl Shape {
    /// Returns a warning for each set that holds another kind of thing than an earlier one. `sets` are the
    /// sets' names, and their shapes as text. The warnings mention options in backticks: those of one command
    /// that reads every set, or else those of each owner of a set that `is_stored`.
    pub fn warnings<'a>(sets: impl IntoIterator<Item = (&'a str, &'a str)>, is_stored: bool) -> Vec<String> {
        let sets: Vec<_> = sets.into_iter().map(|(name, shape)| (name, Self::parse(shape))).collect();
        let warning = |(index, (second, its)): (usize, &(&str, Self))| {
            sets[..index].iter().find_map(|(first, own)| own.difference(its, [first, second], is_stored))
        };
        sets.iter().enumerate().filter_map(warning).collect()
    }

    fn difference(&self, other: &Self, [first, second]: [&str; 2], is_stored: bool) -> Option<String> {
        let (width, its_width) = (self.0.len(), other.0.len());
        if width != its_width {
            return (width > 0 && its_width > 0).then(|| {
                format!(
                    "the keys of {first} have {width} and those of {second} {its_width} parts between commas, \
                     so hardly any can match. Check `column`"
                )
            });
        }
        let pairs = self.0.iter().zip(&other.0).map(|(own, its)| own.zip(*its));
        let (part, (own, its)) =
            (1..).zip(pairs).find_map(|(part, pair)| Some((part, pair.filter(|(own, its)| own != its)?)))?;
        let (place, scope) = match width {
            1 => (String::new(), ""),
            _ => (format!("in part {part} of the key, "), ". In such a key, `normalize` takes COLUMN=KIND"),
        };
        let advice = advice([(own, first), (its, second)], is_stored);
        Some(format!(
            "{place}{first} holds {}, but {second} holds {}, so hardly any can match. {advice}{}",
            own.in_words(),
            its.in_words(),
            if advice.contains("`normalize=") { scope } else { "" }
        ))
    }
}

/// Says how two named sets of different shapes may be made to match.
fn advice(mut sets: [(ValueShape, &str); 2], is_stored: bool) -> String {
    let is_digest = |shape| matches!(shape, Sha256 | Base64);
    sets.sort_by_key(|&(shape, _)| is_digest(shape));
    let [(shape, _), (its_shape, name)] = sets;
    let has = |shapes: &[ValueShape]| shapes.contains(&shape) || shapes.contains(&its_shape);
    let kinds = [(Email, "email"), (Phone, "phone"), (Domain, "domain"), (Ip, "ip"), (Integer, "integer")];
    let kind = kinds.iter().find(|(known, _)| has(&[*known])).map(|(_, kind)| format!("`normalize={kind}`"));
    match () {
        () if has(&[Md5, Sha1, Sha512]) => "Check `column`, and that all use the same hash function".into(),
        () if is_digest(its_shape) => {
            let form = format!("`hash=sha256`{}", kind.map(|kind| format!(" {kind}")).unwrap_or_default());
            match (is_stored, is_digest(shape)) {
                (false, false) => format!("If the digests are of such values, give {form} `hashed={name}`"),
                (false, true) => "Give `hashed=true`".into(),
                (true, false) => format!(
                    "If the digests are of such values, add each set again and create the session with {form}. \
                     The set of {name} also needs `hashed=true`"
                ),
                (true, true) => {
                    format!("Add both again with `hashed=true`, and create the session with {form}")
                }
            }
        }
        () if has(&[Instant]) => "Export the times in one zone, and all with it or all without".into(),
        () if has(&[Date, OtherDate]) => "If dates are spelt differently, agree on `normalize=date`".into(),
        () => match kind.filter(|_| has(&[Other]) || (has(&[Phone]) && has(&[Integer]))) {
            Some(kind) => format!("Check `column`; if they are spelt differently, agree on {kind}"),
            None => "Check `column`".into(),
        },
    }
}
