//! `qpso set`

use clap::{Args, Subcommand, ValueHint};
use qpso_client::{Input, json};
use qpso_daemon::quoted;
use qpso_proto::{SetColumns, SetInfo};
use serde_json::{Value, json};

use crate::flags::{Connection, SetFlags, ShardFlag, input_parser};
use crate::output::Terminal;
use crate::{Error, view};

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
  qpso set add orders.csv --column email --sum amount --group-by region
  qpso set add customers.csv --name customers --universe all.csv --column id
  qpso set add customers.csv.gz --column email --shards 64 --participant 'bank-{1..8}:7403'";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Add {
    /// A list, a table, JSON, Parquet, a directory of parts, or -
    #[arg(value_name = "SET_FILE")]
    #[arg(value_parser = input_parser(), value_hint = ValueHint::AnyPath)]
    pub file: Input,
    #[command(flatten)]
    pub flags: SetFlags,
    #[command(flatten)]
    shards: ShardFlag,
    #[command(flatten)]
    connection: Connection,
}

/// What a set offers for totals, such as "sum amount, group by region".
fn offered(set: &SetInfo) -> String {
    let SetColumns { sums, groups, .. } = set.columns.clone().unwrap_or_default();
    let sums = sums.iter().map(|column| format!("sum {column}"));
    quoted(
        &sums.chain(groups.iter().map(|it| format!("group by {}", it.column))).collect::<Vec<_>>().join(", "),
    )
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
        let [name, form] = [&set.name, &set.normalize].map(|text| quoted(text));
        [name, set.size.to_string(), size, digest, form, cut.unwrap_or_default(), offered(set)]
    };
    let totals = if sets.iter().any(|set| !offered(set).is_empty()) { "TOTALS" } else { "" };
    let header = ["SET", "SIZE", "UNIVERSE", "DIGEST", "NORMALIZED", "SHARDS", totals].map(String::from);
    view::table([header].into_iter().chain(sets.iter().map(row)))
}

impl Command {
    pub fn run(self, terminal: &Terminal) -> Result<(), Error> {
        match self {
            Self::Add(add) => add.run(terminal),
            Self::List { connection } => {
                let stored = terminal.follow(connection.client()?.sets())?;
                let sets: Value = stored.sets.iter().map(json::set).collect();
                terminal.show(&json!({"sets": sets, "damaged": stored.damaged}), as_table(&stored.sets))
            }
            Self::Remove { name, connection } => {
                let set = terminal.follow(connection.client()?.remove_set(&name))?;
                terminal.show(&json::set(&set), format!("removed {}", quoted(&set.name)))
            }
        }
    }
}

impl Add {
    fn run(self, terminal: &Terminal) -> Result<(), Error> {
        let mut options = self.flags.options(&self.file)?;
        options.shards = self.shards.shards;
        let set = terminal.follow(self.connection.client()?.add_set(self.file, options))?;
        terminal.show(&json::set(&set), as_table(std::slice::from_ref(&set)))
    }
}
