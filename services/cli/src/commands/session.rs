//! `qpso session`

use clap::{Args, Subcommand};
use qpso_net::quoted;
use qpso_proto::{ListRequest, Member, Session, SessionSpec};
use qpso_protocol::Plan;
use qpso_sets::Shards;
use serde_json::json;

use super::consent::list_pending;
use super::named::Named;
use super::{records, result};
use crate::connect::{Connection, Ta, collect};
use crate::job::{self, Blueprint, JobFlags};
use crate::output::Console;
use crate::progress::{Progress, announce_if_long, tell_verdicts};
use crate::reading::ReadFlags;
use crate::spec::SpecFlags;
use crate::{Error, view};

const EXAMPLES: &str = "\
Examples:
  qpso session create alice bob:customers --op union --wait
  qpso session create alice bob --shards 64 --ta 'ta-{1..8}:7401'";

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
    Result(Box<result::Arguments>),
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
#[command(after_help = EXAMPLES)]
pub struct Create {
    /// Each participant, with the name of its set if that is not "default"
    #[arg(value_name = "NAME[:SET]", required = true)]
    participants: Vec<String>,
    /// Repeating the command with the same id gives the same session
    #[arg(long, value_name = "ID", conflicts_with_all = ["shards", "job"])]
    request_id: Option<String>,
    /// Follow the session to its end. Ctrl-C then cancels it. A job of shards is always followed
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    pub files: ReadFlags,
    #[command(flatten)]
    spec: SpecFlags,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    connection: Connection,
}

impl Command {
    pub async fn run(self, console: &Console) -> Result<(), Error> {
        match self {
            Self::Create(create) => create.run(console).await,
            Self::Watch(named) if named.is_job() => {
                let job = job::follow(&named.connection.ta_lanes(console)?, &named.id, true, console).await?;
                tell_verdicts(&job.summary(), console);
                console.show(&job.json(), job.status())
            }
            Self::Watch(Named { id, connection }) => {
                show_status(&follow(&connection.ta(console)?, &id, console).await?, console)
            }
            Self::Cancel(named) if named.is_job() => {
                let job = job::cancel(&named.connection.ta_lanes(console)?, &named.id).await?;
                console.show(&job.json(), job.status())
            }
            Self::Cancel(Named { id, connection }) => {
                show_status(&connection.ta(console)?.cancel(&id).await?, console)
            }
            Self::List { pending: false, limit, connection } => {
                list(&connection.ta_lanes(console)?, limit, console).await
            }
            Self::List { pending: true, limit, connection } => {
                list_pending(&connection.participant_lanes(console)?, limit, console).await
            }
            Self::Records { limit, connection } => {
                records::list(&connection.participant_lanes(console)?, limit, console).await
            }
            Self::DeleteResult(named) => records::delete_result(&named, console).await,
            Self::Result(arguments) => arguments.run(console).await,
        }
    }
}

impl Create {
    async fn run(self, console: &Console) -> Result<(), Error> {
        let member = |text: &String| {
            let (name, set) = text.split_once(':').unwrap_or((text, ""));
            Member { name: name.to_lowercase(), set: set.into() }
        };
        let members: Vec<_> = self.participants.iter().map(member).collect();
        let draft = self.spec.draft(&members, self.files.universe.is_some(), &self.files.layout.form()?)?;
        match self.job.shards(&draft)? {
            Some(shards) => self.run_job(&draft, shards, console).await,
            None => self.run_session(&members, console).await,
        }
    }

    async fn run_job(self, draft: &Plan, shards: Shards, console: &Console) -> Result<(), Error> {
        let lanes = self.connection.ta_lanes(console)?;
        let universe = self.files.universe_in_shards(&[], shards, console)?;
        let blueprint = Blueprint::new(self.job.id(), draft, shards, lanes.len(), universe.as_deref());
        drop(universe);
        announce_if_long(&blueprint.plan(blueprint.usual_shard())?, 2, console);
        let (job, outcome) = job::drive(&lanes, &blueprint, console.interruption()?, console).await?;
        outcome?;
        tell_verdicts(&job.summary(), console);
        console.show(&job.json(), &job.id)
    }

    async fn run_session(self, members: &[Member], console: &Console) -> Result<(), Error> {
        self.job.refuse_id()?;
        let ta = self.connection.ta(console)?;
        let universe = self.files.universe(&[], console)?.map(|(universe, _)| universe);
        let plan = self.spec.plan(members, universe.as_ref(), &self.files.layout.form()?)?;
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
                () = console.interruption()? => {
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

async fn follow(ta: &Ta, id: &str, console: &Console) -> Result<Session, Error> {
    let mut progress = Progress::new(console);
    let session = ta.watch(id, move |session| progress.update(session)).await?;
    tell_verdicts(&session, console);
    Ok(session)
}

fn show_status(session: &Session, console: &Console) -> Result<(), Error> {
    console.show(&view::session(session), view::status(session))
}

/// Every job has a shard on the first lane.
async fn list(lanes: &[Ta], limit: usize, console: &Console) -> Result<(), Error> {
    let page = async |request: ListRequest| {
        let page = lanes[0].call(async |ta| ta.list_sessions(request.clone()).await).await?;
        Ok((page.sessions, page.next_page_token))
    };
    let (mut rows, mut objects) = (vec![["SESSION", "EXPRESSION", "STATUS"].map(String::from)], Vec::new());
    for session in collect(limit, job::once_each(), page).await? {
        let (id, status, object) = match job::whole_of(lanes, &session).await {
            Some(job) => (job.id.clone(), job.status(), job.json()),
            None => (session.id.clone(), view::status(&session), view::session(&session)),
        };
        let expression = session.spec.as_ref().map_or("", |spec| &spec.expression);
        rows.push([quoted(&id), quoted(&format!("{expression:.50}")), status]);
        objects.push(object);
    }
    console.show(&json!({"sessions": objects}), view::table(rows))
}
