//! Detects headers in the middle of a file, which are left when several exports are concatenated.

use super::header::is_label;
use super::layout::Header;
use crate::options::{Purpose, simplified};
use crate::records::Row;
use crate::report::FileError;

impl Header<'_> {
    /// Whether `row` repeats this header. A repeat with its columns in another order is an error, because all
    /// rows under it would be misread.
    pub(super) fn is_repeated_by(
        &self,
        row: &Row,
        key: &[usize],
        purpose: Purpose,
    ) -> Result<bool, FileError> {
        let Some(name) = self.row.fields.get(key[0]).filter(|_| self.is_unlike_data) else {
            return Ok(false);
        };
        let is_name = |field: &str| {
            field.trim_start_matches(['#', ' ']).eq_ignore_ascii_case(name.trim_start_matches('#'))
        };
        if !row.fields.iter().any(|field| field.len() <= name.len() + 2 && is_name(field)) {
            return Ok(false);
        }
        let [names, cells] =
            [&self.row, row].map(|row| row.fields.iter().map(|field| simplified(field)).collect::<Vec<_>>());
        let is_in_place = key.iter().all(|&column| cells.get(column) == names.get(column));
        let shared = cells.iter().filter(|cell| names.contains(cell)).count();
        if !is_in_place && shared > 1 && 2 * shared > cells.len() {
            let problem =
                "this is a second header, with its columns in another order. Read the exports one by one";
            return Err(FileError::at(row.line, problem));
        }
        let is_header = shared == cells.len()
            || (row.fields.iter().all(|cell| is_label(cell)) && !purpose.in_universe(name));
        Ok(is_in_place && is_header && (names.len() > 1 || !purpose.in_universe(name)))
    }

    /// Whether `row` may be the header of a different export, one without the key column.
    pub(super) fn is_resembled_by(&self, row: &Row) -> bool {
        let starts_with_name = || {
            self.row.fields.iter().any(|name| !name.is_empty() && name.eq_ignore_ascii_case(&row.fields[0]))
        };
        self.is_unlike_data
            && row.fields.len() > 1
            && starts_with_name()
            && row.fields.iter().all(|cell| is_label(cell))
    }
}
