//! Results and rows as Parquet. Cells are written as they are, since no spreadsheet would run them.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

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
        let file = start(distinct, Physical::BYTE_ARRAY, Some(LogicalType::String))?;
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
    let mut file = start(["count".into()].into_iter(), Physical::INT64, None)?;
    write_group::<Int64Type>(&mut file, &[vec![count as i64]])?;
    out.write_all(&file.into_inner()?)
}

fn start(
    names: impl Iterator<Item = String>,
    stored: Physical,
    meaning: Option<LogicalType>,
) -> Result<SerializedFileWriter<Vec<u8>>> {
    let column = |name: String| {
        let column = Type::primitive_type_builder(&name, stored).with_logical_type(meaning.clone());
        column.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
    };
    let schema = Type::group_type_builder("schema").with_fields(names.map(column).collect::<Result<_>>()?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    SerializedFileWriter::new(Vec::new(), schema.build()?.into(), properties.into())
}

fn write_group<T: DataType>(file: &mut SerializedFileWriter<Vec<u8>>, columns: &[Vec<T::T>]) -> Result<()> {
    let mut group = file.next_row_group()?;
    for values in columns {
        let mut column = group.next_column()?.expect("the schema has a column for each");
        column.typed::<T>().write_batch(values, None, None)?;
        column.close()?;
    }
    group.close().map(drop)
}
