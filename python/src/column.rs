//! One column as text. Of keys, only strings and integers have a text that all parties would agree on.

use std::borrow::Cow;

use arrow_array::builder::LargeStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Decimal128Type;
use arrow_array::{Array, ArrayRef, LargeStringArray, new_null_array};
use arrow_schema::{DataType, Field, FieldRef};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyList, PyString};
use pyo3_arrow::input::AnyArray;

use crate::failure::Misfit;

const ROWS_BETWEEN_SIGNALS: usize = 1 << 16;
const FLOATS_ADVICE: &str = "floats, which lose digits and print as 1.0. Read the column as text, or if it holds \
                         whole numbers below 2**53, convert it to integers: in pandas, astype(\"Int64\")";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Key,
    /// A value to sum or a group. A float is written with the fewest digits that read back as it.
    Cell,
}

pub struct Column(Vec<LargeStringArray>);

impl Column {
    /// `values` is a list, or has the Arrow C interface.
    pub fn new(values: &Bound<PyAny>, role: Role) -> PyResult<Self> {
        match values.cast::<PyList>() {
            Ok(list) => Self::of_list(list, role),
            Err(_) => {
                let (chunks, field) = import(values)?;
                values.py().detach(|| Self::of_arrow(chunks.iter(), &field, role))
            }
        }
    }

    /// Takes every column of a stream of record batches, in one pass: a query may order its rows differently
    /// each time that it runs.
    pub fn all_of(stream: &Bound<PyAny>, role: impl Fn(usize) -> Role + Sync) -> PyResult<Vec<Self>> {
        let (batches, whole) = import(stream)?;
        let DataType::Struct(fields) = whole.data_type() else {
            return Err(Misfit::new_err("its Arrow data is not a table"));
        };
        let column = |(index, field): (usize, &FieldRef)| {
            Self::of_arrow(batches.iter().map(|batch| batch.as_struct().column(index)), field, role(index))
        };
        stream.py().detach(|| fields.iter().enumerate().map(column).collect())
    }

    /// Yields each row's text, or `None` for a missing value.
    pub fn texts(&self) -> impl Iterator<Item = Option<&str>> {
        self.0.iter().flatten()
    }

    fn of_list(list: &Bound<PyList>, role: Role) -> PyResult<Self> {
        let mut texts = LargeStringBuilder::new();
        for (index, value) in list.iter().enumerate() {
            if index % ROWS_BETWEEN_SIGNALS == 0 {
                list.py().check_signals()?;
            }
            let at_row = |problem| Misfit::new_err(format!("record {}: {problem}", index + 1));
            let text = text_of(&value)
                .or_else(|problem| cell_of(&value).filter(|_| role == Role::Cell).ok_or(problem).map(Some));
            texts.append_option(text.map_err(at_row)?);
        }
        Ok(Self(vec![texts.finish()]))
    }

    fn of_arrow<'a>(chunks: impl Iterator<Item = &'a ArrayRef>, field: &Field, role: Role) -> PyResult<Self> {
        let texts = chunks.map(|chunk| chunk_as_text(chunk, field, role));
        texts.collect::<Result<_, _>>().map(Self).map_err(Misfit::new_err)
    }
}

/// The cause of a failure is left out, since that of a query may quote a value.
fn import(values: &Bound<PyAny>) -> PyResult<(Vec<ArrayRef>, FieldRef)> {
    let chunks = values.extract::<AnyArray>().ok().and_then(|any| any.into_chunked_array().ok());
    let problem = "its Arrow data cannot be read: it has an unknown type, or the query that makes it fails";
    Ok(chunks.ok_or_else(|| Misfit::new_err(problem))?.into_inner())
}

/// Returns a key's text, or `None` for what Python, NumPy or pandas use as a missing value.
fn text_of<'a>(value: &'a Bound<PyAny>) -> Result<Option<Cow<'a, str>>, String> {
    if let Ok(text) = value.cast::<PyString>() {
        return text.to_cow().map(Some).map_err(|_| "the text is not valid Unicode".into());
    }
    if let Ok(number) = value.cast::<PyFloat>() {
        return if number.value().is_nan() { Ok(None) } else { Err(format!("it holds {FLOATS_ADVICE}")) };
    }
    if let Some(digits) = digits_of(value) {
        return Ok(Some(digits.into()));
    }
    match &*value.get_type().name().map(|name| name.to_string()).unwrap_or_default() {
        "NoneType" | "NAType" | "NaTType" => Ok(None),
        "int" => Err("the integer has more than 128 bits: convert it to text".into()),
        kind => Err(not_a_key(kind)),
    }
}

/// Returns the text of a value or a group that would be no key, such as a float, a `Decimal` or a date.
fn cell_of(value: &Bound<PyAny>) -> Option<Cow<'static, str>> {
    if let Ok(number) = value.cast::<PyFloat>() {
        // From 2^53 on a float has lost digits, and the reader refuses an exponent.
        let number = number.value();
        return Some(
            if number.abs() < 2f64.powi(53) { number.to_string() } else { format!("{number:e}") }.into(),
        );
    }
    let is_decimal = value.get_type().name().is_ok_and(|name| name == "Decimal");
    let text = if is_decimal { value.call_method1("__format__", ("f",)).ok()?.str() } else { value.str() };
    Some(as_in_files(&text.ok()?.to_cow().ok()?).to_owned().into())
}

/// Writes a midnight as its date and a whole float as an integer, so that a group has the name that it has in
/// a file.
fn as_in_files(text: &str) -> &str {
    [" 00:00:00", "T00:00:00", ".0"].iter().find_map(|end| text.strip_suffix(end)).unwrap_or(text)
}

/// Writes an integer in decimal. It accepts whatever Python takes as an index, such as NumPy's integers.
fn digits_of(value: &Bound<PyAny>) -> Option<String> {
    // NumPy's booleans and durations are no subclasses of Python's, and some versions take them as an index.
    let is_coded = |name: &str| matches!(name, "bool" | "bool_" | "timedelta64");
    if !value.is_exact_instance_of::<PyInt>()
        && value.get_type().name().is_ok_and(|name| is_coded(&name.to_string()))
    {
        return None;
    }
    if let Ok(small) = value.extract::<i64>() {
        return Some(small.to_string());
    }
    let number = value.call_method0("__index__").ok()?;
    let positive = number.extract::<u128>().map(|number| number.to_string());
    positive.or_else(|_| number.extract::<i128>().map(|number| number.to_string())).ok()
}

fn chunk_as_text(chunk: &dyn Array, field: &Field, role: Role) -> Result<LargeStringArray, String> {
    if chunk.logical_null_count() == chunk.len() {
        return Ok(new_null_array(&DataType::LargeUtf8, chunk.len()).as_string().clone());
    }
    // An extension type is not what it is stored as: pandas' periods, for one, are stored as integers.
    if let Some(extension) = field.extension_type_name() {
        return Err(not_a_key(extension));
    }
    let stored = match field.data_type() {
        DataType::Dictionary(_, values) => values,
        plain => plain,
    };
    match stored {
        kind if kind.is_floating() && role == Role::Key => Err(format!("it holds {FLOATS_ADVICE}")),
        // Arrow has no integers of 128 bits, so databases send such decimals.
        DataType::Decimal128(_, 0) if stored == field.data_type() => {
            let numbers = chunk.as_primitive::<Decimal128Type>().iter();
            Ok(numbers.map(|number| number.map(|number| number.to_string())).collect())
        }
        kind if kind.is_nested() || (!kind.is_integer() && !kind.is_string() && role == Role::Key) => {
            Err(not_a_key(&kind.to_string()))
        }
        _ => match arrow_cast::cast(chunk, &DataType::LargeUtf8) {
            Ok(texts) if stored.is_temporal() || stored.is_floating() => {
                Ok(texts.as_string::<i64>().iter().map(|text| text.map(as_in_files)).collect())
            }
            Ok(texts) => Ok(texts.as_string().clone()),
            Err(_) => Err("its Arrow data is malformed".into()),
        },
    }
}

fn not_a_key(kind: &str) -> String {
    format!("keys are strings or integers, not {kind}. Convert them to the text that all parties use")
}
