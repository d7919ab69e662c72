//! The state of a running participant.

use qpso_daemon::Health;
use qpso_net::{Activity, Dialled, MinProtocol};

use crate::consent::Policy;
use crate::files::SetFiles;
use crate::offers::Offers;
use crate::store::Store;

/// What the owner's API and the sessions share.
pub(crate) struct Shared {
    pub name: String,
    pub tp: Dialled,
    pub health: Health,
    /// One for all sessions, since they share the links and the processor.
    pub activity: Activity,
    pub min_protocol: MinProtocol,
    pub policy: Policy,
    /// Held from counting a budget until the session is counted in it.
    pub budgets: tokio::sync::Mutex<()>,
    pub store: Store,
    pub files: SetFiles,
    pub offers: Offers,
}
