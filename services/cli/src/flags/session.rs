//! The flags with which both the command and the console create a session.

use clap::Args;
use qpso_client::SessionOptions;

use super::reading::ReadFlags;
use super::terms::TermsFlags;
use crate::Error;

#[derive(Args)]
pub struct SessionFlags {
    /// Also approve the session for your own participant
    #[arg(long)]
    approve: bool,
    #[command(flatten)]
    pub files: ReadFlags,
    #[command(flatten)]
    terms: TermsFlags,
}

impl SessionFlags {
    pub fn options(self) -> Result<SessionOptions, Error> {
        let mut options = SessionOptions::default();
        (options.reading, options.terms) = (self.files.reading(&[])?, self.terms.terms()?);
        options.approve = self.approve;
        Ok(options)
    }
}
