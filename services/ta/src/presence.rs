//! Which daemons are connected.

use std::collections::HashMap;
use std::time::Duration;

use tokio::sync::watch;

/// The number of open `Attend` streams of each party.
#[derive(Default)]
pub(crate) struct Presence(watch::Sender<HashMap<String, usize>>);

/// A party is present while it has one of these.
pub(crate) struct Present {
    streams: watch::Sender<HashMap<String, usize>>,
    party: String,
}

impl Presence {
    pub fn enter(&self, party: &str) -> Present {
        self.0.send_modify(|streams| *streams.entry(party.into()).or_default() += 1);
        tracing::info!(party, "connected");
        Present { streams: self.0.clone(), party: party.into() }
    }

    /// Resolves once a party has been away for `grace` without a break.
    pub async fn until_gone(&self, party: &str, grace: Duration) {
        let mut streams = self.0.subscribe();
        loop {
            _ = streams.wait_for(|streams| !streams.contains_key(party)).await;
            if tokio::time::timeout(grace, streams.wait_for(|streams| streams.contains_key(party)))
                .await
                .is_err()
            {
                return;
            }
        }
    }
}

impl Drop for Present {
    fn drop(&mut self) {
        tracing::info!(party = self.party, "disconnected");
        self.streams.send_modify(|streams| {
            streams.entry(self.party.clone()).and_modify(|count| *count -= 1);
            streams.retain(|_, count| *count > 0);
        });
    }
}
