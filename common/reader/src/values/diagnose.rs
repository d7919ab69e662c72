//! Explains why a value is probably not in the universe (the public list of possible elements), in words that
//! do not reveal the value.

use super::obstacles;
use crate::records::Row;
use qpso_elements::internal::UniverseLookup;
use qpso_elements::{Hash, Spelling};

pub fn likely_cause(value: &str, row: &Row, universe: &dyn UniverseLookup) -> Option<String> {
    let known = |text: &str| universe.contains_any_case(text);
    let is_number = qpso_elements::internal::is_digits;
    let is_scientific = value.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
        mantissa.replace(',', ".").parse::<f64>().is_ok() && exponent.starts_with('+')
    });

    if let Some(column) = row.fields.iter().position(|field| field != value && known(field)) {
        return Some(format!(
            "column {} of this row is in the universe, so `column` may name the wrong column",
            column + 1
        ));
    }
    let cause = if known(value) {
        "it differs only by letter case from several elements"
    } else if is_number(value) && (1..=20).any(|zeros| known(&("0".repeat(zeros) + value))) {
        "it seems to have lost its leading zeros, as numbers do in a spreadsheet: format the column as text"
    } else if is_number(value) && known(value.trim_start_matches('0')) {
        "the universe has it without leading zeros"
    } else if is_scientific || (is_number(value) && value.len() > 15 && value.ends_with('0')) {
        "it looks like a long number that a spreadsheet has rounded: format the column as text"
    } else if value
        .split_once(['.', ','])
        .is_some_and(|(whole, fraction)| fraction.bytes().all(|byte| byte == b'0') && known(whole))
    {
        "it was saved with a decimal point"
    } else if known(value.trim_matches(['"', '\'', '='])) {
        "it is in quotes, which a list keeps unless all its lines have them"
    } else if value.split([',', ';', '\t']).any(|part| known(part.trim())) {
        "the line seems to hold several fields: give the file a header, and use `column`"
    } else if known(&Hash::Sha256.digest(value)) {
        "the universe has its digest, as `hash=sha256` gives it"
    } else if let Some(obstacle) = obstacles::of(value) {
        return Some(format!("it is not one identifier{}", obstacle.advice));
    } else if value.contains(['Ã', 'Â', '\u{fffd}']) {
        "its accents look garbled by an earlier change of encoding"
    } else {
        let fits = |spelling: &Spelling| spelling.apply(value, None).is_ok_and(|spelt| known(&spelt));
        let spelling = Spelling::ALL.into_iter().find(fits)?;
        return Some(format!("the universe has it as `normalize={}` spells it", spelling.name()));
    };
    Some(cause.into())
}
