//! An xlsx workbook, written out as tab-separated text for the rest of the reader.

use std::io::{self, Cursor, Read};
use std::panic::catch_unwind;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use encoding_rs::UTF_8;
use zeroize::Zeroizing;

use super::ReadOptions;
use super::decode::{Document, Kind, MAX_FILE_BYTES, too_large};
use super::layout::has_named_columns;
use super::report::Fault;
use super::rows::write_field;

/// A worksheet ends at XFD1048576.
const LAST_CELL: (u32, u32) = (1 << 20, 1 << 14);

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The library's own message could quote a cell.
fn damaged<E>(_: E) -> Fault {
    Fault::new("the file is a zip archive, but no readable xlsx workbook. Save it again as xlsx or CSV")
}

pub(super) fn load(bytes: &[u8], options: &ReadOptions) -> Result<Document, Fault> {
    check_unpacked_size(bytes)?;
    catch_unwind(|| choose_sheet(&mut Xlsx::new(Cursor::new(bytes)).map_err(damaged)?, options))
        .map_err(damaged)?
}

/// The sizes that an archive declares are checked first, and then that it keeps to them.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), Fault> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.decompressed_size().is_some_and(|size| size > MAX_FILE_BYTES as u128) {
        return Err(too_large());
    }
    let mut allowance = MAX_FILE_BYTES as u64;
    for index in 0..archive.len() {
        let unpacked =
            io::copy(&mut archive.by_index(index).map_err(damaged)?.take(allowance + 1), &mut io::sink());
        allowance = allowance.checked_sub(unpacked.map_err(damaged)?).ok_or_else(too_large)?;
    }
    Ok(())
}

fn choose_sheet(workbook: &mut Workbook, options: &ReadOptions) -> Result<Document, Fault> {
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let (names, visible): (Vec<String>, Vec<bool>) =
        worksheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).unzip();
    if let Some(wanted) = &options.sheet {
        let name = names.iter().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        return write_out(
            workbook,
            name.ok_or_else(|| {
                Fault::new("the workbook has no sheet of that name").listing("sheets", &names)
            })?,
        );
    }
    let mut filled = Vec::new();
    for (name, _) in names.iter().zip(&visible).filter(|(_, visible)| **visible) {
        filled.extend(Some(write_out(workbook, name)?).filter(|document| !document.text.trim().is_empty()));
    }
    let has_others = filled.len() > 1 || visible.contains(&false);
    if filled.iter().any(|document| has_named_columns(document, options)) {
        filled.retain(|document| has_named_columns(document, options));
    }
    if filled.len() > 1 {
        return Err(Fault::new("the workbook has several sheets of data. Pick one with --sheet NAME")
            .listing("sheets", &names));
    }
    let remark = has_others.then_some("one of its sheets is read, and the others are not; --sheet picks one");
    Ok(Document { remark, ..filled.pop().unwrap_or_else(|| document(Zeroizing::default())) })
}

fn document(text: Zeroizing<String>) -> Document {
    Document { text, kind: Kind::Sheet, encoding: UTF_8, remark: None }
}

/// Cell by cell: the library's own grid would allocate for every empty cell too.
fn write_out(workbook: &mut Workbook, sheet: &str) -> Result<Document, Fault> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut text, mut at, mut first_column) = (Zeroizing::new(String::new()), (0, 0), u32::MAX);
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (value, (row, column)) = (cell_text(cell.get_value()), cell.get_position());
        if value.is_empty() {
            continue;
        }
        if (row, column) < at || row >= LAST_CELL.0 || column >= LAST_CELL.1 {
            return Err(damaged(()));
        }
        text.extend(std::iter::repeat_n('\n', (row - at.0) as usize));
        text.extend(std::iter::repeat_n('\t', (column - if row == at.0 { at.1 } else { 0 }) as usize));
        write_field(&mut text, &value, '\t');
        (at, first_column) = ((row, column), first_column.min(column));
        if text.len() > MAX_FILE_BYTES {
            return Err(too_large());
        }
    }
    // Empty columns on the left are a margin, not data.
    if (1..LAST_CELL.1).contains(&first_column) {
        let margin = "\t".repeat(first_column as usize);
        text = Zeroizing::new(
            text.split_inclusive('\n').map(|line| line.strip_prefix(&margin).unwrap_or(line)).collect(),
        );
    }
    Ok(document(text))
}

/// A number is its stored value, whatever its display format. A date is ISO 8601.
fn cell_text(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string().to_uppercase(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}
