//! Sets that the configuration names by their files. They are read again when the files change.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use qpso_daemon::{SetupError, StoreError};
use qpso_elements::internal::Offered;
use qpso_elements::{Form, is_valid_name};
use qpso_reader::mention::respell;
use qpso_reader::{ColumnOptions, ReadError, ReadOptions, Report, Source, files_of, read_universe};
use serde::Deserialize;
use tokio::sync::Mutex;

use crate::new_set::{NewSet, check_padding};
use crate::store::{Arrival, BareSet, Store};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SetFile {
    pub file: PathBuf,
    /// The universe: a file, or a range such as `1..1000`. Empty for a set without a universe.
    #[serde(default)]
    pub universe: PathBuf,
    #[serde(default)]
    pub columns: Vec<String>,
    /// In place of `columns`: several columns, each of which holds a key of the row.
    #[serde(default)]
    pub any_columns: Vec<String>,
    /// The columns that sessions may sum.
    #[serde(default)]
    pub sum: Vec<String>,
    /// The columns that sessions may group by.
    #[serde(default)]
    pub group_by: Vec<String>,
    /// The group that counts for a key in several: "first" or "last".
    pub keep_group: Option<String>,
    /// Takes all rows that share a key for one.
    #[serde(default)]
    pub merge_rows: bool,
    /// The decimal mark of the values to sum: "point" or "comma".
    pub decimal_mark: Option<String>,
    /// Whether the files have a header. By default the reader guesses.
    pub header: Option<bool>,
    pub sheet: Option<String>,
    pub encoding: Option<String>,
    #[serde(default)]
    pub plain: bool,
    #[serde(default)]
    pub ignore_unknown: bool,
    /// How to normalize values: one kind such as `email`, or one for each column with commas between.
    #[serde(default)]
    pub normalize: String,
    /// The hash to apply after `normalize`: `sha256`.
    pub hash: Option<String>,
    /// The values are digests already.
    #[serde(default)]
    pub hashed: bool,
    /// The separator between several values in one cell.
    pub split: Option<String>,
    #[serde(default)]
    pub expand_ranges: bool,
    pub region: Option<String>,
    #[serde(default)]
    pub drop_missing: bool,
    #[serde(default)]
    pub drop_invalid: bool,
    #[serde(default)]
    pub keep_rounded: bool,
    /// A file with fewer elements than this counts as unreadable.
    #[serde(default)]
    pub min_elements: u64,
    /// A set without a universe announces its size as a multiple of this.
    #[serde(default)]
    pub pad_to: u64,
}

type AnyError = Box<dyn std::error::Error + Send + Sync>;

/// The name, length and modification time of each file of the set, and of the universe.
type Stamp = Vec<(PathBuf, Option<(u64, SystemTime)>)>;

impl SetFile {
    pub(crate) fn resolve(&mut self, directory: &Path) {
        self.file = directory.join(&self.file);
        if self.has_universe() && !qpso_reader::is_range(&self.universe) {
            self.universe = directory.join(&self.universe);
        }
    }

    fn has_universe(&self) -> bool {
        !self.universe.as_os_str().is_empty()
    }

    fn stamp(&self) -> Stamp {
        let state = |path: &Path| path.metadata().and_then(|file| Ok((file.len(), file.modified()?))).ok();
        let files = files_of(&self.file).into_iter().chain(files_of(&self.universe));
        files.map(|path| (path.clone(), state(&path))).collect()
    }

    fn options(&self) -> Result<ReadOptions, AnyError> {
        check_padding(self.pad_to, self.has_universe())?;
        let mut options = ReadOptions::default();
        options.columns = self.columns.clone();
        options.header = self.header;
        options.sheet = self.sheet.clone();
        options.encoding = self.encoding.as_deref().map(str::parse).transpose()?;
        let (form, hash) =
            (self.normalize.parse::<Form>()?, self.hash.as_deref().map(str::parse).transpose()?);
        options.form = form.with_hash(hash.or(form.hash()));
        if !self.any_columns.is_empty() {
            let form = options.form.for_keys(self.any_columns.len()).filter(|_| self.columns.is_empty());
            options.form = form.filter(|_| !self.has_universe()).ok_or(
                "`any_columns` needs 2 to 32 columns and one kind in `normalize` or as many, and excludes \
                 `columns` and `universe`",
            )?;
            options.columns = self.any_columns.clone();
        }
        options.hashed = self.hashed;
        options.split = self.split.clone();
        options.expand_ranges = self.expand_ranges;
        options.region = self.region.as_deref().map(str::parse).transpose()?;
        options.plain = self.plain;
        options.ignore_unknown = self.ignore_unknown;
        options.drop_missing = self.drop_missing;
        options.drop_invalid = self.drop_invalid;
        options.keep_rounded = self.keep_rounded;
        options.min_elements = self.min_elements;
        options.checked_form().map_err(with_setting_names)?;
        Ok(options)
    }

    fn column_options(&self, options: &ReadOptions) -> Result<ColumnOptions, AnyError> {
        let offered = Offered {
            sums: self.sum.clone(),
            groups: self.group_by.clone(),
            counts_rows: false,
            keep_group: self.keep_group.as_deref().map(str::parse).transpose()?,
            merge_rows: self.merge_rows,
        };
        let columns = ColumnOptions {
            offered,
            decimal_mark: self.decimal_mark.as_deref().map(str::parse).transpose()?,
            keeps_rows: true,
        };
        columns.check(options).map_err(|problem| with_setting_names(&problem))?;
        Ok(columns)
    }

    fn read(&self) -> Result<NewSet, AnyError> {
        let (options, source) = (self.options()?, Source::Path(self.file.clone()));
        let (form, wanted) = (options.checked_form()?.name(), self.column_options(&options)?);
        if !self.has_universe() {
            let (identifiers, columns) = logged(source.identifiers_with_columns(&options, &wanted))?;
            return Ok(NewSet::Bare(BareSet {
                identifiers: identifiers.into(),
                pad_to: self.pad_to,
                form,
                columns,
            }));
        }
        let universe = logged(read_universe(&self.universe, &options))?;
        let (set, columns) = logged(source.set_with_columns(&universe, &options, &wanted))?;
        Ok(NewSet::Over(universe.into(), set, form, columns))
    }
}

/// Logs the reader's notes, and returns what it read. The error is logged too, so it leaves out
/// `ReadError::quotation`, which may hold elements.
fn logged<T>(outcome: Result<(T, Report), ReadError>) -> Result<T, String> {
    let (read, report) = outcome.map_err(|error| with_setting_names(&error.marked()))?;
    let [notes, warnings] = report.marked_notes();
    for note in notes {
        tracing::info!("{}", with_setting_names(&note));
    }
    for warning in warnings {
        tracing::warn!("{}", with_setting_names(&warning));
    }
    Ok(read)
}

/// Names the options in a reader's message as the keys of a [`SetFile`]. Only those of lists of columns
/// differ.
fn with_setting_names(message: &str) -> String {
    respell(message, |mention| {
        let is_list = ["column", "any_column"].contains(&mention.option) && mention.value.is_none();
        is_list.then(|| format!("`{}s`", mention.option))
    })
}

pub(crate) struct SetFiles {
    declared: BTreeMap<String, SetFile>,
    /// For each set, the stamp of its files when they were last read, and whether that read succeeded.
    stamps: Mutex<HashMap<String, (Stamp, bool)>>,
}

impl SetFiles {
    pub fn new(declared: BTreeMap<String, SetFile>) -> Result<Self, SetupError> {
        for (name, set) in &declared {
            set.options()
                .and_then(|options| set.column_options(&options))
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

    /// Reads every declared set that has changed. A bad file does not stop the daemon, and only fails the
    /// sessions that need it.
    pub async fn refresh_all(&self, store: &Store) {
        for name in self.declared.keys() {
            _ = self.refresh(name, store).await;
        }
    }

    /// Returns when a declared set's file last changed, in Unix seconds.
    pub fn modified(&self, name: &str) -> Option<i64> {
        let files = files_of(&self.declared.get(name)?.file);
        let modified = files.iter().filter_map(|file| file.metadata().ok()?.modified().ok()).max()?;
        Some(modified.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs() as i64)
    }

    /// Whether a set's files could not be read, and have not changed since.
    pub async fn is_known_bad(&self, name: &str) -> bool {
        let Some(source) = self.declared.get(name) else { return false };
        self.stamps.lock().await.get(name) == Some(&(source.stamp(), false))
    }

    /// Reads a declared set again if its files have changed, and returns whether the stored set can be used.
    /// What is wrong with a file goes only to this daemon's log.
    pub async fn refresh(&self, name: &str, store: &Store) -> Result<bool, StoreError> {
        let Some(source) = self.declared.get(name).cloned() else { return Ok(true) };
        let (mut stamps, stamp) = (self.stamps.lock().await, source.stamp());
        if stamps.get(name).is_some_and(|(known, is_read)| *known == stamp && *is_read) {
            return Ok(true);
        }
        let read = tokio::task::spawn_blocking(move || source.read()).await;
        let read = read.unwrap_or_else(|panic| Err(panic.into()));
        let is_read = read.is_ok();
        match read {
            Ok(set) => _ = set.store(store, name, Arrival::FromFile).await?,
            Err(error) => tracing::error!(set = name, %error, "cannot read a set"),
        }
        stamps.insert(name.into(), (stamp, is_read));
        Ok(is_read)
    }
}
