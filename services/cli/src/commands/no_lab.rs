//! `qpso lab`, in a build without the lab.

use clap::Subcommand;

use crate::Error;
use crate::output::Terminal;

#[derive(Subcommand)]
pub enum Command {
    #[command(external_subcommand)]
    Any(Vec<String>),
}

impl Command {
    pub fn run(self, _: &Terminal) -> Result<(), Error> {
        let Self::Any(words) = self;
        Err(Error::usage(format!(
            "lab {} needs the feature lab, which this build lacks: install qpso with cargo and its default features",
            qpso_daemon::quoted(&words[0])
        )))
    }
}
