//! The `Diagnostics` gRPC service, in which a daemon describes itself.

use qpso_daemon::{Health, Quota, unix_seconds};
use qpso_proto::diagnostics_server::Diagnostics;
use qpso_proto::{DescribeRequest, DescribeResponse};
use tonic::{Request, Response, Status};

use crate::{MinProtocol, Tls};

pub(crate) struct Service {
    pub tls: Tls,
    pub health: Health,
    pub min_protocol: MinProtocol,
    /// The parties that attend at this daemon, which only the TA has.
    pub presence: Quota,
}

#[tonic::async_trait]
impl Diagnostics for Service {
    async fn describe(
        &self,
        request: Request<DescribeRequest>,
    ) -> Result<Response<DescribeResponse>, Status> {
        let parties = request.into_inner().parties.into_iter();
        Ok(Response::new(DescribeResponse {
            unix_seconds: unix_seconds(),
            protocols: self.min_protocol.versions(),
            obstacle: self.health.obstacle().unwrap_or_default(),
            pins_digest: self.tls.pins_digest().into(),
            connected: parties.filter(|party| self.presence.is_open(party)).collect(),
        }))
    }
}
