//! `qpso session`

use std::convert::Infallible;

use clap::{Args, Subcommand};
use futures::TryStreamExt;
use qpso_net::program::termination;
use qpso_net::quoted;
use qpso_proto::{GetResultRequest, ListRequest, Member, Reveal, Session, SessionResult, SessionSpec};
use serde_json::json;

use super::consent::list_pending;
use super::records;
use crate::connect::{Connection, Participant, TICK, Ta, collect, reference};
use crate::output::{Answer, Console, Destination, warn_of_dropped};
use crate::progress::{Progress, announce_if_long};
use crate::reading::ReadFlags;
use crate::rows::{OwnRows, OwnRowsFlags};
use crate::spec::SpecFlags;
use crate::{Error, view};

#[derive(Subcommand)]
pub enum Command {
    /// Offer a session to its participants, and print its id
    Create(Box<Create>),
    /// Follow a session to its end. The exit code says how it went
    Watch(Named),
    /// List your sessions, newest first
    List {
        /// Only those that await your approval, with their terms. This asks your participant
        #[arg(long)]
        pending: bool,
        /// The most to list
        #[arg(long, default_value_t = 100, value_name = "N")]
        limit: usize,
        #[command(flatten)]
        connection: Connection,
    },
    /// Print the result that your participant holds
    Result {
        /// Wait for the session to end
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        session: Named,
        #[command(flatten)]
        destination: Destination,
        #[command(flatten)]
        rows: Box<OwnRowsFlags>,
    },
    /// End a session for everyone
    Cancel(Named),
    /// List what your participant has on record: who created each session, when, and what went to whom
    Records {
        /// The most to list
        #[arg(long, default_value_t = 100, value_name = "N")]
        limit: usize,
        #[command(flatten)]
        connection: Connection,
    },
    /// Erase your participant's copy of a result. The session stays on record
    DeleteResult(Named),
}

#[derive(Args)]
#[command(after_help = "Example:\n  qpso session create alice bob:customers --op union --wait")]
pub struct Create {
    /// Each participant, with the name of its set if that is not "default"
    #[arg(value_name = "NAME[:SET]", required = true)]
    participants: Vec<String>,
    /// Repeating the command with the same id gives the same session
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// Follow the session to its end. Ctrl-C then cancels it
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    files: ReadFlags,
    #[command(flatten)]
    spec: SpecFlags,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Args)]
pub struct Named {
    #[arg(value_name = "SESSION_ID")]
    pub id: String,
    #[command(flatten)]
    pub connection: Connection,
}

impl Command {
    pub async fn run(self, console: Console) -> Result<(), Error> {
        match self {
            Self::Create(create) => create.run(console).await,
            Self::Watch(Named { id, connection }) => {
                show_status(&follow(&connection.ta(console)?, &id, console).await?, console)
            }
            Self::Cancel(Named { id, connection }) => {
                show_status(&connection.ta(console)?.cancel(&id).await?, console)
            }
            Self::List { pending: false, limit, connection } => {
                list(&connection.ta(console)?, limit, console).await
            }
            Self::List { pending: true, limit, connection } => {
                list_pending(&connection.participant(console)?, limit, console).await
            }
            Self::Records { limit, connection } => {
                records::list(&connection.participant(console)?, limit, console).await
            }
            Self::DeleteResult(Named { id, connection }) => {
                records::delete_result(&connection.participant(console)?, &id, console).await
            }
            Self::Result { wait, session, destination, rows } => {
                destination.check(rows.inputs())?;
                let rows = rows.prepare(&destination, console)?;
                result(
                    &session.connection.participant(console)?,
                    &session.id,
                    wait,
                    &destination,
                    rows,
                    console,
                )
                .await
            }
        }
    }
}

impl Create {
    async fn run(self, console: Console) -> Result<(), Error> {
        let member = |text: &String| {
            let (name, set) = text.split_once(':').unwrap_or((text, ""));
            Member { name: name.to_lowercase(), set: set.into() }
        };
        let (ta, members) =
            (self.connection.ta(console)?, self.participants.iter().map(member).collect::<Vec<_>>());
        let universe = self.files.universe(&[], console)?.map(|(universe, _)| universe);
        let plan = self.spec.plan(&members, universe.as_ref(), &self.files.layout.form()?)?;
        announce_if_long(&plan, 2, console);
        let mut session = ta.create(plan.spec().clone(), self.request_id).await.map_err(|error| {
            let advice = qpso_protocol::upgrade_advice("the TA", &error.to_string());
            advice.map_or(error, Error::usage)
        })?;
        let id = session.id.clone();
        if let Some(flag) = session.spec.as_ref().and_then(|taken| dropped_flag(plan.spec(), taken)) {
            ta.cancel(&id).await?;
            return Err(Error::usage(format!("the TA must be upgraded to protocol version 2 for {flag}")));
        }
        if self.wait {
            console.note(format!("created session {}", quoted(&id)));
            session = tokio::select! {
                ended = follow(&ta, &id, console) => ended?,
                () = termination()? => {
                    ta.cancel(&id).await?;
                    return Err(Error::interrupted());
                }
            };
        }
        console.show(&view::session(&session), quoted(&id))
    }
}

/// The first release drops a field that it does not know.
fn dropped_flag(sent: &SessionSpec, taken: &SessionSpec) -> Option<&'static str> {
    let fields = [
        ("--normalize", sent.normalize == taken.normalize),
        ("--keys", sent.keys == taken.keys),
        ("--layer", sent.layer == taken.layer),
    ];
    fields.into_iter().find(|(_, is_kept)| !is_kept).map(|(flag, _)| flag)
}

async fn follow(ta: &Ta, id: &str, console: Console) -> Result<Session, Error> {
    let mut progress = Progress::new(console);
    let session = ta.watch(id, move |session| progress.update(session)).await?;
    view::verdicts(&session).into_iter().for_each(|line| console.note(line));
    Ok(session)
}

fn show_status(session: &Session, console: Console) -> Result<(), Error> {
    console.show(&view::session(session), view::status(session))
}

async fn list(ta: &Ta, limit: usize, console: Console) -> Result<(), Error> {
    let page = async |request: ListRequest| {
        ta.call(async |ta| ta.list_sessions(request.clone()).await)
            .await
            .map(|page| (page.sessions, page.next_page_token))
    };
    let sessions = collect(limit, page).await?;
    let row = |session: &Session| {
        [
            quoted(&session.id),
            quoted(&format!("{:.50}", session.spec.as_ref().map_or("", |spec| &spec.expression))),
            view::status(session),
        ]
    };
    let table = view::table(
        [["SESSION", "EXPRESSION", "STATUS"].map(String::from)].into_iter().chain(sessions.iter().map(row)),
    );
    console.show(&json!({"sessions": sessions.iter().map(view::session).collect::<Vec<_>>()}), table)
}

async fn show_waiting(participant: &Participant, id: &str, console: Console) -> Infallible {
    tokio::time::sleep(TICK).await;
    let mut progress = Progress::new(console);
    loop {
        if let Ok(offer) = participant.client.clone().get_offer(reference(id)).await {
            progress.update_offer(offer.get_ref());
        }
        tokio::time::sleep(TICK).await;
    }
}

async fn result(
    participant: &Participant,
    id: &str,
    wait: bool,
    destination: &Destination,
    rows: Option<OwnRows>,
    console: Console,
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
    let answer = Answer { session: &session, count, elements };
    match rows {
        Some(rows) => rows.write(&answer, destination, console),
        None => destination.write(&answer, console),
    }
}
