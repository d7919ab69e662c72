//! The flags with which both the command and the console store a set.

use clap::Args;
use qpso_client::{Input, SetOptions};

use super::reading::{Padding, ReadFlags};
use crate::Error;

#[derive(Args)]
pub struct SetFlags {
    /// The name by which sessions and consent rules know the set
    #[arg(long, default_value = qpso_protocol::DEFAULT_SET)]
    name: String,
    /// Overwrite a set of this name
    #[arg(long)]
    replace: bool,
    /// Store this column, so that sessions may sum it; repeat it for several
    #[arg(long, value_name = "COLUMN")]
    sum: Vec<String>,
    /// Store this column, so that sessions may group by it; repeat it for several
    #[arg(long, value_name = "COLUMN")]
    group_by: Vec<String>,
    #[command(flatten)]
    pub files: ReadFlags,
    #[command(flatten)]
    padding: Padding,
}

impl SetFlags {
    pub fn options(self, file: &Input) -> Result<SetOptions, Error> {
        let mut options = SetOptions::default();
        options.reading = self.files.reading(std::slice::from_ref(file))?;
        (options.name, options.replace, options.pad_to) =
            (Some(self.name), self.replace, self.padding.pad_to);
        (options.sums, options.group_by) = (self.sum, self.group_by);
        Ok(options)
    }
}
