//! `qpso init` and `qpso join`

use std::path::{Path, PathBuf};

use clap::Args;
use qpso_client::files::shown;
use qpso_client::group::{self, InitOptions, JoinOptions, Joined, Made, Roles};
use serde_json::{Value, json};

use crate::output::Terminal;
use crate::{Error, view};

const EXAMPLES: &str = "\
Examples:
  qpso init shop
  qpso init bank --participant --ta bank.example:7401
  qpso init shop --renew analyst

Run again, it keeps your keys. Give the flags of all your roles, or none to keep them.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Init {
    /// Your organisation's name, from a-z, 0-9 and _
    name: String,
    /// Be the trusted authority, which the others reach at this address
    #[arg(long, value_name = "HOST:PORT")]
    ta: Option<String>,
    /// Be the third party, which the participants reach at this address
    #[arg(long, value_name = "HOST:PORT")]
    tp: Option<String>,
    /// Be a participant beside --ta or --tp. Without those you are one anyway
    #[arg(long)]
    participant: bool,
    /// Replace this key: participant, owner, approver, analyst, ta, tp or ca; repeat it for several
    #[arg(long, value_name = "KEY")]
    renew: Vec<String>,
}

#[derive(Args)]
#[command(after_help = "Example:\n  qpso join *.card")]
pub struct Join {
    /// Every organisation's card, yours too. Whoever has none here is shut out
    #[arg(value_name = "CARD", required = true)]
    cards: Vec<PathBuf>,
    /// Show the fingerprint and what would change, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Write nothing unless the cards have this fingerprint
    #[arg(long, value_name = "HEX")]
    fingerprint: Option<String>,
}

impl Init {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let Self { name, ta, tp, participant, renew } = self;
        let options = InitOptions { roles: Roles { participant, ta, tp }, renew };
        let Made { card, roles, dropped } = group::init(Path::new(""), &name, options)?;
        let card = shown(&card);
        terminal
            .show(&json!({"card": card, "roles": roles.names()}), format!("{card}: {name} is {roles}"))?;
        for role in dropped {
            terminal.warn(format!(
                "warning: the role {role} is dropped. To keep it, run this again with --{role}"
            ));
        }
        terminal.note(format!("send {card} to the others, put theirs beside it, and run `qpso join *.card`"));
        Ok(())
    }
}

impl Join {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let options = JoinOptions { fingerprint: self.fingerprint, dry_run: self.dry_run };
        let Joined { group, changes, to_start } = group::join(Path::new(""), &self.cards, &options)?;
        let only_direct = group.only_direct_because();
        let engines =
            only_direct.as_ref().map_or("paper and direct".into(), |why| format!("direct alone, as {why}"));
        let members = view::table(group.members().map(|(name, roles)| [name.into(), roles.to_string()]));
        let mut rows = vec![["engines".into(), engines], ["fingerprint".into(), group.fingerprint()]];
        match &changes {
            Some(changes) if changes.is_empty() => rows.push(["changed".into(), "nothing".into()]),
            _ => rows.extend(changes.iter().flatten().map(|change| ["changed".into(), change.clone()])),
        }
        let member = |(name, roles): (&str, &Roles)| {
            let Roles { ta, tp, .. } = roles;
            json!({"name": name, "roles": roles.names(), "ta": ta, "tp": tp})
        };
        let object = json!({
            "members": group.members().map(member).collect::<Value>(),
            "engines": if only_direct.is_some() { &["direct"][..] } else { &["paper", "direct"] },
            "fingerprint": group.fingerprint(),
            "changes": changes,
        });
        terminal.show(&object, format!("{members}\n\n{}", view::table(rows)))?;

        if group.participants().len() < 2 {
            terminal.warn("warning: a session needs two participants: is a card missing?");
        }
        if changes.as_ref().is_none_or(|changes| !changes.is_empty()) && options.fingerprint.is_none() {
            terminal
                .note("compare the whole fingerprint with every other organisation, by voice or in person");
        }
        match (options.dry_run, &to_start[..]) {
            (true, _) => terminal.note("nothing was written"),
            (false, []) => terminal.note("the credentials are renewed, and running daemons pick them up"),
            (false, daemons) => {
                let verb = if changes.is_some() { "restart" } else { "start" };
                terminal.note(format!("then {verb} {} in this directory", daemons.join(" and ")))
            }
        }
        Ok(())
    }
}
