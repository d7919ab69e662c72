//! Reads a Parquet file into a grid (tab-separated text), with the column readers rather than Arrow.

mod arrow;
mod cells;
mod pages;

use std::collections::HashSet;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;
use zeroize::Zeroizing;

use super::document::Document;
use super::grid::{Cell, Flaw, Grid, MAX_COLUMNS, too_wide};
use super::panics::catch_panic;
use crate::bytes::{MAX_FILE_BYTES, too_large};
use crate::report::FileError;
use cells::Meaning;
use pages::CheckedPages;

const BATCH_ROWS: usize = 256;

/// Discards the `parquet` crate's error, whose message could quote a value.
fn damaged<E>(_: E) -> FileError {
    FileError::new(
        "the file is no readable Parquet: it is damaged, encrypted, or compressed by another method than \
         snappy, gzip, zstd or lz4",
    )
}

pub fn load(bytes: Zeroizing<Vec<u8>>) -> Result<Document, FileError> {
    // `parquet` parses the schema recursively, so the stack must grow with the footer's length.
    let footer = bytes.last_chunk::<8>().map_or(0, |&[a, b, c, d, ..]| u32::from_le_bytes([a, b, c, d]));
    let stack_bytes = (footer as usize).min(bytes.len()).saturating_mul(512).min(1 << 30);
    let read = || write_out(&SerializedFileReader::new(bytes::Bytes::from_owner(bytes)).map_err(damaged)?);
    catch_panic(stack_bytes, read).ok_or_else(|| damaged(()))?
}

fn check_size(metadata: &ParquetMetaData) -> Result<(), FileError> {
    let groups = metadata.row_groups().iter();
    let rows: i128 = groups.clone().map(|group| i128::from(group.num_rows())).sum();
    let chunks = groups.flat_map(|group| group.columns());
    let bytes: i128 = chunks.map(|chunk| i128::from(chunk.uncompressed_size())).sum();
    let columns = metadata.file_metadata().schema_descr().num_columns();
    match () {
        () if rows != metadata.file_metadata().num_rows().into() => Err(damaged(())),
        () if columns > MAX_COLUMNS => Err(too_wide()),
        () if bytes.max(rows * columns as i128) > MAX_FILE_BYTES as i128 => Err(too_large()),
        () => Ok(()),
    }
}

fn write_out(file: &impl FileReader) -> Result<Document, FileError> {
    check_size(file.metadata())?;
    let schema = file.metadata().file_metadata().schema_descr();
    let is_list = |column: &ColumnDescriptor| column.max_rep_level() > 0;
    if schema.columns().iter().all(|column| is_list(column)) {
        return Err(FileError::new("the Parquet file has no column of single values"));
    }
    // All leaf columns within one list become a single column of the grid.
    let name = |column: &ColumnDescriptor| {
        if is_list(column) { column.path().parts()[0].clone() } else { column.path().string() }
    };
    let mut leaves: Vec<usize> = (0..schema.num_columns()).collect();
    leaves.dedup_by_key(|&mut leaf| {
        if is_list(&schema.column(leaf)) { Err(name(&schema.column(leaf))) } else { Ok(leaf) }
    });

    let coded = arrow::coded_columns(file.metadata().file_metadata());
    let (mut grid, mut row) = (Grid::default(), 0);
    for index in 0..file.num_row_groups() {
        let group = file.get_row_group(index).map_err(damaged)?;
        let mut columns: Vec<_> =
            leaves.iter().map(|&leaf| Column::open(&*group, leaf, &coded)).collect::<Result<_, _>>()?;
        let end = row + usize::try_from(group.metadata().num_rows()).map_err(damaged)?;
        while row < end {
            let count = BATCH_ROWS.min(end - row);
            let batches: Vec<_> =
                columns.iter_mut().map(|column| column.read(count)).collect::<Result<_, _>>()?;
            for offset in 0..count {
                for (column, batch) in batches.iter().enumerate() {
                    grid.put(row + offset, column, &batch[offset])?;
                }
            }
            row += count;
        }
    }
    let names: Vec<String> = leaves.iter().map(|&leaf| name(&schema.column(leaf))).collect();
    Ok(grid.finish_with_names(&names, "Parquet"))
}

struct Column {
    /// `None` for a list column, whose values are not read.
    reader: Option<ColumnReader>,
    meaning: Meaning,
    /// The definition level of a value that is not null.
    present: i16,
}

impl Column {
    /// `coded` has the paths of the columns whose integers are not numbers.
    fn open(group: &dyn RowGroupReader, leaf: usize, coded: &HashSet<String>) -> Result<Self, FileError> {
        let (chunk, pages) =
            (group.metadata().column(leaf), group.get_column_page_reader(leaf).map_err(damaged)?);
        let (column, pages) = (chunk.column_descr_ptr(), Box::new(CheckedPages::new(pages, chunk)));
        Ok(Self {
            meaning: if coded.contains(&column.path().string()) {
                Meaning::Coded
            } else {
                Meaning::of(&column)
            },
            present: column.max_def_level(),
            reader: (column.max_rep_level() == 0).then(|| get_column_reader(column, pages)),
        })
    }

    fn read(&mut self, count: usize) -> Result<Vec<Cell<'static>>, FileError> {
        use ColumnReader::*;
        let (meaning, batch) = (self.meaning, Batch { count, present: self.present });
        match &mut self.reader {
            None => Ok(vec![Cell::flawed(Flaw::Nested, "[…]"); count]),
            Some(BoolColumnReader(reader)) => batch.read(reader, |flag| Cell::new(flag.to_string())),
            Some(Int32ColumnReader(reader)) => {
                batch.read(reader, |&number| meaning.integer(number.into(), 32))
            }
            Some(Int64ColumnReader(reader)) => {
                batch.read(reader, |&number| meaning.integer(number.into(), 64))
            }
            Some(Int96ColumnReader(reader)) => batch.read(reader, cells::old_timestamp),
            Some(FloatColumnReader(reader)) => batch.read(reader, |&number| cells::float(number)),
            Some(DoubleColumnReader(reader)) => batch.read(reader, |&number| cells::double(number)),
            Some(ByteArrayColumnReader(reader)) => batch.read(reader, |bytes| meaning.bytes(bytes.data())),
            Some(FixedLenByteArrayColumnReader(reader)) => {
                batch.read(reader, |bytes| meaning.bytes(bytes.data()))
            }
        }
    }
}

struct Batch {
    count: usize,
    present: i16,
}

impl Batch {
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        cell: impl Fn(&T::T) -> Cell<'static>,
    ) -> Result<Vec<Cell<'static>>, FileError> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let (rows, ..) =
            reader.read_records(self.count, Some(&mut levels), None, &mut values).map_err(damaged)?;
        if rows != self.count {
            return Err(damaged(()));
        }
        // A column that cannot be null has no levels.
        levels.resize(rows, self.present);
        let mut values = values.iter();
        let next = |&level: &i16| {
            if level == self.present { values.next().map(&cell) } else { Some(Cell::default()) }
        };
        levels.iter().map(next).collect::<Option<_>>().ok_or_else(|| damaged(()))
    }
}
