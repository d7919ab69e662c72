//! Turns the cells of one key into its element.

use std::borrow::Cow;
use std::cell::OnceCell;

use zeroize::Zeroizing;

use super::hints;
use super::missing::{is_missing, is_placeholder};
use super::ranges::single_address;
use super::rounding::LongNumbers;
use super::signs::is_ordinary;
use crate::columns::Layout;
use crate::options::{Purpose, ReadOptions};
use crate::records::Flaw;
use crate::report::{DROPPED_MISSING, FileError, Report, Topic};
use qpso_elements::internal::{Shape, ValueShape, join};
use qpso_elements::{Form, Identifiers, Misfit, Spelling, hides_formula, tidy};

const DROP_MISSING: &str = ". Such keys match each other: `drop_missing=true` drops them";
static MISSING: Topic = Topic::warning("missing value", "such as NULL", DROP_MISSING);
static MISSING_DIGEST: Topic = Topic::warning("digest", "of an empty or missing value", DROP_MISSING);
static EMPTY_PART: Topic = Topic::warning("key", "with an empty part", DROP_MISSING);
static SINGLE_ADDRESS: Topic = Topic::note("range", "of one address taken as that address", "");

pub struct Keys<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) options: &'a ReadOptions,
    pub(super) purpose: Purpose<'a>,
    /// The form of a key in one cell, which may hold all its parts.
    pub(super) form: Form,
    /// The form of each cell of a key in several.
    cell_forms: Vec<Form>,
    /// For each cell of a key, whether the file's values there have a shape. It is worked out when needed.
    are_shaped: Vec<OnceCell<bool>>,
    has_form: bool,
    /// Whether the form changes at most capitals.
    keeps_ordinary: bool,
    has_cells: bool,
    long_numbers: LongNumbers,
    pub(super) kept: u64,
    pub(super) invalid: u64,
}

impl<'a> Keys<'a> {
    pub fn new(
        layout: &'a Layout<'a>,
        options: &'a ReadOptions,
        purpose: Purpose<'a>,
    ) -> Result<Self, FileError> {
        let (form, cells) = (options.checked_form().map_err(FileError::new)?, options.columns.len().max(1));
        Ok(Self {
            layout,
            options,
            purpose,
            cell_forms: (0..cells).map(|part| form.of_part(part)).collect(),
            are_shaped: vec![OnceCell::new(); cells],
            has_form: !form.is_none(),
            keeps_ordinary: form.is_none() || form.to_string() == Spelling::Lower.name(),
            form,
            has_cells: layout.has_cells(),
            long_numbers: LongNumbers::default(),
            kept: 0,
            invalid: 0,
        })
    }

    /// Converts a key of one cell. Returns `None` if the key is dropped.
    #[inline]
    pub fn single<'t>(
        &mut self,
        cell: &'t str,
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        if self.keeps_ordinary && is_ordinary(cell) {
            Ok(Some(cell.into()))
        } else {
            self.convert(cell, line, report)
        }
    }

    fn convert<'t>(
        &mut self,
        cell: &'t str,
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        let value = self.value(cell, None, line, report)?;
        if value.is_empty() {
            report.empty_keys += 1;
            return Ok(None);
        }
        let gap = self.gap(&value, 0);
        if gap.is_some() && self.drops_missing(&value, line, report) {
            return Ok(None);
        }
        if !self.has_form && gap.is_none() {
            hints::note(&value, self.purpose, line, report);
            return Ok(Some(value));
        }
        let spelt = self.spell(&self.form, &value).map(|key| key.into_owned().into());
        self.keep_if_valid(spelt, &[value], gap, line, report)
    }

    /// Converts a key of several cells into one CSV row. Returns `None` if the key is dropped.
    pub fn composite<'t>(
        &mut self,
        cells: &[&str],
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        let values = cells.iter().enumerate().map(|(part, cell)| self.value(cell, Some(part), line, report));
        let values: Vec<_> = values.collect::<Result<_, _>>()?;
        if values.iter().all(|value| value.is_empty()) {
            report.empty_keys += 1;
            return Ok(None);
        }
        let gap = values.iter().enumerate().find_map(|(part, value)| self.gap(value, part));
        if gap.is_some() && self.drops_missing(&join(&values), line, report) {
            return Ok(None);
        }
        if !self.has_form && gap.is_none() {
            values.iter().for_each(|value| hints::note(value, self.purpose, line, report));
            return Ok(Some(join(&values).into()));
        }
        let parts = values.iter().zip(&self.cell_forms).map(|(value, form)| self.spell(form, value));
        let spelt = parts.collect::<Result<Vec<_>, _>>().map(|parts| join(&parts).into());
        self.keep_if_valid(spelt, &values, gap, line, report)
    }

    /// Converts a row's key number `part`, of several. Returns `None` if the cell is empty or the key
    /// dropped.
    pub fn one_of<'t>(
        &mut self,
        cell: &str,
        part: usize,
        line: u64,
        report: &mut Report,
    ) -> Result<Option<Cow<'t, str>>, FileError> {
        let value = self.value(cell, Some(part), line, report)?;
        let gap = self.gap(&value, part);
        if value.is_empty() || (gap.is_some() && self.drops_missing(&value, line, report)) {
            return Ok(None);
        }
        let spelt =
            self.spell(&self.cell_forms[part], &value).map(|key| self.form.with_kind(part, &key).into());
        let values: Vec<_> = std::iter::repeat_n(Cow::default(), part).chain([value]).collect();
        self.keep_if_valid(spelt, &values, gap, line, report)
    }

    /// The shape of the file's first keys if they are to be hashed, after which all sets look alike.
    pub fn shape_before_hashing(&self) -> Shape {
        let has_several = self.options.split.is_some() || self.options.expand_ranges;
        if self.form.hash().is_none() || self.options.hashed || has_several {
            return Shape::default();
        }
        let spelt = |(cell, form): (&&str, &Form)| {
            form.with_hash(None).apply(&form.normalise(cell), self.options.region).map(String::from).ok()
        };
        let keys = Zeroizing::new(self.layout.sample(self.purpose, |cells| {
            let parts: Vec<String> =
                cells.iter().zip(self.forms_for(cells)).map(spelt).collect::<Option<_>>()?;
            Some(if let [only] = &parts[..] { only.clone() } else { join(&parts) })
        }));
        Shape::of(&Identifiers::new(keys.iter().map(String::as_str)))
    }

    pub(super) fn forms_for(&self, cells: &[&str]) -> &[Form] {
        if cells.len() == 1 { std::slice::from_ref(&self.form) } else { &self.cell_forms }
    }

    /// Checks what shows only in the file as a whole.
    pub fn finish(self, report: &mut Report) -> Result<(), FileError> {
        if self.invalid > self.kept {
            report.cautions.push("most values are dropped as invalid. Check `column` and `normalize`".into());
        }
        self.long_numbers.check()
    }

    /// Returns the normalised text of a key's only cell, or of its cell number `part`. Fails if the cell
    /// cannot be what the user meant, as with a rounded number.
    #[inline]
    fn value<'t>(
        &mut self,
        cell: &'t str,
        part: Option<usize>,
        line: u64,
        report: &mut Report,
    ) -> Result<Cow<'t, str>, FileError> {
        let keeps_rounded = self.options.keep_rounded || self.options.plain;
        let written = match Flaw::of(cell) {
            (None, text) => text,
            (Some(Flaw::Rounded), text) if keeps_rounded => text,
            // Databases give a digest as bytes, which the cell has in hexadecimal.
            (Some(Flaw::Binary), text) if self.options.hashed => text,
            (Some(flaw), _) => return Err(FileError::at(line, flaw.problem())),
        };
        let mut bare = if self.has_cells { without_text_escape(written) } else { written };
        // A universe keeps its ranges, and with `plain` its invisible marks, so that it has the digest that
        // older software releases compute.
        let is_universe = matches!(self.purpose, Purpose::Universe) && self.form.hash().is_none();
        if let Some(address) = single_address(bare)
            && !(is_universe || self.options.plain || self.purpose.in_universe(bare))
        {
            report.tally(&SINGLE_ADDRESS, line);
            bare = address;
        }
        let form = part.map_or(&self.form, |part| &self.cell_forms[part]);
        let value = if is_universe && self.options.plain { tidy(bare) } else { form.normalise(bare) };
        if value.len() != written.len() && self.purpose.in_universe(written) {
            return Ok(written.into());
        }
        if !keeps_rounded && value.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            self.long_numbers.see(&value, part.unwrap_or(0), line, self.purpose)?;
        }
        Ok(value)
    }

    pub(super) fn spell<'t>(&self, form: &Form, value: &'t str) -> Result<Cow<'t, str>, Misfit> {
        let region = self.options.region;
        if self.options.hashed { form.apply(value, region) } else { form.digest(value, region) }
    }

    /// If the value in a key's cell number `part` is missing, returns the warning for keeping it.
    #[inline]
    pub(super) fn gap(&self, value: &str, part: usize) -> Option<&'static Topic> {
        match () {
            () if value.is_empty() => Some(&EMPTY_PART),
            () if is_missing(value) => Some(if value.len() < 32 { &MISSING } else { &MISSING_DIGEST }),
            () => (is_placeholder(value) && self.is_shaped(part)).then_some(&MISSING),
        }
    }

    /// Whether the file's first values in a key's cell number `part` are anything but words.
    #[cold]
    fn is_shaped(&self, part: usize) -> bool {
        *self.are_shaped[part].get_or_init(|| {
            let are_words = self.layout.sample(self.purpose, |cells| {
                let value =
                    cells.get(part).filter(|it| !(it.is_empty() || is_missing(it) || is_placeholder(it)))?;
                Some(ValueShape::of(value) == ValueShape::Other && value.contains(char::is_alphabetic))
            });
            2 * are_words.iter().filter(|&&is_word| is_word).count() < are_words.len()
        })
    }

    /// Counts a key that has a missing value, and returns whether to drop it.
    fn drops_missing(&self, key: &str, line: u64, report: &mut Report) -> bool {
        let drops = self.options.drop_missing;
        report.missing += u64::from(drops || !self.purpose.in_universe(key));
        if drops {
            report.tally(&DROPPED_MISSING, line);
        }
        drops
    }
}

/// Removes the escaping that keeps a cell as text in a spreadsheet, as in `'+44 20` or `="007"`.
fn without_text_escape(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'\'', ..] if hides_formula(cell) => &cell[1..],
        [b'=', b'"', inside @ .., b'"'] if !inside.contains(&b'"') => &cell[2..cell.len() - 1],
        _ => cell,
    }
}
