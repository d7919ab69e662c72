//! `qpso approve`, `qpso decline` and `qpso session list --pending`
//!
//! An offer is a session that the user's participant has been asked to join.

use std::time::Duration;

use clap::Args;
use indicatif::{HumanCount, HumanDuration};
use qpso_client::{Client, Pending, describe, json};
use qpso_daemon::{quoted, unix_seconds};
use qpso_proto::Offer;
use serde_json::{Value, json};

use crate::flags::{Named, with_flags};
use crate::output::Console;
use crate::{Error, view};

#[derive(Args)]
pub struct Approve {
    #[command(flatten)]
    session: Named,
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
    pub fn run(self, console: &Console) -> Result<(), Error> {
        let Named { id, connection } = self.session;
        let offer = console.follow(connection.client().approve(&id))?;
        console.show(&json::offer(&offer), format!("approved:\n{}", offer_terms(&offer, [])))
    }
}

impl Decline {
    pub fn run(self, console: &Console) -> Result<(), Error> {
        let Named { id, connection } = self.session;
        let offer = console.follow(connection.client().decline(&id, &self.reason))?;
        console.show(&json::offer(&offer), "declined")
    }
}

pub fn list_pending(client: &Client, limit: usize, console: &Console) -> Result<(), Error> {
    let pending = console.follow(client.pending(limit))?;
    let texts: Vec<String> = pending.iter().map(pending_terms).collect();
    let text = if texts.is_empty() { "no session awaits approval".into() } else { texts.join("\n\n") };
    let objects: Value = pending.iter().map(|pending| pending.json(with_flags)).collect();
    console.show(&json!({"sessions": objects}), text)
}

/// Lays out an offer's terms, with its deadline and the set that it would use.
fn pending_terms(pending: &Pending) -> String {
    let (Offer { set, set_problem, .. }, end, now) =
        (&pending.offer, pending.deadline_unix_seconds, unix_seconds());
    let span = |seconds: i64| HumanDuration(Duration::from_secs(seconds.max(0) as u64));
    let deadline = format!("{} UTC, in {}", describe::minute(end), span(end.saturating_sub(now)));
    let set = set.as_ref().map(|set| {
        let age = match set.added_unix_seconds {
            ..=0 => "of unknown age".into(),
            added => format!("{} old", span(now - added)),
        };
        ("your set", format!("{}: {} elements, {age}", quoted(&set.name), HumanCount(set.size)))
    });
    let problem = (!set_problem.is_empty()).then(|| ("CANNOT JOIN", with_flags(&quoted(set_problem))));
    offer_terms(&pending.offer, [("deadline", deadline)].into_iter().chain(set).chain(problem))
}

/// Lays out an offer's terms, any further rows, and what the session lets others learn of the user's set.
fn offer_terms(offer: &Offer, further: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let labels = ["exposes"].into_iter().chain(std::iter::repeat(""));
    let exposes = labels.zip(offer.exposes.iter().map(|sentence| quoted(sentence)));
    let asks = Some(("asks because", quoted(&offer.awaiting_approval))).filter(|(_, why)| !why.is_empty());
    let terms = offer.session.iter().flat_map(describe::terms).chain(further);
    view::table(terms.chain(asks).chain(exposes).map(|(name, value)| [name.into(), value]))
}
