//! The calls to deployed daemons.

use std::path::PathBuf;

use pyo3::prelude::*;
use qpso_client::internal::participant_names;
use qpso_client::{Addresses, Error, Input, Reading, Record, Status, json};
use serde_json::{Value, json};

use crate::call::{Answer, Call};
use crate::failure::{failure, with_keywords};
use crate::keywords::{Keywords, invalid};
use crate::options;
use crate::table::Given;

#[pyclass(frozen, module = "qpso._native")]
pub struct Client(qpso_client::Client);

fn own_set(set: Given, universe: Option<Given>, keywords: &Keywords) -> Result<(Input, Reading), Error> {
    let set = Input { source: set.into(), name: None };
    let reading = options::reading(keywords, &participant_names(std::slice::from_ref(&set)), universe)?;
    Ok((set, reading))
}

fn status(status: Status) -> Answer {
    Answer::Json(status.json())
}

fn offer(offer: qpso_client::proto::Offer) -> Answer {
    Answer::Json(json::offer(&offer))
}

fn set_info(set: qpso_client::proto::SetInfo) -> Answer {
    Answer::Json(json::set(&set))
}

#[pymethods]
impl Client {
    #[new]
    fn new(credentials: Option<PathBuf>, ta: Option<&str>, participant: Option<&str>) -> PyResult<Self> {
        let parse = |keyword, text: Option<&str>| {
            text.map(|text| text.parse::<Addresses>().map_err(|cause| invalid(keyword, text, cause)))
                .transpose()
        };
        let client = || {
            qpso_client::Client::from_settings(
                credentials,
                parse("ta", ta)?,
                parse("participant", participant)?,
            )
        };
        client().map(Self).map_err(failure)
    }

    fn add_set(&self, set: Given, universe: Option<Given>, keywords: Keywords) -> PyResult<Call> {
        let start = || {
            let (set, reading) = own_set(set, universe, &keywords)?;
            Ok(self.0.add_set(set, options::set_options(&keywords, reading)?))
        };
        Call::start(start, set_info)
    }

    fn sets(&self) -> PyResult<Call> {
        Call::start(|| Ok(self.0.sets()), |stored| Answer::Json(stored.sets.iter().map(json::set).collect()))
    }

    fn remove_set(&self, name: &str) -> PyResult<Call> {
        Call::start(|| Ok(self.0.remove_set(name)), set_info)
    }

    fn create(
        &self,
        participants: Vec<String>,
        universe: Option<Given>,
        keywords: Keywords,
    ) -> PyResult<Call> {
        let start = || {
            let reading = options::reading(&keywords, &[], universe)?;
            Ok(self.0.create(participants, options::session_options(&keywords, reading)?))
        };
        Call::start(start, status)
    }

    fn sessions(&self, limit: usize) -> PyResult<Call> {
        Call::start(
            || Ok(self.0.sessions(limit)),
            |listed| Answer::Json(listed.iter().map(Status::json).collect()),
        )
    }

    fn watch(&self, id: &str) -> PyResult<Call> {
        Call::start(|| Ok(self.0.watch(id)), status)
    }

    fn cancel(&self, id: &str) -> PyResult<Call> {
        Call::start(|| Ok(self.0.cancel(id)), status)
    }

    fn pending(&self, limit: usize) -> PyResult<Call> {
        let convert = |listed: Vec<qpso_client::Pending>| {
            Answer::Json(listed.iter().map(|pending| pending.json(with_keywords)).collect())
        };
        Call::start(|| Ok(self.0.pending(limit)), convert)
    }

    fn approve(&self, id: &str) -> PyResult<Call> {
        Call::start(|| Ok(self.0.approve(id)), offer)
    }

    fn decline(&self, id: &str, reason: &str) -> PyResult<Call> {
        Call::start(|| Ok(self.0.decline(id, reason)), offer)
    }

    fn result(&self, id: &str, wait: bool) -> PyResult<Call> {
        Call::start(|| Ok(self.0.result(id, wait)), |outcome| Answer::Outcome(outcome.into()))
    }

    fn rows(
        &self,
        id: &str,
        wait: bool,
        file: PathBuf,
        universe: Option<Given>,
        keywords: Keywords,
    ) -> PyResult<Call> {
        let start = || {
            let (set, reading) = own_set(Given::Path(file), universe, &keywords)?;
            Ok(self.0.rows(id, wait, set, reading))
        };
        Call::start(start, |found| {
            Answer::Json(found.map_or(Value::Null, |found| {
                json!({"header": found.header, "rows": found.rows.into_iter().map(|row| row.cells).collect::<Value>()})
            }))
        })
    }

    fn records(&self, limit: usize) -> PyResult<Call> {
        Call::start(
            || Ok(self.0.records(limit)),
            |listed| Answer::Json(listed.iter().map(Record::json).collect()),
        )
    }

    fn delete_result(&self, id: &str) -> PyResult<Call> {
        Call::start(|| Ok(self.0.delete_result(id)), offer)
    }
}
