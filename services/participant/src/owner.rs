//! The `Owner` service.

use std::sync::Arc;
use std::time::Duration;

use qpso_net::mailbox::no_such_session;
use qpso_net::{Identity, Page, Replies, quoted};
use qpso_proto::owner_server::Owner;
use qpso_proto::{
    AddSetRequest, DeclineRequest, GetResultRequest, ListOffersResponse, ListRequest, ListSetsRequest,
    ListSetsResponse, Offer, Release, Session, SessionRef, SessionResult, SetInfo, SetRef,
};
use qpso_sets::is_valid_name;
use tonic::{Request, Response, Status, Streaming};

use crate::new_set::Upload;
use crate::offers::Decision;
use crate::store::{Arrival, Record};
use crate::{Shared, result};

/// How long an offer gets to arrive, before an id that is waited for is taken as mistyped.
const OFFER_PATIENCE: Duration = Duration::from_secs(20);

pub(crate) struct Service(pub Arc<Shared>);

impl Service {
    fn admit<T>(&self, request: Request<T>) -> Result<T, Status> {
        match Identity::of_caller(&request)? {
            Identity::Owner(name) if name == self.0.name => Ok(request.into_inner()),
            other => Err(other.refused(&format!("owner {}", self.0.name))),
        }
    }

    fn check_not_declared(&self, name: &str) -> Result<(), Status> {
        if self.0.files.declares(name) {
            return Err(Status::failed_precondition(
                "that set is read from a file named in the daemon's configuration: change it there",
            ));
        }
        Ok(())
    }

    fn offer_of(&self, stored: Session) -> Offer {
        self.0
            .offers
            .get(&stored.id)
            .unwrap_or(Offer { session: Some(stored), awaiting_approval: String::new() })
    }

    async fn offer(&self, id: &str) -> Result<Offer, Status> {
        Ok(self.offer_of(self.0.store.record(id).await?.ok_or_else(no_such_session)?.session))
    }

    async fn decide(&self, id: &str, decision: Decision) -> Result<Response<Offer>, Status> {
        let stands = self.0.offers.decide(id, decision.clone());
        let offer = self.offer(id).await?;
        let session = offer.session.clone().unwrap_or_default();
        let has_declined = session.failure.as_ref().is_some_and(|failure| {
            failure.kind() == qpso_proto::FailureKind::Declined && failure.reporter == self.0.name
        });
        let is_repeat = if decision.is_ok() { session.accepted.contains(&self.0.name) } else { has_declined };
        if stands || is_repeat {
            Ok(Response::new(offer))
        } else {
            Err(Status::failed_precondition("the session does not await this participant's approval"))
        }
    }
}

/// The release and the record of a session that has succeeded.
pub(crate) async fn finished(shared: &Shared, id: &str, wait: bool) -> Result<(Release, Record), Status> {
    let (mut changes, give_up) = (shared.offers.changes(), tokio::time::Instant::now() + OFFER_PATIENCE);
    let mut record = loop {
        match shared.store.record(id).await? {
            Some(record) if record.session.has_ended() => break record,
            Some(_) if wait => changes.next().await,
            None if wait => tokio::time::timeout_at(give_up, changes.next()).await.map_err(|_| {
                Status::not_found(
                    "the participant has heard of no such session: check the id, and its link to the TA",
                )
            })?,
            Some(_) => {
                return Err(Status::failed_precondition(
                    "the session has not ended, as far as this participant has heard",
                ));
            }
            None => return Err(no_such_session()),
        }
    };
    if let Some(failure) = &record.session.failure {
        return Err(Status::aborted(failure.message.clone()));
    }
    let not_a_recipient = format!("{} is not a recipient of this session's result", shared.name);
    Ok((record.release.take().ok_or_else(|| Status::permission_denied(not_a_recipient))?, record))
}

fn invalid(error: impl ToString) -> Status {
    Status::invalid_argument(error.to_string())
}

#[tonic::async_trait]
impl Owner for Service {
    async fn add_set(&self, request: Request<Streaming<AddSetRequest>>) -> Result<Response<SetInfo>, Status> {
        let mut messages = self.admit(request)?;
        let mut next = messages.message().await?;
        let first = next.as_ref().filter(|first| is_valid_name(&first.name));
        let first =
            first.ok_or_else(|| invalid("a set's name must be 1 to 63 characters from a-z, 0-9 and _"))?;
        let (name, arrival) =
            (first.name.clone(), if first.replace { Arrival::Replacing } else { Arrival::Added });
        self.check_not_declared(&name)?;

        let mut upload = Upload::new(first).map_err(invalid)?;
        loop {
            // A cancelled call reads as the end of its stream.
            let message = next.ok_or_else(|| invalid("the stream ended without a message marked last"))?;
            upload.add(&message).map_err(invalid)?;
            if message.last {
                break;
            }
            next = messages.message().await?;
        }
        let built = tokio::task::spawn_blocking(move || upload.finish()).await;
        let set = built.map_err(|_| Status::internal("building the set failed unexpectedly"))?;
        let stored = set.map_err(invalid)?.store(&self.0.store, &name, arrival).await?;
        stored.map(Response::new).ok_or_else(|| {
            Status::already_exists(format!(
                "there is another set named \"{name}\" already: remove or replace it"
            ))
        })
    }

    async fn list_sets(
        &self,
        request: Request<ListSetsRequest>,
    ) -> Result<Response<ListSetsResponse>, Status> {
        self.admit(request)?;
        Ok(Response::new(ListSetsResponse { sets: self.0.store.sets().await? }))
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
        let page = Page::of(&self.admit(request)?)?;
        let (sessions, next_page_token) = page.finish(self.0.store.list(page).await?);
        Ok(Response::new(ListOffersResponse {
            offers: sessions.into_iter().map(|session| self.offer_of(session)).collect(),
            next_page_token,
        }))
    }

    async fn get_offer(&self, request: Request<SessionRef>) -> Result<Response<Offer>, Status> {
        self.offer(&self.admit(request)?.session_id).await.map(Response::new)
    }

    async fn approve(&self, request: Request<SessionRef>) -> Result<Response<Offer>, Status> {
        self.decide(&self.admit(request)?.session_id, Ok(())).await
    }

    async fn decline(&self, request: Request<DeclineRequest>) -> Result<Response<Offer>, Status> {
        let DeclineRequest { session_id, reason } = self.admit(request)?;
        self.decide(
            &session_id,
            Err(if reason.is_empty() { "its owner said no".into() } else { quoted(&reason) }),
        )
        .await
    }

    type GetResultStream = Replies<SessionResult>;

    async fn get_result(
        &self,
        request: Request<GetResultRequest>,
    ) -> Result<Response<Self::GetResultStream>, Status> {
        let GetResultRequest { session_id, wait } = self.admit(request)?;
        let (release, record) = finished(&self.0, &session_id, wait).await?;
        Ok(Response::new(result::messages(self.0.clone(), release, record)?))
    }
}
