//! `qpso session records` and `qpso session delete-result`

use qpso_client::{Client, Record, describe, json};
use qpso_daemon::quoted;
use qpso_proto::{Consent, Holding, Label};
use serde_json::{Value, json};

use crate::flags::with_flags;
use crate::output::Console;
use crate::{Error, view};

pub fn list(client: &Client, limit: usize, console: &Console) -> Result<(), Error> {
    let records = console.follow(client.records(limit))?;
    let header = ["SESSION", "CREATED (UTC)", "BY", "EXPRESSION", "CONSENT", "RESULT HERE", "RELEASED"];
    let table = view::table([header.map(String::from)].into_iter().chain(records.iter().map(row)));
    console.show(&json!({"sessions": records.iter().map(Record::json).collect::<Value>()}), table)
}

pub fn delete_result(client: &Client, id: &str, console: &Console) -> Result<(), Error> {
    let offer = console.follow(client.delete_result(id))?;
    console.show(&json::offer(&offer), Holding::label_of(offer.result))
}

fn row(Record { offer, released, .. }: &Record) -> [String; 7] {
    let session = offer.session.clone().unwrap_or_default();
    let expression = session.spec.as_ref().map_or("", |spec| &spec.expression);
    let cells = [
        session.id.clone(),
        describe::minute(session.created_unix_seconds),
        session.creator.clone(),
        format!("{expression:.50}"),
        Consent::label_of(offer.consent),
        Holding::label_of(offer.result),
        with_flags(released),
    ];
    cells.map(|cell| quoted(&cell))
}
