//! `qpso approve`, `qpso decline` and `qpso session list --pending`
//!
//! An offer is a session that the user's participant has been asked to join.

use std::io::Write;

use clap::Args;
use qpso_client::{Client, json};
use serde_json::{Value, json};

use crate::Error;
use crate::flags::{Connection, Named, with_flags};
use crate::output::{Terminal, offer_terms, pending_terms};

const NONE_PENDING: &str = "no session awaits approval";

#[derive(Args)]
pub struct Approve {
    /// The id of a session, or of a job. Without it, each that awaits approval is shown, and you are asked
    #[arg(value_name = "SESSION_ID")]
    id: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Args)]
pub struct Decline {
    /// The reason, which is shown to everyone in the session
    #[arg(long, default_value = "")]
    reason: String,
    #[command(flatten)]
    session: Named,
}

impl Approve {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let client = self.connection.client()?;
        let Some(id) = self.id else { return ask_about_each(&client, terminal) };
        let offer = terminal.follow(client.approve(&id))?;
        terminal.show(&json::offer(&offer), format!("approved:\n{}", offer_terms(&offer, [])))
    }
}

fn ask_about_each(client: &Client, terminal: &Terminal) -> Result<(), Error> {
    let unanswered = || Error::usage("nobody is there to answer: give the session's id");
    if terminal.json {
        return Err(unanswered());
    }
    let all = terminal.follow(client.pending(usize::MAX))?;
    if all.is_empty() {
        return terminal.print(NONE_PENDING);
    }
    for pending in all.iter().rev() {
        terminal.print(pending_terms(pending))?;
        _ = write!(std::io::stderr(), "Approve? [y/N] ");
        let answer = std::io::stdin().lines().next().ok_or_else(unanswered)??;
        if ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
            terminal.follow(client.approve_as_shown(pending))?;
            terminal.print("approved")?;
        } else {
            terminal.print("left open; `qpso decline` would end it")?;
        }
    }
    Ok(())
}

impl Decline {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let Named { id, connection } = self.session;
        let offer = terminal.follow(connection.client()?.decline(&id, &self.reason))?;
        terminal.show(&json::offer(&offer), "declined")
    }
}

pub fn list_pending(client: &Client, limit: usize, terminal: &Terminal) -> Result<(), Error> {
    let pending = terminal.follow(client.pending(limit))?;
    let texts: Vec<String> = pending.iter().map(pending_terms).collect();
    let text = if texts.is_empty() { NONE_PENDING.into() } else { texts.join("\n\n") };
    let objects: Value = pending.iter().map(|pending| pending.json(with_flags)).collect();
    terminal.show(&json!({"sessions": objects}), text)
}
