//! A daemon's health: whether it can take part in sessions, rather than merely whether it is alive. An
//! *obstacle* is a reason why it cannot, such as a failing disk or a lost connection to the TA.

use tokio::sync::watch;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

#[derive(Clone, Default)]
pub struct Health(watch::Sender<Obstacles>);

#[derive(Default)]
struct Obstacles {
    link: Option<String>,
    /// One cause for each database write that is failing.
    storage: Vec<String>,
}

/// Marks a database write as failing, until this is dropped.
pub(crate) struct StorageFault {
    health: Health,
    cause: String,
}

impl Health {
    /// The name under which the health service reports on the database alone.
    #[doc(hidden)]
    pub const STORAGE: &str = "storage";

    /// Why the daemon is unhealthy, worded for its own operator. `None` if it is healthy.
    pub fn obstacle(&self) -> Option<String> {
        let obstacles = self.0.borrow();
        obstacles.storage.first().or(obstacles.link.as_ref()).cloned()
    }

    /// Sets or clears the obstacle that does not come from storage, such as a lost connection to the TA.
    #[doc(hidden)]
    pub fn set_link(&self, obstacle: Option<String>) {
        self.0.send_modify(|obstacles| obstacles.link = obstacle);
    }

    pub(crate) fn storage_fault(&self, cause: String) -> StorageFault {
        self.0.send_modify(|obstacles| obstacles.storage.push(cause.clone()));
        StorageFault { health: self.clone(), cause }
    }

    /// Keeps the health service up to date. It never returns.
    #[doc(hidden)]
    pub async fn report_to(self, reporter: HealthReporter) {
        let status = |is_well| if is_well { ServingStatus::Serving } else { ServingStatus::NotServing };
        let mut changes = self.0.subscribe();
        loop {
            let can_store = changes.borrow_and_update().storage.is_empty();
            reporter.set_service_status(Self::STORAGE, status(can_store)).await;
            reporter.set_service_status("", status(self.obstacle().is_none())).await;
            _ = changes.changed().await;
        }
    }
}

impl Drop for StorageFault {
    fn drop(&mut self) {
        self.health.0.send_modify(|Obstacles { storage, .. }| {
            if let Some(index) = storage.iter().position(|cause| *cause == self.cause) {
                storage.remove(index);
            }
        });
    }
}
