//! A request from the page: one line of JSON, and then the bytes of any files that the line lists.

use std::fs::{File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use axum::body::{Body, BodyDataStream, Bytes};
use clap::{Args, Parser};
use futures::TryStreamExt;
use qpso_client::Input;
use qpso_sets::{Source, is_range};
use serde::Deserialize;
use tempfile::TempDir;

use crate::Error;
use crate::flags::{ReadFlags, parse};

const MAX_LINE_BYTES: usize = 256 << 10;
const MAX_FILE_BYTES: u64 = 2 << 30;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    Whoami,
    Pending,
    Approve,
    Decline,
    Records,
    Record,
    ExportLog,
    Sets,
    CheckSet,
    AddSet,
    RemoveSet,
    Create,
    Cancel,
    Result,
    DownloadResult,
    DeleteResult,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub action: Action,
    /// The id of a session or a job, the name of a set, or the participants of a new session.
    #[serde(default)]
    pub subject: String,
    /// The reason to decline, or the version of the set that an approver was shown.
    #[serde(default)]
    pub detail: String,
    /// Options as the command takes them.
    #[serde(default)]
    flags: Vec<String>,
    set: Option<Upload>,
    universe: Option<Upload>,
}

#[derive(Deserialize)]
struct Upload {
    name: String,
    size: u64,
    /// Holds the file under its own name, by which the reader knows its format. Dropping it erases the file.
    #[serde(skip)]
    directory: Option<TempDir>,
}

#[derive(Parser)]
struct Flags<F: Args> {
    #[command(flatten)]
    flags: F,
}

struct Reader {
    stream: BodyDataStream,
    rest: Bytes,
}

impl Reader {
    /// Takes the next bytes, at most as many as `wanted` says of those at hand.
    async fn take(&mut self, wanted: impl Fn(&[u8]) -> usize) -> Result<Bytes, Error> {
        while self.rest.is_empty() {
            let more = self.stream.try_next().await.ok().flatten();
            self.rest = more.ok_or_else(|| Error::usage("the request was cut short"))?;
        }
        Ok(self.rest.split_to(wanted(&self.rest).min(self.rest.len())))
    }
}

impl Upload {
    fn path(&self) -> Option<PathBuf> {
        Some(self.directory.as_ref()?.path().join(Path::new(&self.name).file_name()?))
    }

    async fn receive(&mut self, reader: &mut Reader) -> Result<(), Error> {
        if self.size > MAX_FILE_BYTES {
            return Err(Error::usage("the console takes files of up to 2 GiB: use `qpso set add`"));
        }
        self.directory = Some(tempfile::Builder::new().permissions(Permissions::from_mode(0o700)).tempdir()?);
        let mut file = File::create(self.path().ok_or_else(|| Error::usage("the file has no name"))?)?;
        let mut left = self.size as usize;
        while left > 0 {
            let bytes = reader.take(|_| left).await?;
            file.write_all(&bytes)?;
            left -= bytes.len();
        }
        Ok(())
    }
}

impl Request {
    pub async fn read(body: Body) -> Result<Self, Error> {
        let (mut reader, mut line) =
            (Reader { stream: body.into_data_stream(), rest: Bytes::new() }, Vec::new());
        while line.last() != Some(&b'\n') {
            line.extend(
                reader
                    .take(|bytes| bytes.iter().position(|&it| it == b'\n').map_or(usize::MAX, |at| at + 1))
                    .await?,
            );
            if line.len() > MAX_LINE_BYTES {
                return Err(Error::usage("the request is too long"));
            }
        }
        let mut request: Self = serde_json::from_slice(&line).map_err(Error::usage)?;
        for upload in request.set.iter_mut().chain(&mut request.universe) {
            upload.receive(&mut reader).await?;
        }
        Ok(request)
    }

    pub fn set(&self) -> Result<Input, Error> {
        self.set.as_ref().and_then(Upload::path).map(Input::file).ok_or_else(|| Error::usage("choose a file"))
    }

    /// Parses the flags, of which `files` picks those on reading. They can name no file of this machine.
    pub fn flags<F: Args>(&self, files: fn(&F) -> &ReadFlags) -> Result<F, Error> {
        let uploaded = self.universe.as_ref().and_then(Upload::path);
        let universe = uploaded.iter().map(|path| format!("--universe={}", path.display()));
        let Flags { flags } = parse(universe.chain(self.flags.clone()).collect())?;
        match files(&flags).universe.as_ref().and_then(Source::path) {
            Some(path) if Some(path) != uploaded.as_ref() && !is_range(path) => {
                Err(Error::usage("choose the universe's file in its own field"))
            }
            _ => Ok(flags),
        }
    }

    /// The beginnings of the uploads' paths, which messages would show before each file's name.
    pub fn directories(&self) -> Vec<String> {
        let directories =
            self.set.iter().chain(&self.universe).filter_map(|upload| upload.directory.as_ref());
        directories.map(|directory| format!("{}/", directory.path().display())).collect()
    }
}
