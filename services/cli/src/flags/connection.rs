//! The flags that say where the daemons are, and the argument that names a session or a job.

use std::path::PathBuf;

use clap::Args;
use qpso_client::{Addresses, Client};

#[derive(Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The directory with your ca.pem, cert.pem and key.pem, and any pins.txt and crl.pem
    #[arg(long, env = "QPSO_CLIENT_CREDENTIALS", value_name = "DIR")]
    credentials: PathBuf,
    /// The address of the TA. Give several lanes (replicas) with commas, or as in 'ta-{1..8}:7401'
    #[arg(long, env = "QPSO_CLIENT_TA", value_name = "HOST:PORT", default_value = Client::DEFAULT_TA)]
    ta: Addresses,
    /// The address of your own participant, or of its lanes in the same order
    #[arg(long, env = "QPSO_CLIENT_PARTICIPANT", value_name = "HOST:PORT", default_value = Client::DEFAULT_PARTICIPANT)]
    participant: Addresses,
}

impl Connection {
    pub fn client(self) -> Client {
        let mut client = Client::new(self.credentials);
        (client.ta, client.participant) = (self.ta, self.participant);
        client
    }
}

#[derive(Args)]
pub struct Named {
    /// The id of a session, or of a job (a session for each shard of the sets)
    #[arg(value_name = "SESSION_ID")]
    pub id: String,
    #[command(flatten)]
    pub connection: Connection,
}
