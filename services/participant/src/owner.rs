//! The `Owner` gRPC service, through which a participant's owner (the person or program that controls it)
//! manages sets, approves sessions and reads results. Its approver and its analyst each do a part of that.

use std::sync::Arc;

use futures::{Stream, TryStreamExt};
use qpso_daemon::{Page, quoted};
use qpso_elements::is_valid_name;
use qpso_net::mailbox::no_such_session;
use qpso_net::{Duty, Replies};
use qpso_proto::owner_server::Owner;
use qpso_proto::{
    AddSetRequest, AddShardRequest, AuditEntry, DeclineRequest, GetResultRequest, Holding,
    ListOffersResponse, ListRequest, ListSetsRequest, ListSetsResponse, ListShardsRequest, Offer, SessionRef,
    SessionResult, SetInfo, SetRef,
};
use tonic::{Request, Response, Status, Streaming};

use crate::entries::Caller;
use crate::lookup::MOMENT;
use crate::new_set::{NewSet, Upload};
use crate::new_shard::NewShard;
use crate::store::{Arrival, shard_name};
use crate::{Shared, result};

pub(crate) struct Service(pub Arc<Shared>);

impl Service {
    /// Admits a call that is about sets or results.
    fn admit<T>(&self, request: Request<T>) -> Result<T, Status> {
        Ok(self.0.admit(request, Some(Duty::Analysing))?.1)
    }

    fn check_not_declared(&self, name: &str) -> Result<(), Status> {
        if self.0.files.declares(name) {
            return Err(Status::failed_precondition(
                "that set is read from a file named in the daemon's configuration: change it there",
            ));
        }
        Ok(())
    }

    /// Checks that an upload's first message has a valid set name, which the configuration does not declare.
    fn check_first(&self, first: Option<AddSetRequest>) -> Result<AddSetRequest, Status> {
        let first = first.filter(|first| is_valid_name(&first.name));
        let first =
            first.ok_or_else(|| invalid("a set's name must be 1 to 63 characters from a-z, 0-9 and _"))?;
        self.check_not_declared(&first.name).map(|()| first)
    }

    async fn list(
        &self,
        caller: &Caller,
        job: Option<String>,
        request: &ListRequest,
    ) -> Result<Response<ListOffersResponse>, Status> {
        let page = Page::of(request)?;
        let listed = self.0.store.list(job, request.only_open, page, self.0.name.clone()).await?;
        let (offers, next_page_token) = page.finish(listed);
        let mut described = Vec::new();
        for offer in offers {
            described.push(caller.sees(self.0.as_shown(self.0.freshened(offer)).await));
        }
        Ok(Response::new(ListOffersResponse { offers: described, next_page_token }))
    }
}

fn invalid(error: impl ToString) -> Status {
    Status::invalid_argument(error.to_string())
}

fn taken(name: &str) -> Status {
    Status::already_exists(format!("there is another set named \"{name}\" already: remove or replace it"))
}

/// Reads the rest of an upload, and builds its set off the async runtime.
async fn receive(
    mut upload: Upload,
    first: AddSetRequest,
    mut rest: impl Stream<Item = Result<AddSetRequest, Status>> + Unpin,
    check: impl FnOnce(&NewSet) -> Result<(), String> + Send + 'static,
) -> Result<NewSet, Status> {
    let mut message = first;
    upload.add(&message).map_err(invalid)?;
    while !message.last {
        // A cancelled call looks like the end of its stream, so only `last` shows that the upload is
        // complete.
        message = rest
            .try_next()
            .await?
            .ok_or_else(|| invalid("the stream ended without a message marked last"))?;
        upload.add(&message).map_err(invalid)?;
    }
    let built =
        tokio::task::spawn_blocking(move || upload.finish().and_then(|set| check(&set).map(|()| set)));
    built.await.map_err(|_| Status::internal("building the set failed unexpectedly"))?.map_err(invalid)
}

#[tonic::async_trait]
impl Owner for Service {
    async fn add_set(&self, request: Request<Streaming<AddSetRequest>>) -> Result<Response<SetInfo>, Status> {
        let mut messages = self.admit(request)?;
        let first = self.check_first(messages.message().await?)?;
        let (name, arrival) =
            (first.name.clone(), if first.replace { Arrival::Replacing } else { Arrival::Added });
        let set = receive(Upload::new(&first).map_err(invalid)?, first, messages, |_| Ok(())).await?;
        set.store(&self.0.store, &name, arrival).await?.map(Response::new).ok_or_else(|| taken(&name))
    }

    async fn add_shard(
        &self,
        request: Request<Streaming<AddShardRequest>>,
    ) -> Result<Response<SetInfo>, Status> {
        let mut messages = self.admit(request)?;
        let mut heading = messages.message().await?.unwrap_or_default();
        let first = self.check_first(heading.part.take())?;
        let (shard, upload) = NewShard::new(heading, &first).map_err(invalid)?;
        let (whole, index) = (shard.whole.clone(), shard.index);
        let rest = messages.map_ok(|message| message.part.unwrap_or_default());
        let set = receive(upload, first, rest, move |set| shard.check(set)).await?;
        if !self.0.store.name_cut_set(whole.clone()).await? {
            return Err(taken(&whole.name));
        }
        let stored = set.store(&self.0.store, &shard_name(&whole, index), Arrival::Replacing).await?;
        let size = stored.map_or(0, |shard| shard.size);
        Ok(Response::new(SetInfo { size, shards_held: vec![index], ..whole }))
    }

    async fn list_sets(
        &self,
        request: Request<ListSetsRequest>,
    ) -> Result<Response<ListSetsResponse>, Status> {
        self.admit(request)?;
        Ok(Response::new(self.0.store.sets().await?))
    }

    async fn remove_set(&self, request: Request<SetRef>) -> Result<Response<SetInfo>, Status> {
        let SetRef { name } = self.admit(request)?;
        self.check_not_declared(&name)?;
        self.0
            .store
            .remove_set(name)
            .await?
            .map(Response::new)
            .ok_or_else(|| Status::not_found("there is no set of that name"))
    }

    async fn list_offers(
        &self,
        request: Request<ListRequest>,
    ) -> Result<Response<ListOffersResponse>, Status> {
        let (caller, page) = self.0.admit(request, None)?;
        self.list(&caller, None, &page).await
    }

    async fn list_shards(
        &self,
        request: Request<ListShardsRequest>,
    ) -> Result<Response<ListOffersResponse>, Status> {
        let (caller, ListShardsRequest { job_id, page }) = self.0.admit(request, None)?;
        self.list(&caller, Some(job_id), &page.unwrap_or_default()).await
    }

    async fn get_offer(&self, request: Request<SessionRef>) -> Result<Response<Offer>, Status> {
        let (caller, SessionRef { session_id }) = self.0.admit(request, None)?;
        Ok(Response::new(caller.sees(self.0.as_shown(self.0.offer(&session_id, MOMENT).await?).await)))
    }

    async fn approve(&self, request: Request<SessionRef>) -> Result<Response<Offer>, Status> {
        let (caller, SessionRef { session_id }) = self.0.admit(request, Some(Duty::Deciding))?;
        Ok(Response::new(caller.sees(self.0.decide(&session_id, Ok(()), &caller).await?)))
    }

    async fn decline(&self, request: Request<DeclineRequest>) -> Result<Response<Offer>, Status> {
        let (caller, DeclineRequest { session_id, reason }) = self.0.admit(request, Some(Duty::Deciding))?;
        let reason = if reason.is_empty() { "its owner said no".into() } else { quoted(&reason) };
        Ok(Response::new(caller.sees(self.0.decide(&session_id, Err(reason), &caller).await?)))
    }

    type GetResultStream = Replies<SessionResult>;

    async fn get_result(
        &self,
        request: Request<GetResultRequest>,
    ) -> Result<Response<Self::GetResultStream>, Status> {
        let GetResultRequest { session_id, wait } = self.admit(request)?;
        let (release, record) = self.0.finished(&session_id, wait).await?;
        Ok(Response::new(result::messages(self.0.clone(), release, record).await?))
    }

    async fn delete_result(&self, request: Request<SessionRef>) -> Result<Response<Offer>, Status> {
        let (caller, SessionRef { session_id }) = self.0.admit(request, Some(Duty::Analysing))?;
        let Shared { store, name, .. } = &*self.0;
        store.delete_result(&session_id, name, caller.did(&session_id, AuditEntry::DELETED)).await?;
        let record = store.record(&session_id).await?.ok_or_else(no_such_session)?;
        // The result is erased by now, so a damaged record of consent must not make the call fail.
        let offer = record.into_offer(
            store.consent(&session_id).await.unwrap_or_default(),
            store.log_of(&session_id).await.unwrap_or_default(),
        );
        if offer.result() == Holding::None {
            return Err(Status::failed_precondition(
                "this participant has received no result of the session",
            ));
        }
        Ok(Response::new(offer))
    }
}
