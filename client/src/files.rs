//! Reading small files, writing files whole or not at all, and checking beforehand that this will work.

use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use qpso_sets::printable;
use tempfile::NamedTempFile;

use crate::error::Error;

/// Writes a file whole or not at all. A device or a pipe is written directly.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let attempt = || {
        if is_special(path) {
            let mut out = BufWriter::new(std::fs::OpenOptions::new().append(true).open(path)?);
            return write(&mut out).and_then(|()| out.flush());
        }
        let path = path.canonicalize().unwrap_or(path.into());
        let mut out = BufWriter::new(temporary_beside(&path)?);
        write(&mut out)?;
        let file = out.into_inner()?;
        file.as_file().sync_all()?;
        Ok(file.persist(path).map(drop)?)
    };
    attempt().map_err(|error| Error::other(cannot_write(path, &error)))
}

/// Writes a text that holds no secret. Unlike [`write_atomically`] alone, it lets others read a new file.
pub(crate) fn write_public(path: &Path, text: &str) -> Result<(), Error> {
    let permissions = path.metadata().map_or(std::fs::Permissions::from_mode(0o644), |old| old.permissions());
    write_atomically(path, |file| file.write_all(text.as_bytes()))?;
    _ = std::fs::set_permissions(path, permissions);
    Ok(())
}

pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    std::fs::read_to_string(path)
        .map_err(|error| Error::usage(format!("cannot read {}: {error}", shown(path))))
}

/// Whether writing to one path would replace the file at the other. Neither need exist yet.
fn is_same_file(first: &Path, second: &Path) -> bool {
    let resolved = |path: &Path| {
        path.canonicalize()
            .ok()
            .or_else(|| Some(directory_of(path).canonicalize().ok()?.join(path.file_name()?)))
    };
    resolved(first).is_some_and(|first| Some(first) == resolved(second))
}

/// Whether writing to `output` would change the set that is read from `input`, a file or a directory.
pub fn changes_input(output: &Path, input: &Path) -> bool {
    let resolved = directory_of(output).canonicalize().unwrap_or_default();
    is_same_file(input, output)
        || (input.is_dir() && input.canonicalize().is_ok_and(|it| resolved.starts_with(it)))
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != "").unwrap_or(Path::new("."))
}

fn is_special(path: &Path) -> bool {
    path.starts_with("/dev") && !path.starts_with("/dev/shm")
        || path.metadata().is_ok_and(|file| !file.is_file())
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    NamedTempFile::new_in(directory_of(path))
}

/// A path as messages show it, with control characters escaped.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

fn cannot_write(path: &Path, error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => format!("cannot write {}: its directory does not exist", shown(path)),
        kind => format!("cannot write {}: {kind}", shown(path)),
    }
}

/// Checks that `path` can be written. Call it before long work, so that the result is not lost.
pub fn check_writable(path: &Path) -> Result<(), Error> {
    let checked = match path {
        _ if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        _ if is_special(path) || path == "-" => Ok(()),
        _ => temporary_beside(path).map(drop),
    };
    checked.map_err(|error| Error::usage(cannot_write(path, &error)))
}
