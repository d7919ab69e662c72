//! Groups of flags that several subcommands share, and their translation into the client's options.

mod connection;
mod reading;
mod session;
mod set;
mod shards;
pub mod terms;
mod totals;

use clap::{Args, Command, Parser};
pub use connection::{Connection, Named};
use qpso_client::internal::{Mention, respell};
pub use reading::{LayoutFlags, Padding, ReadFlags, input_parser};
use serde_json::Value;
pub use session::SessionFlags;
pub use set::SetFlags;
pub use shards::{JobFlags, ShardFlag};
pub use terms::TermsFlags;

use crate::Error;

/// Flags that the client's messages mention, but that belong to no shared group.
const SINGLE_FLAGS: [&str; 6] = ["rows", "replace", "request_id", "days", "approve", "renew"];

/// Parses a command line. It keeps the first paragraph of a usage error; the rest is advice for a shell.
pub fn parse<P: Parser>(words: Vec<String>) -> Result<P, Error> {
    P::try_parse_from(["qpso".into()].into_iter().chain(words)).map_err(|error| {
        let text = error.to_string();
        Error::usage(text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ").trim_end())
    })
}

/// Rewrites the options that a message of the client or of a daemon mentions as the command's flags.
/// Backticks around anything else stay.
pub fn with_flags(message: &str) -> String {
    respell(message, |mention| is_flag(mention).then(|| mention.released_spelling()))
}

/// Applies [`with_flags`] to the failures that a session or a list of sessions reports in JSON.
pub fn respell_failures(json: &mut Value) {
    for path in ["/failure/message", "/released"] {
        if let Some(Value::String(text)) = json.pointer_mut(path) {
            *text = with_flags(text);
        }
    }
    json.get_mut("sessions").and_then(Value::as_array_mut).into_iter().flatten().for_each(respell_failures);
}

fn is_flag(mention: Mention) -> bool {
    let groups = [
        ReadFlags::augment_args,
        Padding::augment_args,
        TermsFlags::augment_args,
        JobFlags::augment_args,
        Connection::augment_args,
    ];
    let all = groups.into_iter().fold(Command::new("qpso"), |command, add| add(command));
    SINGLE_FLAGS.contains(&mention.option) || all.get_arguments().any(|flag| flag.get_id() == mention.option)
}

#[cfg(test)]
#[test]
fn mentions_of_options_become_flags_and_others_stay() {
    assert_eq!(
        with_flags("`pad_to`, `header=false`, `job=job-1`, `replace=true`, `pins` or `qpso pki init`"),
        "--pad-to, --no-header, --job job-1, --replace, `pins` or `qpso pki init`"
    );
}

#[cfg(test)]
#[test]
fn a_daemons_advice_names_flags_in_json_too() {
    let listed =
        |advice| serde_json::json!({"sessions": [{"failure": {"message": advice}}, {"failure": null}]});
    let mut json = listed("give `shards`");
    respell_failures(&mut json);
    assert_eq!(json, listed("give --shards"));
}
