//! The directory with the databases and keys of a local job, from which the job can be resumed.
//!
//! A job is a computation cut into one session for each shard (part) of the sets.

use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use qpso_net::pki::CertificateAuthority;
use qpso_net::{Credentials, Identity};

use crate::error::Error;
use crate::files::{shown, write_atomically};

const CERTIFICATE_DAYS: i64 = 3650;

/// The directory that holds a local job's sets, results and keys: `$XDG_STATE_HOME/qpso/JOB_ID`.
#[derive(Clone, Debug)]
pub struct JobState {
    pub(crate) path: PathBuf,
    /// Whether this call made the directory.
    pub(crate) is_new: bool,
}

fn make_directory(path: &Path) -> Result<(), Error> {
    DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(|error| {
        Error::usage(format!(
            "cannot make {}: {}. XDG_STATE_HOME names another place",
            shown(path),
            error.kind()
        ))
    })
}

impl JobState {
    pub(crate) fn open(job_id: &str) -> Result<Self, Error> {
        let given = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
        let state = given.or_else(|| Some(std::env::home_dir()?.join(".local/state")));
        let state =
            state.ok_or_else(|| Error::usage("a job needs a place for its state: set XDG_STATE_HOME"))?;
        let path = state.join("qpso").join(job_id);
        let is_new = !path.exists();
        make_directory(&path).map(|()| Self { path, is_new })
    }

    /// Loads the job's credentials, or makes them. They must stay the same when the job is resumed, since the
    /// TA gives a result only to the key that took part.
    pub(crate) fn credentials(&self, identities: &[Identity]) -> Result<Vec<Credentials>, Error> {
        let (directory, unfinished) = (self.path.join("keys"), self.path.join("keys.new"));
        let name = |identity: &Identity| identity.to_string().replace(' ', "-");
        if !directory.exists() {
            let ca = CertificateAuthority::new(CERTIFICATE_DAYS)?;
            for identity in identities {
                save(&ca.issue(identity, CERTIFICATE_DAYS)?, &unfinished.join(name(identity)))?;
            }
            std::fs::rename(unfinished, &directory)?;
        }
        if !identities.iter().all(|identity| directory.join(name(identity)).exists()) {
            return Err(Error::usage(
                "this job has other participants: repeat the command with which it began",
            ));
        }
        identities.iter().map(|identity| Ok(Credentials::load(&directory.join(name(identity)))?)).collect()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Says that the directory is left behind, and what to do about it.
    pub fn reminder(&self) -> String {
        format!("{} keeps the job's sets and results: remove it if you do not carry on", shown(&self.path))
    }

    /// Erases the directory, after which the job cannot be resumed.
    pub fn remove(&self) -> Result<(), Error> {
        std::fs::remove_dir_all(&self.path).map_err(|error| {
            Error::other(format!(
                "cannot remove {}, which holds the sets: {}",
                shown(&self.path),
                error.kind()
            ))
        })
    }
}

fn save(credentials: &Credentials, directory: &Path) -> Result<(), Error> {
    make_directory(directory)?;
    let files = [
        (Credentials::CA_FILE, &credentials.ca),
        (Credentials::CERTIFICATE_FILE, &credentials.certificate),
        (Credentials::KEY_FILE, &*credentials.key),
    ];
    files.into_iter().try_for_each(|(name, text)| {
        write_atomically(&directory.join(name), |out| out.write_all(text.as_bytes()))
    })
}
