//! Standard output carries results alone. Everything else goes to standard error.

mod answer;
mod busy;
mod cell;
mod console;
mod elements;
mod file;
mod host;
mod table;

pub use answer::{Answer, Destination, warn_of_dropped};
pub use busy::{Busy, QUIET_START};
pub use console::Console;
pub use elements::Elements;
pub use file::{check_writable, is_same_file, write_atomically};
pub use host::{Event, Host, Released};
pub use table::{warn_if_stale, write_rows};
