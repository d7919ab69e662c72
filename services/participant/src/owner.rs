//! The `Owner` service.

use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, stream};
use qpso_net::mailbox::no_such_session;
use qpso_net::{Identity, Page, Replies, StoreError, quoted};
use qpso_proto::owner_server::Owner;
use qpso_proto::{
    AddSetRequest, DeclineRequest, GetResultRequest, ListOffersResponse, ListRequest, ListSetsRequest,
    ListSetsResponse, Offer, Release, Session, SessionRef, SessionResult, SetInfo, SetRef,
};
use qpso_sets::{Bitmap, Match, Universe, UniverseBuilder, UniverseError, is_valid_name, normalise};
use tonic::{Request, Response, Status, Streaming};

use crate::Shared;
use crate::offers::Decision;
use crate::store::{Arrival, Record, universe_ref};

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

/// The release and the universe of a session that has succeeded.
pub(crate) async fn finished(
    shared: &Shared,
    id: &str,
    wait: bool,
) -> Result<(Release, Option<i64>), Status> {
    let (mut changes, give_up) = (shared.offers.changes(), tokio::time::Instant::now() + OFFER_PATIENCE);
    let Record { session, release, universe } = loop {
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
    if let Some(failure) = session.failure {
        return Err(Status::aborted(failure.message));
    }
    Ok((
        release.ok_or_else(|| {
            Status::permission_denied(format!("{} is not a recipient of this session's result", shared.name))
        })?,
        universe,
    ))
}

fn invalid(error: impl ToString) -> Status {
    Status::invalid_argument(error.to_string())
}

fn insert_all(builder: &mut UniverseBuilder, values: &[String]) -> Result<(), UniverseError> {
    values
        .iter()
        .map(|value| normalise(value))
        .filter(|value| !value.is_empty())
        .try_for_each(|value| builder.insert(&value).map(drop))
}

fn to_set(universe: UniverseBuilder, elements: &UniverseBuilder) -> Result<(Universe, Bitmap), Status> {
    let universe = universe.finish().map_err(invalid)?;
    let (mut set, mut unknown) = (Bitmap::empty(universe.size()), 0);
    for element in elements.iter() {
        match universe.find(element) {
            Match::Exact(position) | Match::OtherCase(position) => _ = set.insert(position),
            Match::Ambiguous | Match::Unknown => unknown += 1,
        }
    }
    if unknown > 0 {
        Err(invalid(format!("{unknown} of the elements are not in the universe")))
    } else {
        Ok((universe, set))
    }
}

#[tonic::async_trait]
impl Owner for Service {
    async fn add_set(&self, request: Request<Streaming<AddSetRequest>>) -> Result<Response<SetInfo>, Status> {
        let mut messages = self.admit(request)?;
        let mut next = messages.message().await?;
        let named = next.as_ref().filter(|first| is_valid_name(&first.name)).map(|first| {
            (first.name.clone(), if first.replace { Arrival::Replacing } else { Arrival::Added })
        });
        let (name, arrival) =
            named.ok_or_else(|| invalid("a set's name must be 1 to 63 characters from a-z, 0-9 and _"))?;
        self.check_not_declared(&name)?;

        let (mut universe, mut elements) = (UniverseBuilder::default(), UniverseBuilder::default());
        loop {
            // A cancelled call reads as the end of its stream.
            let message = next.ok_or_else(|| invalid("the stream ended without a message marked last"))?;
            insert_all(&mut universe, &message.universe)
                .and_then(|()| insert_all(&mut elements, &message.elements))
                .map_err(invalid)?;
            if message.last {
                break;
            }
            next = messages.message().await?;
        }
        let built = tokio::task::spawn_blocking(move || to_set(universe, &elements)).await;
        let (universe, set) =
            built.map_err(|_| Status::internal("building the set failed unexpectedly"))??;
        let stored =
            self.0.store.put_set(&name, universe_ref(&universe), Some(universe), set, arrival).await?;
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
        let (Release { withheld, count, positions }, universe) = finished(&self.0, &session_id, wait).await?;
        let message = move |elements| SessionResult { withheld, count, elements };
        if positions.is_empty() {
            return Ok(Response::new(stream::iter([Ok(message(Vec::new()))]).boxed()));
        }
        let result = Bitmap::from_bytes(&positions, 8 * positions.len());
        let (universe, result) = universe.zip(result).ok_or_else(StoreError::damaged)?;
        let pages =
            stream::try_unfold((self.0.clone(), result, 0), move |(shared, result, page)| async move {
                let elements = shared.store.select(universe, page, &result).await?;
                Ok(elements.map(|elements| (message(elements), (shared, result, page + 1))))
            });
        Ok(Response::new(pages.boxed()))
    }
}
