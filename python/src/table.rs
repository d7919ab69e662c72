//! Keys from Python, as the reader takes them.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyList;
use qpso_client::data::{self, Source};

use crate::column::{Column, Role};
use crate::failure::Misfit;

/// A copy of the columns that are used, so that later changes to them in Python have no effect.
#[pyclass(frozen, module = "qpso._native")]
pub struct Table(pub Arc<data::Table>);

#[pymethods]
impl Table {
    /// `columns` has one column for each part of the key. It is a list of them, or a stream of Arrow's record
    /// batches. `header` names the columns of a table with several keys a row, values or groups: first those
    /// of keys, and then the others.
    #[new]
    #[pyo3(signature = (name, columns, header=None))]
    fn new(
        py: Python,
        name: String,
        columns: Bound<PyAny>,
        header: Option<[Vec<String>; 2]>,
    ) -> PyResult<Self> {
        let role = |index| {
            if header.as_ref().is_some_and(|[keys, _]| index >= keys.len()) { Role::Cell } else { Role::Key }
        };
        let columns: Vec<_> = match columns.cast::<PyList>() {
            Ok(list) => list
                .iter()
                .enumerate()
                .map(|(index, column)| Column::new(&column, role(index)))
                .collect::<PyResult<_>>()?,
            Err(_) => Column::all_of(&columns, role)?,
        };
        let table = match header.map(|names| names.concat()) {
            Some(names) if names.len() == columns.len() => data::Table::with_header(name, &names),
            Some(names) => {
                return Err(Misfit::new_err(format!("give a table with the columns {}", names.join(", "))));
            }
            None => data::Table::new(name, columns.len()),
        };
        py.detach(|| Ok(Self(side_by_side(table, &columns)?.into())))
    }
}

fn side_by_side(mut table: data::Table, columns: &[Column]) -> PyResult<data::Table> {
    let mut parts: Vec<_> = columns.iter().map(Column::texts).collect();
    let mut row = Vec::with_capacity(columns.len());
    loop {
        row.clear();
        row.extend(parts.iter_mut().filter_map(Iterator::next));
        match row.len() {
            0 => return Ok(table),
            filled if filled == columns.len() => table.push(&row),
            _ => return Err(Misfit::new_err("its columns differ in length")),
        }
    }
}

/// A set or a universe as Python gives it.
#[derive(FromPyObject)]
pub enum Given {
    Table(Py<Table>),
    Path(PathBuf),
}

impl From<Given> for Source {
    fn from(given: Given) -> Self {
        match given {
            Given::Table(table) => Self::Table(table.get().0.clone()),
            Given::Path(path) => Self::Path(path),
        }
    }
}
