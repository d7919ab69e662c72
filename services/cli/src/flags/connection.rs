//! The flags that say where the daemons are, and the argument that names a session or a job.

use std::path::PathBuf;

use clap::Args;
use qpso_client::{Addresses, Client};

#[derive(Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The directory with your ca.pem, cert.pem and key.pem, and any pins.txt and crl.pem. This and the next
    /// two default to what qpso-client.toml in the current directory says, which `qpso join` writes
    #[arg(long, env = "QPSO_CLIENT_CREDENTIALS", value_name = "DIR")]
    credentials: Option<PathBuf>,
    /// The address of the TA. Give several lanes (replicas) with commas, or as in 'ta-{1..8}:7401' [default:
    /// 127.0.0.1:7401]
    #[arg(long, env = "QPSO_CLIENT_TA", value_name = "HOST:PORT")]
    ta: Option<Addresses>,
    /// The address of your own participant, or of its lanes in the same order [default: 127.0.0.1:7403]
    #[arg(long, env = "QPSO_CLIENT_PARTICIPANT", value_name = "HOST:PORT")]
    participant: Option<Addresses>,
}

impl Connection {
    pub fn client(self) -> Result<Client, qpso_client::Error> {
        Client::from_settings(self.credentials, self.ta, self.participant)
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
