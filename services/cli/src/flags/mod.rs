//! Groups of flags that several subcommands share, and their translation into the client's options.

mod connection;
mod reading;
mod shards;
pub mod terms;

use clap::{Args, Command};
pub use connection::{Connection, Named};
use qpso_client::internal::{Mention, respell};
pub use reading::{LayoutFlags, Padding, ReadFlags, input_parser};
pub use shards::{JobFlags, ShardFlag};
pub use terms::TermsFlags;

/// Flags that the client's messages mention, but that belong to no shared group.
const SINGLE_FLAGS: [&str; 5] = ["rows", "replace", "request_id", "days", "name"];

/// Rewrites the options that a message of the client or of a daemon mentions as the command's flags.
/// Backticks around anything else stay.
pub fn with_flags(message: &str) -> String {
    respell(message, |mention| is_flag(mention).then(|| mention.released_spelling()))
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
