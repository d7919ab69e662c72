//! `qpso set`

use std::path::PathBuf;

use clap::Subcommand;
use qpso_net::is_transient;
use qpso_proto::{AddSetRequest, ListSetsRequest, SetInfo, SetRef};
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tonic::Response;

use crate::connect::{Connection, Participant};
use crate::output::Console;
use crate::reading::{Padding, ReadFlags};
use crate::{Error, view};

/// Well under gRPC's usual limit of 4 MiB.
const MESSAGE_BYTES: usize = 1 << 20;

#[derive(Subcommand)]
pub enum Command {
    /// Read a set file here, and store the set in your participant
    #[command(
        after_help = "Examples:\n  qpso set add customers.csv --column email\n  qpso set add customers.csv --name customers --universe all.csv --column id"
    )]
    Add {
        /// A list, a table, JSON, Parquet, or -
        #[arg(value_name = "SET_FILE")]
        file: PathBuf,
        /// The name by which sessions and consent rules know the set
        #[arg(long, default_value = qpso_protocol::DEFAULT_SET)]
        name: String,
        /// Overwrite a set of this name
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        files: Box<ReadFlags>,
        #[command(flatten)]
        padding: Padding,
        #[command(flatten)]
        connection: Connection,
    },
    /// List the sets, with their sizes and universes
    List {
        #[command(flatten)]
        connection: Connection,
    },
    /// Erase a set
    Remove {
        name: String,
        #[command(flatten)]
        connection: Connection,
    },
}

fn as_json(set: &SetInfo) -> Value {
    json!({"name": set.name, "size": set.size, "universe": view::universe(&set.universe), "pad_to": set.pad_to, "normalize": set.normalize})
}

fn as_table(sets: &[SetInfo]) -> String {
    let row = |set: &SetInfo| {
        let [size, digest] = match &set.universe {
            Some(universe) => [universe.size.to_string(), hex::encode(&universe.digest)],
            None => ["none".into(), String::new()],
        };
        [qpso_net::quoted(&set.name), set.size.to_string(), size, digest, qpso_net::quoted(&set.normalize)]
    };
    view::table(
        [["SET", "SIZE", "UNIVERSE", "DIGEST", "NORMALIZED"].map(String::from)]
            .into_iter()
            .chain(sets.iter().map(row)),
    )
}

/// Makes the messages as they are sent, so ten million elements are never all copied. Each entry
/// is a text of the universe, of the set, or of both.
fn upload<'a>(
    mut message: AddSetRequest,
    entries: impl Iterator<Item = (Option<&'a str>, Option<&'a str>)>,
    sender: &mpsc::Sender<AddSetRequest>,
) -> Option<()> {
    let mut bytes = 0;
    for (of_universe, of_set) in entries {
        message.universe.extend(of_universe.map(String::from));
        message.elements.extend(of_set.map(String::from));
        bytes += of_universe.iter().chain(&of_set).map(|text| text.len() + 3).sum::<usize>();
        if bytes >= MESSAGE_BYTES {
            sender.blocking_send(std::mem::take(&mut message)).ok()?;
            bytes = 0;
        }
    }
    sender.blocking_send(AddSetRequest { last: true, ..message }).ok()
}

/// An upload cannot be repeated, so another call waits for a daemon that is starting. Any answer will
/// do: a listing fails on the very damage that an upload may be about to replace.
async fn await_daemon(participant: &Participant) -> Result<(), Error> {
    let answered = participant.call(async |owner| match owner.list_sets(ListSetsRequest {}).await {
        Err(status) if is_transient(&status) => Err(status),
        _ => Ok(Response::new(())),
    });
    answered.await
}

impl Command {
    pub async fn run(self, console: Console) -> Result<(), Error> {
        match self {
            Self::Add { file, name, replace, files, padding, connection } => {
                let mut participant = connection.participant(console)?;
                let paths = [file];
                let (options, _) = files.layout.options(&paths)?;
                let normalize = options[0].checked_form().map_err(Error::usage)?.to_string();
                let first = AddSetRequest {
                    name,
                    replace,
                    pad_to: padding.multiple(),
                    normalize,
                    ..Default::default()
                };
                let (sender, mut receiver) = mpsc::channel(2);
                if let Some((universe, _)) = files.universe(&paths, console)? {
                    let (set, _) = files.sets(&paths, &universe, console)?.remove(0);
                    tokio::task::spawn_blocking(move || {
                        let entries =
                            universe.iter().map(|(text, at)| (Some(text), set.contains(at).then_some(text)));
                        upload(first, entries, &sender)
                    });
                } else {
                    let (set, _) = files.identifiers(&paths, console)?.remove(0);
                    tokio::task::spawn_blocking(move || {
                        upload(first, set.iter().map(|text| (None, Some(text))), &sender)
                    });
                }
                await_daemon(&participant).await?;
                let added = participant
                    .client
                    .add_set(futures::stream::poll_fn(move |context| receiver.poll_recv(context)))
                    .await;
                let set = added.map_err(|status| participant.error(&status))?.into_inner();
                if set.normalize != options[0].form.name() {
                    return Err(Error::usage(
                        "the participant stored the set, but not its form: upgrade it to use --normalize",
                    ));
                }
                console.show(&as_json(&set), as_table(std::slice::from_ref(&set)))
            }
            Self::List { connection } => {
                let sets = connection
                    .participant(console)?
                    .call(async |owner| owner.list_sets(ListSetsRequest {}).await)
                    .await?
                    .sets;
                console.show(&json!({"sets": sets.iter().map(as_json).collect::<Vec<_>>()}), as_table(&sets))
            }
            Self::Remove { name, connection } => {
                let set = connection
                    .participant(console)?
                    .call(async |owner| owner.remove_set(SetRef { name: name.clone() }).await)
                    .await?;
                console.show(&as_json(&set), format!("removed {}", qpso_net::quoted(&set.name)))
            }
        }
    }
}
