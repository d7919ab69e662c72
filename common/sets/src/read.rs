//! Reading lists of one element a line.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use crate::{Bitmap, MAX_ELEMENT_BYTES, Universe, UniverseBuilder, printable};

/// Names the file and line, and never an element.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(String);

fn for_each_element(path: &Path, mut take: impl FnMut(&str) -> Result<(), String>) -> Result<(), ReadError> {
    let name = printable(&path.to_string_lossy()).into_owned();
    let mut file = BufReader::new(File::open(path).map_err(|error| ReadError(format!("{name}: {error}")))?);
    let mut line = String::new();
    for number in 1u64.. {
        let fault = |problem| ReadError(format!("{name}, line {number}: {problem}"));
        line.clear();
        match file
            .by_ref()
            .take(MAX_ELEMENT_BYTES as u64 + 1)
            .read_line(&mut line)
            .map_err(|error| fault(error.to_string()))?
        {
            0 => break,
            length if length > MAX_ELEMENT_BYTES => return Err(fault("the line is too long".into())),
            _ if line.trim().is_empty() => {}
            _ => take(line.trim_start_matches('\u{feff}').trim()).map_err(fault)?,
        }
    }
    Ok(())
}

pub fn read_universe(path: &Path) -> Result<Universe, ReadError> {
    let mut builder = UniverseBuilder::default();
    for_each_element(path, |element| builder.insert(element).map(drop).map_err(|error| error.to_string()))?;
    builder.finish().map_err(|error| ReadError(format!("{}: {error}", printable(&path.to_string_lossy()))))
}

pub fn read_set(path: &Path, universe: &Universe) -> Result<Bitmap, ReadError> {
    let mut set = Bitmap::empty(universe.size());
    for_each_element(path, |element| {
        set.insert(universe.position(element).ok_or("this element is not in the universe")?);
        Ok(())
    })?;
    Ok(set)
}
