//! `qpso session`

use std::path::PathBuf;

use clap::{Args, Subcommand};
use qpso_client::{Client, Status};
use qpso_daemon::quoted;
use serde_json::{Value, json};

use super::consent::list_pending;
use super::{records, result};
use crate::flags::{Connection, JobFlags, Named, SessionFlags, with_flags};
use crate::output::Terminal;
use crate::{Error, view};

const EXAMPLES: &str = "\
Examples:
  qpso session create alice bob:customers --op union --purpose 'Fraud review' --approve --wait
  qpso session create adv pub --sum adv:amount --group-by pub:campaign --group spring --group summer
  qpso session create alice bob --shards 64 --ta 'ta-{1..8}:7401'";

#[derive(Subcommand)]
pub enum Command {
    /// Offer a session to its participants, and print its id
    Create(Box<Create>),
    /// Follow a session to its end. The exit code says how it went
    Watch(Named),
    /// List your sessions, newest first
    List {
        /// List only the sessions that await your approval, with their terms. This asks your participant
        #[arg(long)]
        pending: bool,
        /// Keep running, and print each further session as it arrives. With --json, one object a line
        #[arg(long, requires = "pending", conflicts_with = "limit")]
        follow: bool,
        /// The most sessions to list
        #[arg(long, default_value_t = 100, value_name = "N")]
        limit: usize,
        #[command(flatten)]
        connection: Connection,
    },
    /// Print the result that your participant holds
    Result(Box<result::Arguments>),
    /// End a session for everyone
    Cancel(Named),
    /// List what your participant has on record: who created and allowed each session, and who got what
    Records {
        /// Write the whole log to this file instead, chained and signed for `qpso verify`
        #[arg(long, value_name = "FILE", conflicts_with = "limit")]
        export: Option<PathBuf>,
        /// The most sessions to list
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
    pub flags: SessionFlags,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    connection: Connection,
}

impl Command {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let show_status = |status: Status| terminal.show(&status.json(), with_flags(&status.to_string()));
        match self {
            Self::Create(create) => create.run(terminal),
            Self::Watch(Named { id, connection }) => {
                show_status(terminal.follow(connection.client()?.watch(&id))?)
            }
            Self::Cancel(Named { id, connection }) => {
                show_status(terminal.follow(connection.client()?.cancel(&id))?)
            }
            Self::List { follow: true, connection, .. } => {
                terminal.follow(connection.client()?.watch_pending())
            }
            Self::List { pending: false, limit, connection, .. } => {
                list(&connection.client()?, limit, terminal)
            }
            Self::List { pending: true, limit, connection, .. } => {
                list_pending(&connection.client()?, limit, terminal)
            }
            Self::Records { export: Some(file), connection, .. } => {
                records::export(&connection.client()?, &file, terminal)
            }
            Self::Records { limit, connection, .. } => records::list(&connection.client()?, limit, terminal),
            Self::DeleteResult(Named { id, connection }) => {
                records::delete_result(&connection.client()?, &id, terminal)
            }
            Self::Result(arguments) => arguments.run(terminal),
        }
    }
}

impl Create {
    fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let mut options = self.flags.options()?;
        (options.shards, options.job) = (self.job.cut.shards, self.job.job);
        (options.request_id, options.wait) = (self.request_id, self.wait);
        let status = terminal.follow(self.connection.client()?.create(self.participants, options))?;
        terminal.show(&status.json(), quoted(&status.session.id))
    }
}

fn list(client: &Client, limit: usize, terminal: &Terminal) -> Result<(), Error> {
    let listed = terminal.follow(client.sessions(limit))?;
    let row = |status: &Status| {
        let expression = status.session.spec.as_ref().map_or("", |spec| &spec.expression);
        [quoted(&status.session.id), quoted(&format!("{expression:.50}")), with_flags(&status.to_string())]
    };
    let header = ["SESSION", "EXPRESSION", "STATUS"].map(String::from);
    let table = view::table([header].into_iter().chain(listed.iter().map(row)));
    terminal.show(&json!({"sessions": listed.iter().map(Status::json).collect::<Value>()}), table)
}
