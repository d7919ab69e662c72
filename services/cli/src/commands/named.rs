//! The argument that names a session or a job.

use clap::Args;

use crate::connect::Connection;

#[derive(Args)]
pub struct Named {
    /// Or the id of a job
    #[arg(value_name = "SESSION_ID")]
    pub id: String,
    #[command(flatten)]
    pub connection: Connection,
}

impl Named {
    pub fn is_job(&self) -> bool {
        qpso_protocol::job::is_id(&self.id)
    }
}
