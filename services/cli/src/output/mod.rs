//! What the command shows and writes. Standard output carries results alone; the rest goes to standard error.

mod answer;
mod cell;
mod host;
mod offer;
mod parquet;
mod progress;
mod rows;
mod terminal;
mod totals;

pub use answer::{Destination, write_as_csv};
pub use host::{Event, Host, Released};
pub use offer::{offer_terms, pending_terms};
pub use rows::{RowFiles, write_rows};
pub use terminal::{Terminal, to_stdout};
