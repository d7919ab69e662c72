//! Reads the sheets of an xlsx workbook into grids (tab-separated text).

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use super::datetime::{DAY, clock, date_and_time};
use super::document::{Document, Kind};
use super::grid::{Cell, Flaw, Grid};
use super::panics::catch_panic;
use crate::bytes::{MAX_FILE_BYTES, too_large};
use crate::report::FileError;

const MAX_ROWS: u32 = 1 << 20;
/// A spreadsheet keeps 15 digits.
const EXACT_BELOW: f64 = 1e15;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// Discards `calamine`'s error, whose message could quote a cell.
fn damaged<E>(_: E) -> FileError {
    FileError::new("the file is a zip archive, but no readable xlsx workbook. Save it again as xlsx or CSV")
}

/// Returns the sheet named `wanted`, or else every visible sheet with data. There is always at least one
/// document.
pub fn load(bytes: &[u8], wanted: Option<&str>) -> Result<Vec<Document>, FileError> {
    let read = || sheets(&mut Xlsx::new(Cursor::new(bytes)).map_err(damaged)?, wanted);
    catch_panic(0, read).ok_or_else(|| damaged(()))?
}

fn sheets(workbook: &mut Workbook, wanted: Option<&str>) -> Result<Vec<Document>, FileError> {
    let worksheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let (names, visible): (Vec<String>, Vec<bool>) =
        worksheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).unzip();
    if let Some(wanted) = wanted {
        let name = names.iter().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let unknown =
            || FileError::new("the workbook has no sheet of that name").with_names("sheets", &names);
        return Ok(vec![write_out(workbook, name.ok_or_else(unknown)?)?]);
    }
    let (mut filled, mut allowance) = (Vec::new(), MAX_FILE_BYTES);
    for (name, _) in names.iter().zip(&visible).filter(|(_, visible)| **visible) {
        let document = write_out(workbook, name)?;
        allowance = allowance.checked_sub(document.body().len()).ok_or_else(too_large)?;
        filled.extend((!document.body().trim().is_empty()).then_some(document));
    }
    let has_others = filled.len() > 1 || visible.contains(&false);
    if filled.is_empty() {
        filled.push(Grid::default().finish(Kind::Sheet, "a worksheet"));
    }
    filled.iter_mut().for_each(|document| document.sheets = Some((names.clone(), has_others)));
    Ok(filled)
}

/// What is known of a sheet only once all its cells have been seen.
#[derive(Clone, Copy, Default)]
struct Survey {
    /// The number of empty columns on the left, which are dropped.
    margin: u32,
    /// Whether the formulas' stored values are real. Some libraries store 0 for every formula that they
    /// write, so one other value shows that the sheet was calculated.
    is_computed: bool,
}

fn write_out(workbook: &mut Workbook, sheet: &str) -> Result<Document, FileError> {
    let (mut grid, better) = write_cells(workbook, sheet, Survey::default())?;
    if let Some(survey) = better {
        (grid, _) = write_cells(workbook, sheet, survey)?;
    }
    Ok(grid.finish(Kind::Sheet, "a worksheet"))
}

/// Builds the grid cell by cell, since `calamine`'s own range would allocate for every empty cell too. Also
/// returns a survey if a second reading with it would change the grid.
fn write_cells(
    workbook: &mut Workbook,
    sheet: &str,
    known: Survey,
) -> Result<(Grid, Option<Survey>), FileError> {
    let is_1904 = workbook.has_1904_epoch();
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut grid, mut last, mut margin) = (Grid::default(), None, None::<u32>);
    let (mut has_zero, mut is_computed) = (false, false);
    while let Some(record) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let (mut cell, (row, column)) = (cell_of(&record.value, is_1904), record.pos);
        if record.formula.is_some() {
            let is_zero = matches!(&*cell.text, "0" | "00:00:00");
            let is_absent = record.value == DataRef::Empty;
            has_zero |= is_zero;
            is_computed |= !is_zero && !is_absent;
            cell.flaw = cell.flaw.or((is_absent || (is_zero && !known.is_computed)).then_some(Flaw::Formula));
        }
        if cell.is_empty() {
            continue;
        }
        if last >= Some(record.pos) || row >= MAX_ROWS {
            return Err(damaged(()));
        }
        last = Some(record.pos);
        margin = Some(margin.unwrap_or(column).min(column));
        grid.put(row as usize, (column - known.margin) as usize, &cell)?;
    }
    let survey = Survey { margin: margin.unwrap_or(0), is_computed };
    Ok((grid, (survey.margin > 0 || (has_zero && is_computed)).then_some(survey)))
}

/// Converts a cell. A number becomes its stored value, whatever its display format.
fn cell_of<'a>(value: &'a DataRef, is_1904: bool) -> Cell<'a> {
    match value {
        DataRef::Empty => Cell::default(),
        DataRef::String(text) | DataRef::DurationIso(text) => Cell::new(text),
        DataRef::DateTimeIso(text) => Cell::new(text.strip_suffix("T00:00:00").unwrap_or(text)),
        DataRef::SharedString(text) => Cell::new(*text),
        DataRef::Int(number) => Cell::number(*number as f64, EXACT_BELOW),
        DataRef::Float(number) => Cell::number(*number, EXACT_BELOW),
        DataRef::Bool(flag) => Cell::new(if *flag { "TRUE" } else { "FALSE" }),
        DataRef::Error(error) => Cell::new(error.to_string()),
        DataRef::DateTime(time) => format_time(time, is_1904)
            .map_or_else(|| Cell::flawed(Flaw::Date, time.as_f64().to_string()), Cell::new),
    }
}

/// Formats a date, time or duration. Days are stored as floats, so most whole minutes are a little off, and
/// the value is rounded to milliseconds.
fn format_time(time: &ExcelDateTime, is_1904: bool) -> Option<String> {
    let days = Some(time.as_f64()).filter(|days| (0.0..1e7).contains(days))?;
    let nanoseconds = (days * 86_400_000.0).round() as i128 * 1_000_000;
    match nanoseconds / DAY {
        _ if time.is_duration() => Some(clock(nanoseconds)),
        0 => Some(clock(nanoseconds)),
        _ if is_1904 => date_and_time(nanoseconds - 24_107 * DAY),
        // Excel counts a 29 February 1900 and other programs do not, so they differ by a day until then.
        ..61 => None,
        _ => date_and_time(nanoseconds - 25_569 * DAY),
    }
}
