//! A peer's side of one session's mailbox. Calls are repeated until the host answers.

use std::sync::Arc;

use futures::stream;
use qpso_proto::mailbox_client::MailboxClient;
use qpso_proto::{Check, Failure, FailureKind, Kind, Label, Payload, PutRequest, Slot};
use qpso_protocol::{Party, Plan, Rejection, Step};
use tonic::transport::Channel;
use tonic::{Code, Status};

use super::chunks::{CHUNK_MESSAGE_LIMIT, Encoded, assemble, chunk_at, chunk_starts, decode};
use crate::attendance::Attended;
use crate::retry::until_answered;
use crate::{Metrics, describe};

pub struct Link {
    client: MailboxClient<Channel>,
    host: Party,
    session_id: String,
    plan: Arc<Plan>,
    metrics: Metrics,
}

#[derive(Debug)]
pub struct LinkError {
    /// The host has gone on without this peer.
    pub step_is_over: bool,
    pub failure: Failure,
}

impl From<LinkError> for Failure {
    fn from(error: LinkError) -> Self {
        error.failure
    }
}

impl From<Failure> for LinkError {
    fn from(failure: Failure) -> Self {
        Self { step_is_over: false, failure }
    }
}

impl Link {
    pub fn new(channel: Channel, host: Party, session: &Attended, plan: Arc<Plan>) -> Self {
        let client = MailboxClient::new(channel).max_decoding_message_size(CHUNK_MESSAGE_LIMIT);
        Self { client, host, session_id: session.id.clone(), plan, metrics: session.me.metrics.clone() }
    }

    pub async fn put(&self, step: Step, Encoded { kind, bytes }: Encoded) -> Result<(), LinkError> {
        let call = || async {
            let mut slot = Some(self.slot(step, kind));
            let messages: Vec<_> = chunk_starts(bytes.len())
                .map(|start| PutRequest { slot: slot.take(), chunk: Some(chunk_at(&bytes, start)) })
                .collect();
            self.client.clone().put(stream::iter(messages)).await
        };
        self.metrics.sent_bytes.inc_by(bytes.len() as u64);
        match until_answered(self.plan.name(self.host), &self.metrics, call).await {
            // An earlier try arrived and its answer was lost, or the host no longer needs it.
            Err(status) if status.code() != Code::OutOfRange => Err(self.refused(step, kind, &status)),
            _ => Ok(()),
        }
    }

    pub async fn get<P: Payload>(&self, step: Step) -> Result<P, LinkError> {
        let call = || async {
            let chunks = self.client.clone().get(self.slot(step, P::KIND)).await?.into_inner();
            assemble(chunks, P::KIND, self.plan.payload_limit(P::KIND)).await
        };
        let bytes = until_answered(self.plan.name(self.host), &self.metrics, call)
            .await
            .map_err(|status| self.refused(step, P::KIND, &status))?;
        self.metrics.received_bytes.inc_by(bytes.len() as u64);
        Ok(decode(bytes, self.host)
            .map_err(|rejection| self.plan.failure(&rejection.in_batch(step.batch)))?)
    }

    fn slot(&self, Step { batch, part }: Step, kind: Kind) -> Slot {
        Slot { session_id: self.session_id.clone(), kind: kind.into(), batch, part }
    }

    fn refused(&self, step: Step, kind: Kind, status: &Status) -> LinkError {
        let (host, cause) = (self.plan.name(self.host), describe(status));
        let failure = match status.code() {
            Code::InvalidArgument => {
                self.plan.failure(&Rejection::new(Check::Format, self.host, cause).in_batch(step.batch))
            }
            Code::NotFound => Failure::new(
                FailureKind::PeerMissing,
                format!("the {host} has restarted or dropped the session"),
            )
            .blaming([host]),
            _ => Failure::new(
                FailureKind::PeerMissing,
                format!("the {host} refused the {} of batch {}: {cause}", kind.label(), step.batch),
            )
            .blaming([host]),
        };
        LinkError { step_is_over: status.code() == Code::OutOfRange, failure }
    }
}
