//! Finding the rows of a participant's table whose keys are in a result.

mod matcher;
mod own;
mod recipients;

pub use matcher::{Row, Rows};
pub use own::{OwnFile, matching_rows};
pub use recipients::{RecipientFiles, SessionSets};
