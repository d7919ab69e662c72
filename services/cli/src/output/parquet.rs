//! Results, rows and totals as Parquet. Cells are written as they are, since no spreadsheet would run them.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, FixedLenByteArrayType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::{PrimitiveTypeBuilder, Type};
use qpso_client::{Entry, Totals};

/// The cells of a row group, which is all that is held in memory at once.
const GROUP_CELLS: usize = 1 << 20;

/// Writes a table of text.
pub struct TextTable<'a> {
    /// It writes to a buffer, since it could not take `out`, which is not `Send`.
    file: SerializedFileWriter<Vec<u8>>,
    out: &'a mut dyn Write,
    /// The cells of each column that are not yet written.
    columns: Vec<Vec<ByteArray>>,
}

impl<'a> TextTable<'a> {
    /// Starts a table with these columns. Readers need distinct names, so an empty or repeated one is
    /// numbered.
    pub fn new(names: &[impl AsRef<str>], out: &'a mut dyn Write) -> io::Result<Self> {
        let mut taken = HashSet::new();
        let distinct = (1..).zip(names).map(|(number, name)| {
            let mut name = Some(name.as_ref())
                .filter(|it| !it.is_empty())
                .map_or(format!("column_{number}"), String::from);
            while !taken.insert(name.to_lowercase()) {
                name += &format!("_{number}");
            }
            name
        });
        let file = start(distinct.map(|name| text_column(&name)))?;
        Ok(Self { file, out, columns: vec![Vec::new(); names.len()] })
    }

    /// Appends a row, which must have a cell for each column.
    pub fn push(&mut self, cells: &[impl AsRef<str>]) -> io::Result<()> {
        self.columns.iter_mut().zip(cells).for_each(|(column, cell)| column.push(cell.as_ref().into()));
        if self.columns[0].len() * self.columns.len() < GROUP_CELLS { Ok(()) } else { self.flush() }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if !self.columns[0].is_empty() {
            self.flush()?;
        }
        self.out.write_all(&self.file.into_inner()?)
    }

    fn flush(&mut self) -> io::Result<()> {
        write_group::<ByteArrayType>(&mut self.file, &self.columns)?;
        self.columns.iter_mut().for_each(Vec::clear);
        self.out.write_all(&std::mem::take(self.file.inner_mut()))
    }
}

/// Writes a table of one number, in the column `count`.
pub fn write_count(count: u64, out: &mut dyn Write) -> io::Result<()> {
    let mut file = start([column("count", Physical::INT64, Repetition::REQUIRED).build()])?;
    write_group::<Int64Type>(&mut file, &[vec![count as i64]])?;
    out.write_all(&file.into_inner()?)
}

/// Writes counts as integers and sums as decimals. What is withheld is null.
pub fn write_totals(totals: &Totals, out: &mut dyn Write) -> io::Result<()> {
    let entries = |at: usize| totals.rows.iter().map(move |row| &row[at]);
    let given = |at: usize| entries(at).filter(|entry| **entry != Entry::Withheld);
    let mut file = start(totals.header.iter().enumerate().map(|(at, name)| match given(at).next() {
        Some(Entry::Group(_)) => text_column(name),
        // All sums of a column have the same decimal places.
        Some(Entry::Sum(sum)) => decimal_column(name, sum.split_once('.').map_or(0, |it| it.1.len() as i32)),
        _ => column(name, Physical::INT64, Repetition::OPTIONAL).build(),
    }))?;
    let mut group = file.next_row_group()?;
    for at in 0..totals.header.len() {
        let levels: Vec<i16> = entries(at).map(|entry| (*entry != Entry::Withheld).into()).collect();
        let units = || -> io::Result<Vec<i128>> {
            given(at).map(|entry| entry.text().replace('.', "").parse().map_err(io::Error::other)).collect()
        };
        match given(at).next() {
            Some(Entry::Group(_)) => {
                let names: Vec<_> = given(at).map(|entry| entry.text().into_bytes().into()).collect();
                write_column::<ByteArrayType>(&mut group, &names, None)
            }
            Some(Entry::Sum(_)) => {
                let sums: Vec<_> = units()?.iter().map(|sum| sum.to_be_bytes().to_vec().into()).collect();
                write_column::<FixedLenByteArrayType>(&mut group, &sums, Some(&levels))
            }
            _ => {
                let counts: Vec<_> = units()?.iter().map(|&count| count as i64).collect();
                write_column::<Int64Type>(&mut group, &counts, Some(&levels))
            }
        }?;
    }
    group.close()?;
    out.write_all(&file.into_inner()?)
}

fn column(name: &str, stored: Physical, repetition: Repetition) -> PrimitiveTypeBuilder<'_> {
    Type::primitive_type_builder(name, stored).with_repetition(repetition)
}

fn text_column(name: &str) -> Result<Type> {
    column(name, Physical::BYTE_ARRAY, Repetition::REQUIRED)
        .with_logical_type(Some(LogicalType::String))
        .build()
}

fn decimal_column(name: &str, scale: i32) -> Result<Type> {
    // The most digits that 16 bytes hold.
    let precision = 38;
    column(name, Physical::FIXED_LEN_BYTE_ARRAY, Repetition::OPTIONAL)
        .with_length(16)
        .with_logical_type(Some(LogicalType::decimal(scale, precision)))
        .with_precision(precision)
        .with_scale(scale)
        .build()
}

fn start(columns: impl IntoIterator<Item = Result<Type>>) -> Result<SerializedFileWriter<Vec<u8>>> {
    let columns = columns.into_iter().map(|column| column.map(Arc::new)).collect::<Result<_>>()?;
    let schema = Type::group_type_builder("schema").with_fields(columns);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    SerializedFileWriter::new(Vec::new(), schema.build()?.into(), properties.into())
}

fn write_group<T: DataType>(file: &mut SerializedFileWriter<Vec<u8>>, columns: &[Vec<T::T>]) -> Result<()> {
    let mut group = file.next_row_group()?;
    columns.iter().try_for_each(|values| write_column::<T>(&mut group, values, None))?;
    group.close().map(drop)
}

/// `levels` has, for each row of a column with nulls, 1 if it has a value and else 0.
fn write_column<T: DataType>(
    group: &mut SerializedRowGroupWriter<Vec<u8>>,
    values: &[T::T],
    levels: Option<&[i16]>,
) -> Result<()> {
    let mut column = group.next_column()?.expect("the schema has a column for each");
    column.typed::<T>().write_batch(values, levels, None)?;
    column.close()
}
