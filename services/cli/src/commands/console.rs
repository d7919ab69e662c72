//! `qpso console`

use std::net::SocketAddr;

use clap::Args;
use qpso_daemon::process::termination;
use serde_json::json;
use tokio::net::TcpListener;

use crate::Error;
use crate::console::Console;
use crate::flags::Connection;
use crate::output::Terminal;

#[derive(Args)]
#[command(after_help = "Examples:\n  qpso console\n  qpso console --credentials approver")]
pub struct Arguments {
    /// Where to serve, on loopback. Port 0 is any free one
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// In a container: the loopback address that its host forwards to --listen, which may then be any address
    #[arg(long, value_name = "IP:PORT")]
    forwarded_from: Option<SocketAddr>,
    #[command(flatten)]
    connection: Connection,
}

impl Arguments {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        if !self.forwarded_from.unwrap_or(self.listen).ip().is_loopback() {
            return Err(Error::usage(
                "the console is plain HTTP, so it serves only on loopback. From afar, use an SSH tunnel",
            ));
        }
        let console = Console::new(self.connection.client()?)?;
        tokio::runtime::Runtime::new()?.block_on(async {
            let (terminated, listener) = (termination()?, TcpListener::bind(self.listen).await);
            let listener = listener
                .map_err(|error| Error::usage(format!("cannot listen on {}: {error}", self.listen)))?;
            let address = console.address(self.forwarded_from.unwrap_or(listener.local_addr()?));
            terminal.show(&json!({"address": address}), &address)?;
            terminal.note(format!(
                "whoever has this address acts as {}. Ctrl-C stops the console",
                console.caller
            ));
            tokio::select! {
                served = console.serve(listener) => Ok(served?),
                () = terminated => Ok(()),
            }
        })
    }
}
