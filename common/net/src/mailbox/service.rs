//! The gRPC service over a host's mailboxes.

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use qpso_proto::mailbox_server::{self, MailboxServer};
use qpso_proto::{Bytes, Chunk, Kind, PutRequest, PutResponse, Slot};
use tonic::{Request, Response, Status, Streaming};

use super::Mailbox;
use super::chunks::{CHUNK_MESSAGE_LIMIT, Encoded, assemble};
use super::slots::{Call, authorise, step_of};
use super::store::OpenCall;
use crate::{Identity, KeyDigest, Replies};
use qpso_daemon::{Metrics, Quota};

/// A Put must name its slot within this time.
const FIRST_MESSAGE: Duration = Duration::from_secs(60);

/// A host's sessions.
#[tonic::async_trait]
pub trait Directory: Send + Sync + 'static {
    fn mailbox(&self, session_id: &str) -> Option<Arc<Mailbox>>;

    /// Whether a party may use this key for a session that has ended.
    async fn check_key(&self, _session_id: &str, _party: &str, _key: KeyDigest) -> Result<(), Status> {
        Ok(())
    }

    /// The encoded release of an ended session, for one of its recipients.
    async fn release(&self, _session_id: &str, caller: &Identity) -> Result<Bytes, Status> {
        Err(caller.refused("nobody, as releases are the TA's"))
    }

    /// The length of [`Self::release`], and its bytes in pages, so that nobody need hold them all.
    #[doc(hidden)]
    async fn release_pages(
        &self,
        session_id: &str,
        caller: &Identity,
    ) -> Result<(u64, Replies<Bytes>), Status> {
        let release = self.release(session_id, caller).await?;
        Ok((release.len() as u64, stream::iter([Ok(release)]).boxed()))
    }
}

/// The same whether the session does not exist or is none of the caller's business.
pub fn no_such_session() -> Status {
    Status::not_found("there is no such session for this caller")
}

pub fn service<D: Directory + ?Sized>(
    directory: Arc<D>,
    metrics: Metrics,
) -> MailboxServer<impl mailbox_server::Mailbox> {
    MailboxServer::new(Service { directory, metrics, releases: Quota::default() })
        .max_decoding_message_size(CHUNK_MESSAGE_LIMIT)
}

struct Service<D: ?Sized> {
    directory: Arc<D>,
    metrics: Metrics,
    releases: Quota,
}

impl<D: Directory + ?Sized> Service<D> {
    fn open(&self, caller: &Identity, key: KeyDigest, call: Call, slot: &Slot) -> Result<OpenCall, Status> {
        let mailbox = self.directory.mailbox(&slot.session_id).ok_or_else(no_such_session)?;
        let peer = caller.party_in(&mailbox.plan).ok_or_else(no_such_session)?;
        mailbox.bind(peer, key)?;
        authorise(mailbox.host, peer, call, slot.kind())?;
        let step = step_of(mailbox.current_plan(), slot)?;
        OpenCall::admit(mailbox, peer, step, slot.kind())
    }

    async fn get_release(
        &self,
        caller: &Identity,
        key: KeyDigest,
        id: &str,
    ) -> Result<Replies<Chunk>, Status> {
        let claim = self.releases.claim(caller.attendee()?)?;
        self.directory.check_key(id, caller.attendee()?, key).await?;
        let (mut length, pages) = self.directory.release_pages(id, caller).await?;
        self.metrics.sent_bytes.inc_by(length);
        let chunks_of = move |page| {
            let _held_by_the_stream = &claim;
            let page = Encoded::from_bytes(Kind::Release, page);
            let chunk =
                |start| Ok(Chunk { total_length: std::mem::take(&mut length), ..page.chunk_at(start) });
            stream::iter(page.chunk_starts().into_iter().map(chunk).collect::<Vec<_>>())
        };
        Ok(pages.map_ok(chunks_of).try_flatten().boxed())
    }
}

#[tonic::async_trait]
impl<D: Directory + ?Sized> mailbox_server::Mailbox for Service<D> {
    async fn put(&self, request: Request<Streaming<PutRequest>>) -> Result<Response<PutResponse>, Status> {
        let (caller, key) = (Identity::of_caller(&request)?, KeyDigest::of_caller(&request)?);
        caller.attendee()?;
        let mut messages = request.into_inner();
        let first = tokio::time::timeout(FIRST_MESSAGE, messages.message())
            .await
            .map_err(|_| Status::deadline_exceeded("no message came"))??;
        let Some(PutRequest { slot: Some(slot), chunk }) = first else {
            return Err(Status::invalid_argument("the first message names no slot"));
        };
        let call = self.open(&caller, key, Call::Put, &slot)?;

        let chunks = stream::iter([Ok(chunk)])
            .chain(messages.map_ok(|message| message.chunk))
            .map_ok(Option::unwrap_or_default);
        let receive = async {
            call.until_begun().await;
            assemble(chunks, call.kind, call.mailbox.current_plan().payload_limit(call.kind)).await
        };
        let payload = tokio::select! {
            payload = receive => payload?,
            over = call.until_over() => return Err(over),
        };
        self.metrics.received_bytes.inc_by(payload.len() as u64);
        call.deliver(payload).map(|()| Response::new(PutResponse {}))
    }

    type GetStream = Replies<Chunk>;

    async fn get(&self, request: Request<Slot>) -> Result<Response<Self::GetStream>, Status> {
        let (caller, key) = (Identity::of_caller(&request)?, KeyDigest::of_caller(&request)?);
        let slot = request.into_inner();
        caller.attendee()?;
        if slot.kind() == Kind::Release {
            return self.get_release(&caller, key, &slot.session_id).await.map(Response::new);
        }
        let call = self.open(&caller, key, Call::Get, &slot)?;
        call.until_posted().await;
        // Looked up for each chunk, so that a stalled reader keeps nothing alive past its step.
        let payload = move || call.posted();
        let whole = payload()?;
        self.metrics.sent_bytes.inc_by(whole.len() as u64);
        let chunks = stream::iter(whole.chunk_starts()).map(move |start| Ok(payload()?.chunk_at(start)));
        Ok(Response::new(chunks.boxed()))
    }
}
