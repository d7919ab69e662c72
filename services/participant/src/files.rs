//! Sets that the configuration names by their files. They are read again when the files change.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use qpso_net::SetupError;
use qpso_sets::{ReadError, ReadOptions, is_valid_name, read_identifiers, read_set, read_universe};
use serde::Deserialize;
use tokio::sync::Mutex;

use crate::new_set::{NewSet, check_padding};
use crate::store::{Arrival, BareSet, Store};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SetFile {
    pub file: PathBuf,
    /// A file, or a range such as `1..1000`. Empty for bare identifiers.
    #[serde(default)]
    pub universe: PathBuf,
    #[serde(default)]
    pub columns: Vec<String>,
    pub sheet: Option<String>,
    #[serde(default)]
    pub plain: bool,
    #[serde(default)]
    pub ignore_unknown: bool,
    /// For bare identifiers: announce the size as a multiple of this.
    #[serde(default)]
    pub pad_to: u64,
}

/// The length and time of change of the set's file, and of the universe's.
type Stamp = [Option<(u64, SystemTime)>; 2];

impl SetFile {
    pub(crate) fn resolve(&mut self, directory: &Path) {
        self.file = directory.join(&self.file);
        if self.has_universe() && !qpso_sets::is_range(&self.universe) {
            self.universe = directory.join(&self.universe);
        }
    }

    fn has_universe(&self) -> bool {
        !self.universe.as_os_str().is_empty()
    }

    fn stamp(&self) -> Stamp {
        [&self.file, &self.universe]
            .map(|path| path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok())
    }

    fn read(&self) -> Result<NewSet, ReadError> {
        let mut options = ReadOptions::default();
        (options.columns, options.sheet) = (self.columns.clone(), self.sheet.clone());
        (options.plain, options.ignore_unknown) = (self.plain, self.ignore_unknown);
        if !self.has_universe() {
            let (set, report) = read_identifiers(&self.file, &options)?;
            report.notes().into_iter().for_each(|note| tracing::info!("{note}"));
            return Ok(NewSet::Bare(BareSet { identifiers: set.into(), pad_to: self.pad_to }));
        }
        let (universe, universe_report) = read_universe(&self.universe, &options)?;
        let (set, report) = read_set(&self.file, &universe, &options)?;
        universe_report.notes().into_iter().chain(report.notes()).for_each(|note| tracing::info!("{note}"));
        Ok(NewSet::Over(universe.into(), set))
    }
}

pub(crate) struct SetFiles {
    declared: BTreeMap<String, SetFile>,
    /// Of the files that the database now reflects.
    stamps: Mutex<HashMap<String, Stamp>>,
}

impl SetFiles {
    pub fn new(declared: BTreeMap<String, SetFile>) -> Result<Self, SetupError> {
        for (name, set) in &declared {
            check_padding(set.pad_to, set.has_universe())
                .map_err(|problem| SetupError(format!("the set {name:?}: {problem}")))?;
        }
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
            let set = tokio::task::spawn_blocking(move || source.read()).await??;
            Ok(set.store(store, name, Arrival::FromFile).await?)
        }
        .await;
        match &stored {
            Ok(_) => drop(stamps.insert(name.into(), stamp)),
            Err(error) => tracing::error!(set = name, %error, "cannot read a set"),
        }
        stored.is_ok()
    }
}
