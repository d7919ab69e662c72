//! A participant's daemon. It holds the sets of its *owner* (the person or program that controls it), joins
//! the sessions that the owner allows, verifies the TP and takes part in decryption. It dials out, and
//! listens only for its owner.
//!
//! A program that embeds a participant calls [`start`] with a [`Config`]. Everyone else runs
//! `qpso-participant`.

mod access;
mod approval;
mod attempt;
mod consent;
mod engine;
mod entries;
mod files;
mod fit;
mod joining;
mod lookup;
mod new_columns;
mod new_set;
mod new_shard;
mod offers;
mod oversight;
mod owner;
mod result;
mod session;
mod shared;
mod store;
#[doc(hidden)]
pub mod terms;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

pub use consent::{Rule, Unmatched};
pub use files::SetFile;
use qpso_daemon::config::{Key, Value};
use qpso_daemon::{SetupError, StoreError};
use qpso_elements::internal::Columns;
use qpso_elements::{Bitmap, Identifiers};
use qpso_net::attendance::Attendee;
use qpso_net::daemon::{Daemon, Host, Starting};
use qpso_net::{Activity, Identity, MinProtocol, Replies, TlsConfig, program};
use qpso_proto::oversight_server::OversightServer;
use qpso_proto::owner_server::OwnerServer;
use qpso_proto::{Release, SessionResult, UniverseRef};
use serde::Deserialize;
use tonic::Status;

use consent::Policy;
use files::SetFiles;
use offers::Offers;
use shared::Shared;
pub use store::universe_ref;
use store::{BareSet, Store, StoredSet};

const KEYS: [Key; 9] = [
    Key { name: "listen", value: Value::Default("127.0.0.1:7403"), help: "Where the owner connects" },
    Key { name: "ta", value: Value::Required("HOST:PORT"), help: "The address of the TA" },
    Key {
        name: "tp",
        value: Value::Optional("HOST:PORT"),
        help: "The address of the TP, which the direct engine does without",
    },
    Key { name: "data_dir", value: Value::Path, help: "The directory of the database" },
    Key {
        name: "unmatched",
        value: Value::Default("ask"),
        help: "ask or decline: what to do with a session that no rule allows",
    },
    MinProtocol::KEY,
    Key {
        name: "withhold_shape",
        value: Value::Default("false"),
        help: "Do not tell peers what kind of thing a set holds, and go without the warning if theirs differs",
    },
    Key { name: "sets", value: Value::Table, help: "Sets that are read from files" },
    Key { name: "allow", value: Value::Table, help: "The sessions to join without asking" },
];

#[derive(Default, Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// The TA's address, as `HOST:PORT`.
    pub ta: String,
    /// The TP's address, as `HOST:PORT`. If it is empty, the participant runs only the direct engine.
    #[serde(default)]
    pub tp: String,
    /// The directory of the database. Without a directory, sets and results are kept in memory.
    pub data_dir: Option<PathBuf>,
    pub unmatched: Unmatched,
    #[serde(default)]
    pub min_protocol: MinProtocol,
    /// Announces no set's shape: whether it holds e-mail addresses, digests or another kind of thing.
    #[serde(default)]
    pub withhold_shape: bool,
    /// The sets that are read from files, by name.
    #[serde(default)]
    pub sets: BTreeMap<String, SetFile>,
    /// The kinds of session to join without asking the owner.
    #[serde(default)]
    pub allow: Vec<Rule>,
    #[serde(skip)]
    pub tls: TlsConfig,
}

/// The owner's access to a participant in the same process. Sets are handed over in memory, and a
/// universe's text stays with the caller.
pub struct Local(Arc<Shared>);

/// The `qpso-participant` program.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect())
}

/// Runs the `qpso-participant` program on these arguments, of which the first is the program's name.
pub fn main_with(arguments: Vec<OsString>) -> ExitCode {
    program::main_with(
        arguments,
        "qpso-participant",
        "A participant of qpso",
        &KEYS,
        async |host, settings| {
            let mut config = Config { tls: settings.read()?, ..settings.read()? };
            config.sets.values_mut().for_each(|set| set.resolve(&settings.directory));
            start(host, config).await.map(|(daemon, _)| daemon)
        },
    )
}

/// Starts a participant in this process. It fails unless the host's credentials are a participant's.
#[inline(never)]
pub fn start(host: Host, config: Config) -> Starting<(Daemon, Local)> {
    Box::pin(assemble(host, config))
}

async fn assemble(host: Host, config: Config) -> Result<(Daemon, Local), SetupError> {
    let Identity::Participant(name) = host.credentials.identity.clone() else {
        return Err(host.wrong_role("a participant"));
    };
    let server = host.server(&config.tls)?;
    let attendee = Attendee {
        name: name.clone(),
        ta: server.tls.dial(&config.ta, &Identity::Ta)?.channel,
        metrics: server.metrics.clone(),
    };
    let rules = config.allow.into_iter().map(|rule| rule.under(config.min_protocol));
    let shared = Arc::new(Shared {
        tls: server.tls.clone(),
        tp: (!config.tp.is_empty()).then(|| server.tls.dial(&config.tp, &Identity::Tp)).transpose()?,
        health: server.health.clone(),
        activity: Activity::default(),
        budget_lock: Default::default(),
        decision_lock: Default::default(),
        min_protocol: config.min_protocol,
        withholds_shape: config.withhold_shape,
        policy: Policy::new(&name, rules.collect(), config.unmatched)?,
        files: SetFiles::new(config.sets)?,
        store: Store::open(config.data_dir.as_deref(), &name, &server.health)?,
        offers: Offers::default(),
        name,
    });
    // A set that the owner has taken out of the configuration must not stay in use.
    shared.store.forget_file_sets().await.map_err(SetupError::doing("cannot start"))?;
    shared.files.refresh_all(&shared.store).await;

    let local = Local(shared.clone());
    let daemon = server
        .with_diagnostics(config.min_protocol, Default::default())
        .with(OversightServer::new(oversight::Service(shared.clone())))
        .with(OwnerServer::new(owner::Service(shared.clone())))
        .serve(|lifecycle| {
            attendee.attend(lifecycle, move |session| session::follow(session, shared.clone()))
        })
        .await?;
    Ok((daemon, local))
}

impl Local {
    /// Stores a set without the text of its universe. Only [`Self::release`] can read its results.
    pub async fn add_set(&self, name: &str, universe: UniverseRef, set: Bitmap) -> Result<(), StoreError> {
        self.add_set_in_form(name, universe, set, "").await
    }

    /// Does what [`Self::add_set`] does, for a set whose elements are normalised to `form`, which is
    /// written as a spec's `normalize` is.
    pub async fn add_set_in_form(
        &self,
        name: &str,
        universe: UniverseRef,
        set: Bitmap,
        form: &str,
    ) -> Result<(), StoreError> {
        self.add_set_with_columns(name, universe, (set, Columns::default()), form).await
    }

    #[doc(hidden)]
    pub async fn add_set_with_columns(
        &self,
        name: &str,
        universe: UniverseRef,
        (set, columns): (Bitmap, Columns),
        form: &str,
    ) -> Result<(), StoreError> {
        let set = StoredSet { universe, set, form: form.into(), columns };
        self.0.store.put_set(name, set, None, store::Arrival::Replacing).await.map(drop)
    }

    /// Stores a set for sessions without a universe. Its announced size is padded to a multiple of
    /// `pad_to`, or only rounded up slightly if that is 0.
    pub async fn add_identifiers(
        &self,
        name: &str,
        set: Arc<Identifiers>,
        pad_to: u64,
        form: &str,
    ) -> Result<(), StoreError> {
        self.add_identifiers_with_columns(name, (set, Columns::default()), pad_to, form).await
    }

    #[doc(hidden)]
    pub async fn add_identifiers_with_columns(
        &self,
        name: &str,
        (identifiers, columns): (Arc<Identifiers>, Columns),
        pad_to: u64,
        form: &str,
    ) -> Result<(), StoreError> {
        let set = BareSet { identifiers, pad_to, form: form.into(), columns };
        self.0.store.put_bare_set(name, set, store::Arrival::Replacing).await.map(drop)
    }

    /// Waits for the session to end, and answers as `Owner.GetResult` does.
    pub async fn result(&self, session_id: &str) -> Result<Replies<SessionResult>, Status> {
        let (release, record) = self.0.finished(session_id, true).await?;
        Ok(result::messages(self.0.clone(), release, record).await?)
    }

    /// Waits for a session without a universe to end, and returns the size and the elements of its result, or
    /// `None` if that is withheld.
    #[doc(hidden)]
    pub async fn identifiers(&self, session_id: &str) -> Result<Option<(u64, Arc<Identifiers>)>, Status> {
        let (release, record) = self.0.finished(session_id, true).await?;
        let elements = match record.list {
            Some(list) => self.0.store.whole_list(list).await?,
            None => Arc::default(),
        };
        Ok((!release.withheld).then_some((release.count, elements)))
    }

    /// Waits for the session to end, and returns the TA's release as it was stored.
    pub async fn release(&self, session_id: &str) -> Result<Release, Status> {
        Ok(self.0.finished(session_id, true).await?.0)
    }
}
