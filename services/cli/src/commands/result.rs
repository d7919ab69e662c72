//! `qpso session result`

use std::convert::Infallible;

use clap::Args;
use futures::TryStreamExt;
use qpso_proto::{GetResultRequest, Reveal, SessionResult};

use super::named::Named;
use crate::Error;
use crate::connect::{Participant, TICK, reference};
use crate::job::{self, JobResult};
use crate::output::{Answer, Console, Destination, warn_of_dropped};
use crate::progress::Progress;
use crate::rows::{OwnRows, OwnRowsFlags};

#[derive(Args)]
pub struct Arguments {
    /// Wait for the session to end
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    session: Named,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    rows: OwnRowsFlags,
}

impl Arguments {
    pub async fn run(self, console: &Console) -> Result<(), Error> {
        let Self { wait, session, destination, rows } = self;
        destination.check(rows.inputs())?;
        let (rows, Named { id, connection }) = (rows.prepare(&destination, console)?, &session);
        if session.is_job() {
            of_job(&connection.participant_lanes(console)?, id, wait, &destination, rows, console).await
        } else {
            of_session(&connection.participant(console)?, id, wait, &destination, rows, console).await
        }
    }
}

fn write(
    answer: &Answer,
    destination: &Destination,
    rows: Option<OwnRows>,
    console: &Console,
) -> Result<(), Error> {
    match rows {
        Some(rows) => rows.write(answer, destination, console),
        None => destination.write(answer, console),
    }
}

async fn of_job(
    lanes: &[Participant],
    id: &str,
    wait: bool,
    destination: &Destination,
    rows: Option<OwnRows>,
    console: &Console,
) -> Result<(), Error> {
    // Before any waiting, if the job has reached the participant.
    if let Some(rows) = &rows
        && let Some(job) = job::survey(lanes, id).await?
    {
        rows.check(&job.summary())?;
    }
    let job = job::follow(lanes, id, wait, console).await?;
    let result = JobResult::read(lanes, &job, console).await?;
    warn_of_dropped(result.dropped, console);
    write(&result.answer(&job), destination, rows, console)
}

async fn show_waiting(participant: &Participant, id: &str, console: &Console) -> Infallible {
    tokio::time::sleep(TICK).await;
    let mut progress = Progress::new(console);
    loop {
        if let Ok(offer) = participant.client.clone().get_offer(reference(id)).await {
            progress.update_offer(offer.get_ref());
        }
        tokio::time::sleep(TICK).await;
    }
}

async fn of_session(
    participant: &Participant,
    id: &str,
    wait: bool,
    destination: &Destination,
    rows: Option<OwnRows>,
    console: &Console,
) -> Result<(), Error> {
    let offer = async || {
        Ok::<_, Error>(
            participant
                .call(async |owner| owner.get_offer(reference(id)).await)
                .await?
                .session
                .unwrap_or_default(),
        )
    };
    // Before any waiting, if the session has reached the participant.
    if let Some(rows) = &rows
        && let Ok(session) = offer().await
    {
        rows.check(&session)?;
    }
    let request = GetResultRequest { session_id: id.into(), wait };
    let answered = tokio::select! {
        answered = participant.call(async |owner| owner.get_result(request.clone()).await) => answered,
        never = show_waiting(participant, id, console), if wait => match never {},
    };
    let messages = match answered {
        Ok(messages) => messages,
        Err(error) => {
            return Err(offer().await.ok().and_then(|session| Error::check(session).err()).unwrap_or(error));
        }
    };
    let messages: Vec<SessionResult> =
        messages.try_collect().await.map_err(|status| participant.error(&status))?;
    let session = offer().await?;
    warn_of_dropped(messages.first().map_or(0, |message| message.dropped), console);
    let count = messages.first().filter(|message| !message.withheld).map(|message| message.count);
    let shows_elements =
        count.is_some() && session.spec.as_ref().is_some_and(|spec| spec.reveal() != Reveal::Count);
    let elements = shows_elements
        .then(|| messages.iter().flat_map(|message| &message.elements).map(String::as_str).collect());
    if let Some(shard) = session.shard() {
        console.warn(format!("this is only shard {} of {}", shard.index, qpso_net::quoted(&shard.job_id)));
    }
    write(&Answer::new(&session, count, elements), destination, rows, console)
}
