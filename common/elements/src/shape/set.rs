//! The shape of a set, from a sample of its keys.

use std::fmt;

use super::value::ValueShape::{self, Date, LocalTime, Other};
use crate::form::{Form, split};
use crate::identifiers::Identifiers;

/// A smaller set announces no shape, which would say too much about single elements.
pub const MIN_ANNOUNCED: usize = 20;
/// How many of a set's elements are looked at, at even steps.
const SAMPLE: usize = 1024;
/// A key with more parts counts as a single value.
const MAX_PARTS: usize = 32;
/// The name for a part of a key whose values have no shape in common.
const MIXED: &str = "mixed";

/// What a set holds: for each part of its keys, the shape that nine values in ten have there. It has no parts
/// if nothing is known.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape(pub(super) Vec<Option<ValueShape>>);

/// The shapes of the parts of some of a set's keys. An empty part has none.
#[derive(Default)]
pub struct ShapeSample(Vec<Vec<Option<ValueShape>>>);

impl ShapeSample {
    /// Adds keys from `set`, which is one of `shards` shards of the whole set.
    pub fn add(&mut self, set: &Identifiers, form: &Form, shards: usize) {
        let count = set.len().min(SAMPLE.div_ceil(shards));
        for key in (0..count).map(|step| set.get((2 * step + 1) * set.len() / (2 * count))) {
            // Each of a row's several keys counts as one part, beside which the others are empty.
            if let Some((own, value)) = form.without_kind(key).filter(|_| form.keys_per_row() > 1) {
                let shape = |part| (part == own).then(|| ValueShape::of(value));
                self.0.push((0..form.keys_per_row()).map(shape).collect());
                continue;
            }
            let parts = split(key).filter(|parts| parts.len() <= MAX_PARTS).map(zeroize::Zeroizing::new);
            let shape = |part: &str| (!part.is_empty()).then(|| ValueShape::of(part));
            self.0.push(parts.map_or(vec![Some(Other)], |parts| parts.iter().map(|it| shape(it)).collect()));
        }
    }

    pub fn shape(&self) -> Shape {
        let width = nine_in_ten(&self.0.iter().map(Vec::len).collect::<Vec<_>>()).unwrap_or(0);
        let of_part = |part: usize| {
            let keys = self.0.iter().filter(|key| key.len() == width);
            let shapes: Vec<_> = keys.filter_map(|key| key[part]).collect();
            // Among times without a zone, those at midnight are written as dates.
            let as_time = |&shape: &ValueShape| if shape == Date { LocalTime } else { shape };
            nine_in_ten(&shapes).or_else(|| nine_in_ten(&shapes.iter().map(as_time).collect::<Vec<_>>()))
        };
        let parts: Vec<_> = (0..width).map(of_part).collect();
        if parts.iter().any(Option::is_some) { Shape(parts) } else { Shape::default() }
    }
}

impl Shape {
    pub fn of(set: &Identifiers) -> Self {
        Self::in_form(set, &Form::default())
    }

    pub fn in_form(set: &Identifiers, form: &Form) -> Self {
        let mut sample = ShapeSample::default();
        sample.add(set, form, 1);
        sample.shape()
    }

    /// Parses what `Display` writes. A name from newer software counts as unknown, so that a peer's text is
    /// never shown.
    pub fn parse(text: &str) -> Self {
        let parts: Vec<_> = text.split(',').take(MAX_PARTS).map(ValueShape::named).collect();
        if parts.iter().any(Option::is_some) { Self(parts) } else { Self::default() }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.0.iter().map(|part| part.map_or(MIXED, |shape| shape.name())).collect();
        f.write_str(&names.join(","))
    }
}

fn nine_in_ten<T: Copy + PartialEq>(items: &[T]) -> Option<T> {
    // At most a tenth of the items differ from the one that is sought, so it occurs by the next one.
    let count = |item: &T| items.iter().filter(|other| *other == item).count();
    items.iter().take(items.len() / 10 + 1).copied().find(|item| 10 * count(item) >= 9 * items.len())
}
