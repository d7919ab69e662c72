//! Reading and erasing the results that the caller's own participant holds.
//!
//! A job is a computation cut into one session for each shard (part) of the sets. A result is withheld if it
//! has fewer elements than the session's `min_size`: no recipient gets it.

use std::convert::Infallible;

use qpso_daemon::quoted;
use qpso_elements::internal::is_same_column;
use qpso_proto::{GetResultRequest, Offer, Reveal, Session};
use qpso_protocol::job::is_id as is_job_id;

use crate::busy::Busy;
use crate::call::Call;
use crate::client::Client;
use crate::context::Context;
use crate::elements::{Elements, Storage};
use crate::error::Error;
use crate::job::{self, JobResult, alert_if_dropped, read_messages};
use crate::outcome::Outcome;
use crate::progress::Tracker;
use crate::reading::{Input, Reading};
use crate::remote::{Participant, TICK, reference};
use crate::rows::{OwnFile, Rows};
use crate::status::Status;
use crate::upload;

impl Client {
    /// Fetches the result that your participant was given as a recipient. With `wait`, it waits for the
    /// session or the job to end; interrupting then leaves that running.
    pub fn result(&self, id: &str, wait: bool) -> Call<Outcome> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, context| fetch_result(lanes, &id, wait, context).await)
    }

    /// Fetches a result as [`Self::result`] does, and finds the rows of `set` whose keys are in it. Give the
    /// `reading` that the set was stored with. Returns `None` if the result is withheld.
    pub fn rows(&self, id: &str, wait: bool, set: Input, reading: Reading) -> Call<Option<Rows>> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, context| {
            let file = OwnFile::new(&set, &reading, context)?;
            // A mistake shows before any waiting, if the session has reached the participant.
            let known = match is_job_id(&id) {
                true => job::fetch(lanes, &id).await?.map(|job| job.summary()),
                false => offered_session(&lanes[0], &id).await.ok(),
            };
            known.iter().try_for_each(|session| file.check(session))?;
            matching_rows(file, &fetch_result(lanes, &id, wait, context).await?, context)
        })
    }

    /// Erases your participant's copy of a result. The session stays on record.
    pub fn delete_result(&self, id: &str) -> Call<Offer> {
        let id = id.to_owned();
        self.at_participant(async move |lanes, context| {
            let _busy = Busy::new(context, "erasing the result");
            match is_job_id(&id) {
                true => job::delete_results(lanes, &id).await,
                false => lanes[0].call(async |owner| owner.delete_result(reference(&id)).await).await,
            }
        })
    }
}

fn matching_rows(file: OwnFile, outcome: &Outcome, context: &Context) -> Result<Option<Rows>, Error> {
    let session = &outcome.status.session;
    file.check(session)?;
    let Some(list) = outcome.first_list() else { return Ok(None) };
    let (rows, elements) = list.with_list(|result| (file.find(session, result), result.len() as u64))?;
    let rows = rows?;
    context.report(&rows.report);
    // Nothing else would show that this is not the file from which the set came.
    if rows.report.elements < elements {
        let (file, found) = (&rows.report.file, rows.report.elements);
        context.alert(format!("{file} has rows for {found} of the result's {elements} elements"));
    }
    Ok(Some(rows))
}

async fn fetch_result(
    lanes: &[Participant],
    id: &str,
    wait: bool,
    context: &Context,
) -> Result<Outcome, Error> {
    if !is_job_id(id) {
        return session_result(&lanes[0], id, wait, context).await;
    }
    let job = job::follow(lanes, id, wait, context).await?;
    context.warn_of_shapes(&job.summary());
    let result = JobResult::read(lanes, &job, context).await?;
    alert_if_dropped(result.dropped, context);
    let (count, lists) = (Some(result.count), result.into_elements().into_iter().collect());
    Ok(Outcome::new(Status::of_job(job), count, lists, context))
}

async fn offered_session(participant: &Participant, id: &str) -> Result<Session, Error> {
    Ok(participant.offer(id).await?.session.unwrap_or_default())
}

/// Reports a session's progress, as the participant sees it, until it is dropped.
async fn report_progress(participant: &Participant, id: &str, context: &Context) -> Infallible {
    let mut tracker = Tracker::new(context);
    loop {
        tokio::time::sleep(TICK).await;
        if let Ok(offer) = participant.client.clone().get_offer(reference(id)).await {
            tracker.update_offer(offer.get_ref());
        }
    }
}

/// If the caller's set gives a session its groups, returns the first of them that the set lacks. A misspelt
/// name counts nothing, and no other party can tell.
async fn group_not_in_own_set(participant: &Participant, session: &Session) -> Option<String> {
    let spec = session.spec.as_ref()?;
    let asked = spec.totals.as_ref()?.group_by.as_ref()?;
    let is_caller = |name: &str| participant.caller.acts_for() == Some(name);
    let member = spec.participants.iter().find(|it| it.name == asked.participant && is_caller(&it.name))?;
    let columns = upload::existing(participant, &member.set).await.ok()??.columns?;
    let own = columns.groups.iter().find(|own| is_same_column(&own.column, &asked.column))?;
    asked.groups.iter().find(|name| !own.groups.contains(name)).cloned()
}

async fn session_result(
    participant: &Participant,
    id: &str,
    wait: bool,
    context: &Context,
) -> Result<Outcome, Error> {
    let messages = tokio::select! {
        messages = read_messages(participant, GetResultRequest { session_id: id.into(), wait }) => messages,
        never = report_progress(participant, id, context), if wait => match never {},
    };
    let session = offered_session(participant, id).await;
    session.iter().for_each(|session| context.warn_of_shapes(session));
    let (messages, session) = match (messages, session) {
        // The session's own failure, if it has one, explains more than the refusal to give a result.
        (Err(error), session) => {
            return Err(session.ok().and_then(|it| Error::check(it).err()).unwrap_or(error));
        }
        (Ok(messages), session) => (messages, session?),
    };
    alert_if_dropped(messages.first().map_or(0, |message| message.dropped), context);
    if let Some(shard) = session.shard() {
        context.alert(format!("this is only shard {} of {}", shard.index, quoted(&shard.job_id)));
    }
    if let Some(group) = group_not_in_own_set(participant, &session).await {
        context.warn(format!("your set has no group {group:?}, which counts nothing: check each `group`"));
    }
    let count = messages.first().filter(|message| !message.withheld).map(|message| message.count);
    let shows_elements =
        count.is_some() && session.spec.as_ref().is_some_and(|spec| spec.reveal() != Reveal::Count);
    let cells = messages.first().map(|message| message.cells.clone()).unwrap_or_default();
    let elements = messages.into_iter().flat_map(|message| message.elements);
    let list = shows_elements.then(|| Elements(Storage::Listed(elements.collect())));
    Outcome::of_session(session, count, list.into_iter().collect(), &cells, context)
}
