//! The `Sessions` gRPC service, through which users create, watch, list and cancel sessions. A user acts
//! for one participant, as its owner, analyst or approver, or is a *client*, who acts for none.

use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_daemon::Page;
use qpso_net::mailbox::no_such_session;
use qpso_net::{Identity, Replies, Tls};
use qpso_proto::sessions_server::Sessions;
use qpso_proto::{
    CreateSessionRequest, Failure, FailureKind, ListRequest, ListSessionsResponse, ListShardsRequest,
    Session, SessionRef,
};
use tokio_stream::wrappers::WatchStream;
use tonic::{Request, Response, Status};

use crate::engine;
use crate::open_session::refreshed;
use crate::registry::Registry;

const MAX_REQUEST_ID: usize = 128;

pub(crate) struct Service(pub Arc<Registry>, pub Tls);

/// Returns the caller, who must be a user, and the name of any participant that it acts for.
fn user<T>(request: &Request<T>) -> Result<(Identity, Option<String>), Status> {
    let caller = Identity::of_caller(request)?;
    match caller.acts_for().map(String::from) {
        None if !caller.may_create_sessions() => Err(caller.refused("clients and owners")),
        participant => Ok((caller, participant)),
    }
}

/// Returns the caller, if it may create and cancel sessions.
fn creator<T>(request: &Request<T>) -> Result<Identity, Status> {
    let caller = Identity::of_caller(request)?;
    if caller.may_create_sessions() {
        Ok(caller)
    } else {
        Err(caller.refused("clients, owners and analysts"))
    }
}

impl Service {
    /// Returns the requested session, if the caller created it or acts for a participant in it.
    async fn visible_session(&self, request: &Request<SessionRef>) -> Result<Session, Status> {
        let (caller, participant) = user(request)?;
        let session = self.0.session(&request.get_ref().session_id).await?;
        let may_see = session.creator == caller.to_string()
            || participant.is_some_and(|name| session.is_attended_by(&name));
        if may_see { Ok(session) } else { Err(no_such_session()) }
    }

    async fn list(
        &self,
        (caller, participant): (Identity, Option<String>),
        job: Option<String>,
        page: Page,
    ) -> Result<Response<ListSessionsResponse>, Status> {
        let (stored, next_page_token) =
            page.finish(self.0.shared.store.list(caller.to_string(), participant, job, page).await?);
        let sessions = stored
            .into_iter()
            .map(|session| self.0.open_session(&session.id).map_or(session, |open| open.snapshot()))
            .collect();
        Ok(Response::new(ListSessionsResponse { sessions, next_page_token }))
    }
}

#[tonic::async_trait]
impl Sessions for Service {
    async fn create_session(
        &self,
        request: Request<CreateSessionRequest>,
    ) -> Result<Response<Session>, Status> {
        let creator = creator(&request)?;
        let CreateSessionRequest { request_id, spec } = request.into_inner();
        if request_id.len() > MAX_REQUEST_ID {
            return Err(Status::invalid_argument(format!(
                "the request id is above the limit of {MAX_REQUEST_ID} bytes"
            )));
        }
        let spec = spec.unwrap_or_default();
        engine::check_setup(&self.1, &spec).map_err(Status::failed_precondition)?;
        let created = tokio::spawn(self.0.clone().create(creator, request_id, spec)).await;
        created.map_err(|_| Status::internal("the TA failed unexpectedly"))?.map(Response::new)
    }

    async fn get_session(&self, request: Request<SessionRef>) -> Result<Response<Session>, Status> {
        Ok(Response::new(self.visible_session(&request).await?))
    }

    type WatchSessionStream = Replies<Session>;

    async fn watch_session(
        &self,
        request: Request<SessionRef>,
    ) -> Result<Response<Self::WatchSessionStream>, Status> {
        let id = self.visible_session(&request).await?.id;
        Ok(Response::new(match self.0.open_session(&id) {
            Some(open) => WatchStream::new(open.subscribe()).map(refreshed).map(Ok).boxed(),
            None => stream::iter([self.0.session(&id).await]).boxed(),
        }))
    }

    async fn list_sessions(
        &self,
        request: Request<ListRequest>,
    ) -> Result<Response<ListSessionsResponse>, Status> {
        self.list(user(&request)?, None, Page::of(request.get_ref())?).await
    }

    async fn list_shards(
        &self,
        request: Request<ListShardsRequest>,
    ) -> Result<Response<ListSessionsResponse>, Status> {
        let (user, ListShardsRequest { job_id, page }) = (user(&request)?, request.into_inner());
        self.list(user, Some(job_id), Page::of(&page.unwrap_or_default())?).await
    }

    async fn cancel_session(&self, request: Request<SessionRef>) -> Result<Response<Session>, Status> {
        let (caller, session) = (creator(&request)?, self.visible_session(&request).await?);
        if let Some(open) = self.0.open_session(&session.id) {
            open.abort(Failure::new(FailureKind::Cancelled, format!("{caller} cancelled the session")));
            open.until(Session::has_ended).await;
        }
        self.0.session(&session.id).await.map(Response::new)
    }
}
