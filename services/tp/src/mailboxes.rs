//! The mailbox of each session that the TP is evaluating.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use qpso_net::mailbox::{Directory, Mailbox};

#[derive(Default)]
pub(crate) struct Mailboxes(Mutex<HashMap<String, Arc<Mailbox>>>);

impl Mailboxes {
    pub fn lock(&self) -> MutexGuard<'_, HashMap<String, Arc<Mailbox>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Directory for Mailboxes {
    fn mailbox(&self, session_id: &str) -> Option<Arc<Mailbox>> {
        self.lock().get(session_id).cloned()
    }
}
