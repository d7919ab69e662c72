//! A directory as one set: its files are the parts into which a database or a cluster has cut one export.

use std::path::{Path, PathBuf};

use crate::bytes::{extension, unpacked_name};
use crate::report::FileError;
use qpso_elements::internal::is_digits;

/// Returns the files of a directory at any depth, in the order of their names. Those that start with `.` or
/// `_` are left out, as exports have checksums and markers such as `_SUCCESS` under these names.
pub(crate) fn list(directory: &Path) -> Result<Vec<PathBuf>, FileError> {
    let (mut parts, mut directories) = (Vec::<PathBuf>::new(), vec![directory.to_owned()]);
    let format = |path: &Path| Some(extension(unpacked_name(path))).filter(|ending| !is_digits(ending));
    while let Some(inner) = directories.pop() {
        for entry in inner.read_dir()? {
            let entry = entry?;
            let (name, path) = (entry.file_name(), entry.path());
            let refusal = match name.as_encoded_bytes() {
                b"_delta_log" | b".hoodie" => {
                    "is a table with a log, so its files may hold deleted rows. Export it"
                }
                [b'.' | b'_', ..] => continue,
                _ if entry.file_type()?.is_dir() => {
                    directories.push(path);
                    continue;
                }
                _ if !path.is_file() => "holds a pipe, a device, or a link to something other than a file",
                _ if parts.first().is_some_and(|first| format(first) != format(&path)) => {
                    let names = [&parts[0], &path].map(|path| name_in(directory, path));
                    let problem = "the directory is read as one set, but its files are not all of one format";
                    return Err(FileError::new(problem).with_names("first two that differ", &names));
                }
                _ => {
                    parts.push(path);
                    continue;
                }
            };
            return Err(FileError::new(format!("the directory {refusal}")));
        }
    }
    parts.sort();
    if parts.is_empty() { Err(FileError::new("the directory holds no file to read")) } else { Ok(parts) }
}

/// Names a part for messages, which may be logged. A partition's directory, such as `email=ann@x.org`, is
/// named after a value, so that is left out.
pub(crate) fn name_in(directory: &Path, part: &Path) -> String {
    let path = part.strip_prefix(directory).unwrap_or(part).to_string_lossy();
    let shown = |name: &str| name.split_once('=').map_or(name.into(), |(column, _)| format!("{column}=…"));
    path.split('/').map(shown).collect::<Vec<_>>().join("/")
}

/// Returns the files that reading `source` would open: a directory's parts, or else the path itself.
pub fn files_of(source: &Path) -> Vec<PathBuf> {
    let parts = (source != "-" && source.is_dir()).then(|| list(source).ok());
    parts.flatten().unwrap_or_else(|| vec![source.into()])
}

/// Whether two files are named like parts of one export, as `part-00000.csv` and `part-00001.csv` are.
pub fn are_parts(first: &Path, second: &Path) -> bool {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let [name, other] = [first, second].map(name);
    let without_digits = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    let is_padded =
        name.split(|c: char| !c.is_ascii_digit()).any(|number| number.len() > 2 && number.starts_with("00"));
    let is_called_one =
        name.split(|c: char| !c.is_alphabetic()).any(|word| ["part", "chunk", "shard"].contains(&word));
    first.parent() == second.parent()
        && name != other
        && without_digits(&name) == without_digits(&other)
        && (is_padded || is_called_one || name.starts_with("data_0"))
}
