//! The state of a running participant.

use qpso_daemon::Health;
use qpso_net::{Activity, Dialled, MinProtocol, Tls};

use crate::consent::Policy;
use crate::files::SetFiles;
use crate::offers::Offers;
use crate::store::Store;

/// What the owner's API and the sessions share.
pub(crate) struct Shared {
    pub name: String,
    pub tls: Tls,
    /// `None` if this participant runs only the direct engine.
    pub tp: Option<Dialled>,
    pub health: Health,
    /// The work in progress in all sessions together, since they share the links and the processor.
    pub activity: Activity,
    pub min_protocol: MinProtocol,
    pub withholds_shape: bool,
    pub policy: Policy,
    /// Held from checking a rule's `max_sessions` until the session is recorded, so that two sessions
    /// cannot both take the last place.
    pub budget_lock: tokio::sync::Mutex<()>,
    /// Held from logging a decision until it is in effect, so that the log has the one that counts.
    pub decision_lock: tokio::sync::Mutex<()>,
    pub store: Store,
    pub files: SetFiles,
    pub offers: Offers,
}
