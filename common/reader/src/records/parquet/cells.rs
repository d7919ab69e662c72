//! Converts Parquet values to the text that a CSV export of them would hold.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

use crate::bytes::MAX_LINE_BYTES;
use crate::records::datetime::{DAY, SECOND, clock, date_and_time, instant};
use crate::records::grid::{Cell, Flaw};

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
pub enum Meaning {
    Plain,
    Unsigned,
    /// A decimal with this many digits after the point.
    Decimal(usize),
    /// A date, or a time without a zone: the time since 1970, in units of this many nanoseconds.
    Timestamp(i128),
    /// A time in UTC: the time since 1970, in units of this many nanoseconds.
    Instant(i128),
    /// The time since midnight, in units of this many nanoseconds.
    TimeOfDay(i128),
    Uuid,
    /// An integer that stands for a period, a duration or the like, and so cannot be a key.
    Coded,
    /// A type that has no text form here, and so cannot be a key.
    Opaque,
}

impl Meaning {
    /// Goes mostly by the legacy `ConvertedType`, which `parquet` fills in wherever the `LogicalType` has an
    /// equivalent.
    pub fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        // A timestamp of the legacy type alone is in UTC.
        let timestamp = match column.logical_type_ref() {
            Some(LogicalType::Timestamp(time)) if !time.is_adjusted_to_u_t_c => Self::Timestamp,
            _ => Self::Instant,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) if time.unit == TimeUnit::NANOS => timestamp(1),
            (Some(LogicalType::Time(time)), _) if time.unit == TimeUnit::NANOS => Self::TimeOfDay(1),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::DECIMAL) => match column.type_scale() {
                scale @ 0..=76 => Self::Decimal(scale as usize),
                _ => Self::Opaque,
            },
            (_, Old::DATE) => Self::Timestamp(DAY),
            (_, Old::TIMESTAMP_MILLIS) => timestamp(SECOND / 1000),
            (_, Old::TIMESTAMP_MICROS) => timestamp(1000),
            (_, Old::TIME_MILLIS) => Self::TimeOfDay(SECOND / 1000),
            (_, Old::TIME_MICROS) => Self::TimeOfDay(1000),
            (_, Old::BSON | Old::INTERVAL) | (Some(_), Old::NONE) => Self::Opaque,
            _ => Self::Plain,
        }
    }

    /// Converts an integer that was stored in `bits` bits.
    pub fn integer(self, number: i128, bits: u32) -> Cell<'static> {
        let time = match self {
            Self::Unsigned => return Cell::new(number.rem_euclid(1 << bits).to_string()),
            Self::Decimal(scale) => return Cell::new(decimal(number, scale)),
            Self::Plain => return Cell::new(number.to_string()),
            Self::Uuid | Self::Opaque => return Cell::flawed(Flaw::Binary, number.to_string()),
            Self::Coded => return Cell::flawed(Flaw::Coded, number.to_string()),
            Self::Instant(unit) => instant(number * unit),
            Self::Timestamp(unit) => date_and_time(number * unit),
            Self::TimeOfDay(unit) => (number >= 0).then(|| clock(number * unit)),
        };
        time.map_or_else(|| Cell::flawed(Flaw::Date, number.to_string()), Cell::new)
    }

    pub fn bytes(self, bytes: &[u8]) -> Cell<'static> {
        // Keep just enough of a huge value for its row to be refused as too long.
        let bytes = &bytes[..bytes.len().min(MAX_LINE_BYTES + 1)];
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        match (self, str::from_utf8(bytes)) {
            (Self::Plain, Ok(text)) => Cell::new(text.to_owned()),
            (Self::Uuid, _) if bytes.len() == 16 => {
                Cell::new([0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-"))
            }
            (Self::Decimal(scale), _) if (1..=16).contains(&bytes.len()) => {
                let sign = i128::from(bytes[0] as i8 >> 7);
                Cell::new(decimal(bytes.iter().fold(sign, |sum, &byte| sum << 8 | i128::from(byte)), scale))
            }
            _ => Cell::flawed(Flaw::Binary, hex(bytes)),
        }
    }
}

/// A whole number is written as one, since warehouses give every number a scale: BigQuery's is 9.
fn decimal(unscaled: i128, scale: usize) -> String {
    let digits = format!("{:01$}", unscaled.unsigned_abs(), scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let sign = if unscaled < 0 { "-" } else { "" };
    if fraction.bytes().all(|digit| digit == b'0') {
        format!("{sign}{whole}")
    } else {
        format!("{sign}{whole}.{fraction}")
    }
}

pub fn double(number: f64) -> Cell<'static> {
    Cell::number(number, 2f64.powi(f64::MANTISSA_DIGITS as i32))
}

pub fn float(number: f32) -> Cell<'static> {
    // Format the `f32` itself: as an `f64`, 0.1 would gain digits.
    Cell {
        text: number.to_string().into(),
        ..Cell::number(number.into(), 2f64.powi(f32::MANTISSA_DIGITS as i32))
    }
}

/// Converts a legacy INT96 timestamp, which holds the nanoseconds of the day and then a Julian day.
pub fn old_timestamp(time: &Int96) -> Cell<'static> {
    const JULIAN_1970: i128 = 2_440_588;
    let [low, high, day] = [0, 1, 2].map(|word| i128::from(time.data()[word]));
    Meaning::Timestamp(1).integer((day - JULIAN_1970) * DAY + (high << 32 | low), 96)
}
