//! `qpso set`

use std::collections::BTreeSet;

use clap::{Args, Subcommand, ValueHint};
use futures::StreamExt;
use futures::future::try_join_all;
use qpso_proto::{AddSetRequest, ListSetsRequest, SetInfo};
use serde_json::{Value, json};

use crate::connect::{Connection, Participant};
use crate::job::{self, ShardFlag};
use crate::output::{Busy, Console};
use crate::reading::{Input, Padding, ReadFlags};
use crate::{Error, upload, view};

#[derive(Subcommand)]
pub enum Command {
    /// Read a set file here, and store the set in your participant
    Add(Box<Add>),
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

const EXAMPLES: &str = "\
Examples:
  qpso set add customers.csv --column email
  qpso set add customers.csv --name customers --universe all.csv --column id
  qpso set add customers.csv.gz --column email --shards 64 --participant 'bank-{1..8}:7403'";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Add {
    /// A list, a table, JSON, Parquet, or -
    #[arg(value_name = "SET_FILE")]
    #[arg(value_parser = Input::parser(), value_hint = ValueHint::AnyPath)]
    pub file: Input,
    /// The name by which sessions and consent rules know the set
    #[arg(long, default_value = qpso_protocol::DEFAULT_SET)]
    name: String,
    /// Overwrite a set of this name
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    pub files: ReadFlags,
    #[command(flatten)]
    padding: Padding,
    #[command(flatten)]
    shards: ShardFlag,
    #[command(flatten)]
    connection: Connection,
}

fn as_json(set: &SetInfo) -> Value {
    json!({
        "name": set.name,
        "size": set.size,
        "universe": view::universe(&set.universe),
        "pad_to": set.pad_to,
        "normalize": set.normalize,
        "cut": view::cut(set.cut.as_ref()),
        "shards_held": set.cut.as_ref().map(|_| set.shards_held.len()),
    })
}

fn as_table(sets: &[SetInfo]) -> String {
    let row = |set: &SetInfo| {
        let [size, digest] = match &set.universe {
            Some(universe) => [universe.size.to_string(), hex::encode(&universe.digest)],
            None => ["none".into(), String::new()],
        };
        let cut = set.cut.as_ref().map(|cut| match set.shards_held.len() {
            held if held == cut.shards as usize => cut.to_string(),
            held => format!("only {held} of {cut}"),
        });
        let [name, form] = [&set.name, &set.normalize].map(|text| qpso_net::quoted(text));
        [name, set.size.to_string(), size, digest, form, cut.unwrap_or_default()]
    };
    let header = ["SET", "SIZE", "UNIVERSE", "DIGEST", "NORMALIZED", "SHARDS"].map(String::from);
    view::table([header].into_iter().chain(sets.iter().map(row)))
}

impl Command {
    pub async fn run(self, console: &Console) -> Result<(), Error> {
        match self {
            Self::Add(add) => {
                let set = add.run(console).await?;
                console.show(&as_json(&set), as_table(std::slice::from_ref(&set)))
            }
            Self::List { connection } => list(&connection.participant_lanes(console)?, console).await,
            Self::Remove { name, connection } => {
                let busy = Busy::new(console, "erasing the set");
                let removed = job::remove_set(&connection.participant_lanes(console)?, &name).await?;
                drop(busy);
                let set = removed.first().ok_or_else(|| Error::usage("there is no set of that name"))?;
                console.show(&as_json(set), format!("removed {}", qpso_net::quoted(&set.name)))
            }
        }
    }
}

async fn list(lanes: &[Participant], console: &Console) -> Result<(), Error> {
    let list =
        async |lane: &Participant| lane.call(async |owner| owner.list_sets(ListSetsRequest {}).await).await;
    let listed = try_join_all(lanes.iter().map(list)).await?;
    let damaged: BTreeSet<String> = listed.iter().flat_map(|lane| lane.damaged.clone()).collect();
    for name in damaged.iter().map(|name| qpso_net::quoted(name)) {
        console.warn(format!(
            "warning: the set \"{name}\" is damaged: remove it, or add it again with --replace"
        ));
    }
    let sets = job::merge_lanes(listed.into_iter().flat_map(|lane| lane.sets));
    console.show(
        &json!({"sets": sets.iter().map(as_json).collect::<Vec<_>>(), "damaged": damaged}),
        as_table(&sets),
    )
}

impl Add {
    async fn run(&self, console: &Console) -> Result<SetInfo, Error> {
        let (lanes, input) = (self.connection.participant_lanes(console)?, std::slice::from_ref(&self.file));
        let options = self.files.options(input)?.remove(0);
        let first = AddSetRequest {
            name: self.name.clone(),
            replace: self.replace,
            pad_to: self.padding.multiple(),
            normalize: options.checked_form().map_err(Error::usage)?.to_string(),
            ..Default::default()
        };
        if let Some(shards) = self.shards.shards() {
            let universe = self.files.universe_in_shards(input, shards, console)?;
            let set = self.files.sets_in_shards(input, shards, universe.as_deref(), console)?.remove(0);
            return job::add_set(&lanes, first, options.form.name(), set, universe, console).await;
        }
        let set = self.add_whole(&lanes, first, console).await?;
        if set.normalize != options.form.name() {
            return Err(Error::usage(
                "the participant stored the set, but not its form: upgrade it to use --normalize",
            ));
        }
        Ok(set)
    }

    async fn add_whole(
        &self,
        lanes: &[Participant],
        first: AddSetRequest,
        console: &Console,
    ) -> Result<SetInfo, Error> {
        let input = std::slice::from_ref(&self.file);
        let messages = if let Some((universe, _)) = self.files.universe(input, console)? {
            let (set, _) = self.files.sets(input, &universe, console)?.remove(0);
            let fill = move |messages: &mut upload::Messages| {
                universe.iter().try_for_each(|(element, _)| messages.add_to_universe(element))?;
                universe.select(&set).try_for_each(|element| messages.add_to_set(element))
            };
            upload::stream(first, fill).boxed()
        } else {
            let (set, _) = self.files.identifiers(input, console)?.remove(0);
            upload::stream(first, move |messages| set.iter().try_for_each(|text| messages.add_to_set(text)))
                .boxed()
        };
        let (participant, _busy) = (&lanes[0], Busy::new(console, "storing the set"));
        let old = upload::existing(participant, &self.name).await?;
        if self.replace && old.is_some_and(|old| old.cut.is_some()) {
            job::remove_set(lanes, &self.name).await?;
        }
        let added = participant.client.clone().add_set(messages).await;
        Ok(added.map_err(|status| participant.error(&status))?.into_inner())
    }
}
