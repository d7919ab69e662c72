//! Decompresses gzip, zstd and zip. The libraries' error messages are discarded, since they could quote the
//! file.

use std::io::{self, BufRead, Cursor, Read};
use std::path::PathBuf;

use flate2::bufread::GzDecoder;
use zip::ZipArchive;

use super::source::{Bytes, MAX_FILE_BYTES, read_all, too_large};
use crate::report::FileError;

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The longest window that zstd can write, as a power of two. By default it reads only windows up to 2^27.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

pub fn damaged(error: io::Error) -> FileError {
    FileError::new(match error.to_string().contains("memory") {
        true => "the file is compressed with a longer window than there is memory for: unpack it first",
        false => "the file is compressed, but damaged or cut short",
    })
}

fn unreadable_zip<E>(_: E) -> FileError {
    FileError::new(
        "the file is no readable xlsx workbook or zip archive: it is damaged, has a password, or is packed \
         by another method than deflate",
    )
}

pub fn gzip(bytes: &[u8]) -> Result<Bytes, FileError> {
    read_all(Gzip::new(bytes), 0, damaged)
}

/// Decodes every member of a gzip file. Concatenated files have several, and those that were written in
/// blocks are padded with zeros, which `MultiGzDecoder` takes for damage.
pub struct Gzip<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Gzip<R> {
    pub fn new(source: R) -> Self {
        Self(Some(GzDecoder::new(source)))
    }
}

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let length = member.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            let goes_on = !rest.fill_buf()?.is_empty();
            self.0 = self.0.take().filter(|_| goes_on).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

pub fn zstd_decoder<R: BufRead>(source: R) -> Result<zstd::Decoder<'static, R>, FileError> {
    let mut decoder = zstd::Decoder::with_buffer(source).map_err(damaged)?;
    decoder.window_log_max(ZSTD_WINDOW_LOG).map_err(damaged)?;
    Ok(decoder)
}

pub fn zstd(bytes: &[u8]) -> Result<Bytes, FileError> {
    read_all(zstd_decoder(bytes)?, 0, damaged)
}

/// Returns the content and name of the archive's only file, or `None` if the archive is an xlsx workbook.
pub fn zip(bytes: &[u8]) -> Result<Option<(Bytes, PathBuf)>, FileError> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable_zip)?;
    let (mut files, mut declared) = (Vec::new(), 0u64);
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index).map_err(unreadable_zip)?;
        let name = String::from_utf8_lossy(file.name_raw()).replace('\\', "/");
        declared = declared.saturating_add(file.size());
        if !name.ends_with('/') && !name.starts_with("__MACOSX/") && !name.ends_with(".DS_Store") {
            files.push((index, name));
        }
    }
    if declared > MAX_FILE_BYTES as u64 {
        return Err(too_large());
    }
    let holds = |part: &str| files.iter().any(|(_, name)| name.eq_ignore_ascii_case(part));
    match &files[..] {
        _ if holds("xl/workbook.xml") || holds("[Content_Types].xml") => {
            check_size(&mut archive).map(|()| None)
        }
        _ if holds("mimetype") => {
            Err(FileError::new("the file is in OpenDocument format: save it as xlsx or CSV"))
        }
        [(index, name)] => {
            let file = archive.by_index(*index).map_err(unreadable_zip)?;
            Ok(Some((read_all(file, 0, unreadable_zip)?, name.into())))
        }
        [] => Err(FileError::new("the zip archive is empty")),
        _ => {
            let names: Vec<_> = files.iter().map(|(_, name)| name).collect();
            Err(FileError::new("the zip archive holds several files: unpack the one to read")
                .with_names("files", &names))
        }
    }
}

/// Decompresses every member to check the size limit, since the sizes that an archive declares may be false.
fn check_size(archive: &mut Archive) -> Result<(), FileError> {
    let mut allowance = MAX_FILE_BYTES as u64;
    for index in 0..archive.len() {
        let mut file = archive.by_index(index).map_err(unreadable_zip)?.take(allowance + 1);
        let unpacked = io::copy(&mut file, &mut io::sink()).map_err(unreadable_zip)?;
        allowance = allowance.checked_sub(unpacked).ok_or_else(too_large)?;
    }
    Ok(())
}
