//! `qpso session records`, `qpso session delete-result` and `qpso verify`

use std::path::{Path, PathBuf};

use clap::Args;
use qpso_client::files::{check_writable, shown, write_atomically};
use qpso_client::{Client, Record, describe, json};
use qpso_daemon::quoted;
use qpso_proto::{AuditEntry, Consent, Holding, Label, SessionSpec};
use serde_json::{Value, json};

use crate::flags::with_flags;
use crate::output::{Terminal, to_stdout};
use crate::{Error, view};

#[derive(Args)]
pub struct Verify {
    /// What `qpso session records --export` wrote
    #[arg(value_name = "FILE")]
    log: PathBuf,
    /// The card of the organisation that exported it, or its participant's cert.pem
    card: PathBuf,
    /// Also check that the log has every entry of this earlier export
    #[arg(long, value_name = "FILE")]
    continues: Option<PathBuf>,
}

impl Verify {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let log = terminal.follow(qpso_client::verify_log(self.log, self.card, self.continues))?;
        let (name, entries, time) = (&log.participant, log.entries, describe::minute(log.unix_seconds));
        let (seconds, lost) = (log.unix_seconds, log.lost);
        terminal.show(
            &json!({"participant": name, "unix_seconds": seconds, "entries": entries, "lost": lost}),
            format!("intact: {entries} entries, as participant {name} signed them at {time} UTC"),
        )?;
        if lost > 0 {
            terminal.warn(format!("warning: {lost} of them stand for entries that its database had lost"));
        }
        terminal.note(format!("this shows no change since then, and not that {name} recorded the truth"));
        Ok(())
    }
}

pub fn export(client: &Client, file: &Path, terminal: &Terminal) -> Result<(), Error> {
    check_writable(file)?;
    if file.is_file() {
        let file = shown(file);
        return Err(Error::usage(format!(
            "{file} exists, and an earlier export is evidence: give a new name"
        )));
    }
    let log = terminal.follow(client.export_log())?;
    if file == "-" {
        return to_stdout(|out| out.write_all(log.as_bytes()));
    }
    write_atomically(file, |out| out.write_all(log.as_bytes()))?;
    let (file, entries) = (shown(file), log.lines().count() - 1);
    terminal.show(&json!({"file": file, "entries": entries}), format!("wrote {entries} entries to {file}"))
}

pub fn list(client: &Client, limit: usize, terminal: &Terminal) -> Result<(), Error> {
    let records = terminal.follow(client.records(limit))?;
    let header =
        ["SESSION", "CREATED (UTC)", "BY", "PURPOSE", "EXPRESSION", "CONSENT", "RESULT HERE", "RELEASED"];
    let table = view::table([header.map(String::from)].into_iter().chain(records.iter().map(row)));
    terminal.show(&json!({"sessions": records.iter().map(Record::json).collect::<Value>()}), table)
}

pub fn delete_result(client: &Client, id: &str, terminal: &Terminal) -> Result<(), Error> {
    let offer = terminal.follow(client.delete_result(id))?;
    terminal.show(&json::offer(&offer), Holding::label_of(offer.result))
}

fn row(Record { offer, released, .. }: &Record) -> [String; 8] {
    let session = offer.session.clone().unwrap_or_default();
    let SessionSpec { expression, purpose, .. } = session.spec.unwrap_or_default();
    let decided =
        |entry: &AuditEntry| format!("{}, {}", describe::event(entry), describe::minute(entry.unix_seconds));
    let cells = [
        session.id.clone(),
        describe::minute(session.created_unix_seconds),
        session.creator.clone(),
        format!("{purpose:.40}"),
        format!("{expression:.50}"),
        offer.decision().map_or_else(|| Consent::label_of(offer.consent), decided),
        Holding::label_of(offer.result),
        with_flags(released),
    ];
    cells.map(|cell| quoted(&cell))
}
