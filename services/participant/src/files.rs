//! Sets that the configuration names by their files. They are read again when the files change.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use qpso_net::SetupError;
use qpso_sets::{ReadError, ReadOptions, is_valid_name, read_set, read_universe};
use serde::Deserialize;
use tokio::sync::Mutex;

use crate::store::{Arrival, Store, universe_ref};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SetFile {
    pub file: PathBuf,
    /// A file, or a range such as `1..1000`.
    pub universe: PathBuf,
    #[serde(default)]
    pub columns: Vec<String>,
    pub sheet: Option<String>,
    #[serde(default)]
    pub plain: bool,
    #[serde(default)]
    pub ignore_unknown: bool,
}

/// The length and time of change of the set's file, and of the universe's.
type Stamp = [Option<(u64, SystemTime)>; 2];

impl SetFile {
    pub(crate) fn resolve(&mut self, directory: &Path) {
        self.file = directory.join(&self.file);
        if !qpso_sets::is_range(&self.universe) {
            self.universe = directory.join(&self.universe);
        }
    }

    fn stamp(&self) -> Stamp {
        [&self.file, &self.universe]
            .map(|path| path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok())
    }

    fn read(&self) -> Result<(qpso_sets::Universe, qpso_sets::Bitmap), ReadError> {
        let mut options = ReadOptions::default();
        (options.columns, options.sheet) = (self.columns.clone(), self.sheet.clone());
        (options.plain, options.ignore_unknown) = (self.plain, self.ignore_unknown);
        let (universe, universe_report) = read_universe(&self.universe, &options)?;
        let (set, report) = read_set(&self.file, &universe, &options)?;
        universe_report.notes().into_iter().chain(report.notes()).for_each(|note| tracing::info!("{note}"));
        Ok((universe, set))
    }
}

pub(crate) struct SetFiles {
    declared: BTreeMap<String, SetFile>,
    /// Of the files that the database now reflects.
    stamps: Mutex<HashMap<String, Stamp>>,
}

impl SetFiles {
    pub fn new(declared: BTreeMap<String, SetFile>) -> Result<Self, SetupError> {
        match declared.keys().find(|name| !is_valid_name(name)) {
            Some(name) => Err(SetupError(format!(
                "the set name {name:?} must be 1 to 63 characters from a-z, 0-9 and _"
            ))),
            None => Ok(Self { declared, stamps: Mutex::default() }),
        }
    }

    pub fn declares(&self, name: &str) -> bool {
        self.declared.contains_key(name)
    }

    /// A bad file does not stop the daemon. It fails the sessions that need it.
    pub async fn refresh_all(&self, store: &Store) {
        for name in self.declared.keys() {
            self.refresh(name, store).await;
        }
    }

    /// Whether the stored set can be used. The cause of a failure goes to this daemon's log alone.
    pub async fn refresh(&self, name: &str, store: &Store) -> bool {
        let Some(source) = self.declared.get(name).cloned() else { return true };
        let (mut stamps, stamp) = (self.stamps.lock().await, source.stamp());
        if stamps.get(name) == Some(&stamp) {
            return true;
        }
        let stored: Result<_, Box<dyn std::error::Error + Send + Sync>> = async {
            let (universe, set) = tokio::task::spawn_blocking(move || source.read()).await??;
            Ok(store.put_set(name, universe_ref(&universe), Some(universe), set, Arrival::FromFile).await?)
        }
        .await;
        match &stored {
            Ok(_) => drop(stamps.insert(name.into(), stamp)),
            Err(error) => tracing::error!(set = name, %error, "cannot read a set"),
        }
        stored.is_ok()
    }
}
