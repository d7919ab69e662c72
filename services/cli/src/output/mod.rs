//! What the command shows and writes. Standard output carries results alone; the rest goes to standard error.

mod answer;
mod cell;
mod console;
mod host;
mod parquet;
mod progress;
mod rows;
mod totals;

pub use answer::Destination;
pub use console::{Console, to_stdout};
pub use host::{Event, Host, Released};
pub use rows::{RowFiles, write_rows};
