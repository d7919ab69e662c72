//! The client's answers as the JSON that the page shows.

use std::collections::BTreeSet;

use qpso_client::internal::{Duty, Tls};
use qpso_client::pki::Identity;
use qpso_client::{Checked, Elements, Entry, Outcome, Record, describe, json};
use qpso_proto::SetInfo;
use serde_json::{Value, json};

use crate::Error;
use crate::flags::{respell_failures, with_flags};

/// How many of a result's elements are shown. A download has them all.
const SHOWN_ELEMENTS: usize = 200;
const SHOWN_KEYS: usize = 5;

/// Who the console acts as, what it may do, and what the pins say of the others.
pub fn caller(tls: &Tls) -> Value {
    let (identity, pinned) = (tls.credentials().identity, tls.pinned());
    let name =
        |pinned: &Identity| if let Identity::Participant(name) = pinned { Some(name.clone()) } else { None };
    json!({
        "identity": identity.to_string(),
        "participant": identity.acts_for(),
        "decides": identity.has(Duty::Deciding),
        "analyses": identity.has(Duty::Analysing),
        "participants": pinned.iter().filter_map(name).collect::<BTreeSet<_>>(),
        "has_paper": tls.check_neutral_ta().is_ok() && (pinned.is_empty() || pinned.contains(&Identity::Tp)),
    })
}

pub fn record(record: &Record) -> Value {
    let (mut object, session) = (record.json(), record.offer.session.clone().unwrap_or_default());
    respell_failures(&mut object);
    object["terms"] = json!(describe::terms(&record.offer));
    object["decision"] = json!(record.offer.decision());
    object["status"] = with_flags(&describe::status(&session)).into();
    object["obstacle"] = record.offer.obstacle.clone().into();
    object
}

pub fn set(set: &SetInfo) -> Value {
    let mut object = json::set(set);
    object["summary"] = json!(set.summary());
    object
}

/// The reader's report, with the first keys as a session would use them.
pub fn report(checked: &Checked, keys: Option<&Elements>) -> Result<Value, Error> {
    let mut object = checked.json(with_flags);
    object["keys"] = keys.map(|keys| first(keys, SHOWN_KEYS)).transpose()?.into();
    Ok(object)
}

pub fn result(outcome: &Outcome) -> Result<Value, Error> {
    let totals = outcome.totals.as_ref().map(|totals| {
        let rows = totals.rows.iter().map(|row| row.iter().map(Entry::text).collect::<Value>());
        json!({"header": totals.header, "rows": rows.collect::<Value>()})
    });
    Ok(json!({
        "count": outcome.count,
        "elements": outcome.first_list().map(|elements| first(elements, SHOWN_ELEMENTS)).transpose()?,
        "totals": totals,
    }))
}

fn first(elements: &Elements, most: usize) -> std::io::Result<Vec<String>> {
    let mut first = Vec::new();
    elements.for_each(|element| {
        first.extend((first.len() < most).then(|| element.into()));
        Ok(())
    })?;
    Ok(first)
}
