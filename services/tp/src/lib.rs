//! The third party: it evaluates, is trusted with nothing, and stores nothing.

mod session;

use std::collections::HashMap;
use std::process::ExitCode;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use qpso_net::attendance::Attendee;
use qpso_net::config::{Key, Value};
use qpso_net::daemon::{Daemon, Host};
use qpso_net::mailbox::{self, Directory, Mailbox};
use qpso_net::{Identity, MinProtocol, SetupError, program};
use serde::Deserialize;
use tonic::service::Routes;

const KEYS: [Key; 3] = [
    Key { name: "listen", value: Value::Default("0.0.0.0:7402"), help: "Where participants connect" },
    Key { name: "ta", value: Value::Required("HOST:PORT"), help: "The address of the TA" },
    MinProtocol::KEY,
];

#[derive(Deserialize)]
#[non_exhaustive]
pub struct Config {
    pub ta: String,
    #[serde(default)]
    pub min_protocol: MinProtocol,
}

impl Config {
    pub fn new(ta: impl Into<String>) -> Self {
        Self { ta: ta.into(), min_protocol: MinProtocol::default() }
    }
}

/// The `qpso-tp` program.
pub fn main() -> ExitCode {
    program::main("qpso-tp", "The third party of qpso", &KEYS, async |host, settings| {
        start(host, settings.read()?).await
    })
}

pub async fn start(host: Host, config: Config) -> Result<Daemon, SetupError> {
    if host.credentials.identity != Identity::Tp {
        return Err(host.wrong_role("the tp"));
    }
    let ta = host.credentials.channel(&config.ta, &Identity::Ta)?;
    let attendee = Attendee { name: qpso_proto::TP.into(), ta, metrics: host.metrics.clone() };
    let mailboxes = Arc::new(Mailboxes::default());
    let routes = Routes::new(mailbox::service(mailboxes.clone(), host.metrics.clone()));
    let min_protocol = config.min_protocol;
    host.serve(routes, move |lifecycle| {
        attendee.attend(lifecycle, move |session| session::follow(session, mailboxes.clone(), min_protocol))
    })
    .await
}

#[derive(Default)]
struct Mailboxes(Mutex<HashMap<String, Arc<Mailbox>>>);

impl Mailboxes {
    fn lock(&self) -> MutexGuard<'_, HashMap<String, Arc<Mailbox>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Directory for Mailboxes {
    fn mailbox(&self, session_id: &str) -> Option<Arc<Mailbox>> {
        self.lock().get(session_id).cloned()
    }
}
