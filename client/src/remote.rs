//! gRPC calls to the TA and to the caller's own participant, with retries.

use std::time::Duration;

use futures::StreamExt;
use qpso_net::{Backoff, Identity, Tls, is_transient};
use qpso_proto::owner_client::OwnerClient;
use qpso_proto::sessions_client::SessionsClient;
use qpso_proto::{
    CreateSessionRequest, Engine, ListRequest, Session, SessionRef, SessionSpec, TA, Wait, WaitReason,
};
use qpso_protocol::ids;
use tokio::time::Instant;
use tonic::transport::Channel;
use tonic::{Response, Status};

use crate::error::Error;

/// How long a daemon that does not answer is tried again.
const PATIENCE: Duration = Duration::from_secs(5);
/// How long a daemon that has answered before is tried again, since it may be restarting.
pub const WATCH_PATIENCE: Duration = Duration::from_secs(60);
/// How often progress is reported while nothing changes.
pub const TICK: Duration = Duration::from_secs(1);

/// A gRPC client of one daemon.
#[derive(Clone)]
pub struct Remote<C> {
    pub client: C,
    /// How errors describe the daemon.
    pub name: String,
    /// The caller's identity, spelt as in a session's `creator`.
    pub caller: String,
    patience: Duration,
}

/// A page of sessions that each name many groups is larger than gRPC's usual limit.
const MAX_ANSWER_BYTES: usize = 128 << 20;

pub type Ta = Remote<SessionsClient<Channel>>;
pub type Participant = Remote<OwnerClient<Channel>>;

impl<C: Clone> Remote<C> {
    fn new(client: C, name: String, tls: &Tls) -> Self {
        Self { client, name, caller: tls.credentials().identity.to_string(), patience: PATIENCE }
    }

    /// Returns a copy that waits for a restart. Use it once the daemon is known to exist.
    pub fn patient(&self) -> Self {
        Self { patience: WATCH_PATIENCE, ..self.clone() }
    }

    pub fn error(&self, status: &Status) -> Error {
        Error::from_call(&self.name, status)
    }

    /// Makes a call, and retries it after a transient error. The call must be safe to repeat.
    pub async fn call<T>(
        &self,
        call: impl AsyncFn(&mut C) -> Result<Response<T>, Status>,
    ) -> Result<T, Error> {
        self.call_within(self.patience, call).await
    }

    async fn call_within<T>(
        &self,
        patience: Duration,
        call: impl AsyncFn(&mut C) -> Result<Response<T>, Status>,
    ) -> Result<T, Error> {
        let (mut give_up, mut backoff) = (None, Backoff::default());
        loop {
            let began = Instant::now();
            let answer = call(&mut self.client.clone()).await;
            // A call that was long under way had a working connection, so its failure starts a new wait.
            give_up =
                give_up.filter(|_| began.elapsed() < WATCH_PATIENCE).or(Some(Instant::now() + patience));
            match answer {
                Err(status) if is_transient(&status) && Some(Instant::now()) < give_up => {
                    backoff.pause().await
                }
                answer => return answer.map(Response::into_inner).map_err(|status| self.error(&status)),
            }
        }
    }
}

pub fn reference(id: &str) -> SessionRef {
    SessionRef { session_id: id.into() }
}

impl Ta {
    pub fn dial(tls: &Tls, address: &str) -> Result<Self, Error> {
        let client = SessionsClient::new(tls.dial(address, &Identity::Ta)?.channel)
            .max_decoding_message_size(MAX_ANSWER_BYTES);
        Ok(Self::new(client, format!("the TA at {address} (`ta`)"), tls))
    }

    /// Creates a session. A missing request id is made up, so that retries cannot create two.
    pub async fn create(&self, spec: SessionSpec, request_id: Option<String>) -> Result<Session, Error> {
        let request = CreateSessionRequest {
            request_id: request_id.unwrap_or_else(|| hex::encode(rand::random::<[u8; 16]>())),
            spec: Some(spec),
        };
        let created =
            self.call(async |ta| ta.create_session(request.clone()).await).await.map_err(|error| {
                qpso_protocol::upgrade_advice("the TA", &error.to_string()).map_or(error, Error::Outdated)
            })?;
        let direct = request.spec.filter(|spec| spec.engine() == Engine::Direct);
        if direct
            .is_some_and(|spec| created.id != ids::committing_to(&spec, &self.caller, &request.request_id))
        {
            return Err(another_session());
        }
        Ok(created)
    }

    /// Follows a session to its end, across broken connections. `observe` sees each change, and
    /// the latest state again every [`TICK`].
    pub async fn watch(&self, id: &str, mut observe: impl FnMut(&Session)) -> Result<Session, Error> {
        let (mut latest, mut backoff) = (None::<Session>, Backoff::default());
        loop {
            let patience = if latest.is_some() { WATCH_PATIENCE } else { self.patience };
            let connecting = self.call_within(patience, async |ta| ta.watch_session(reference(id)).await);
            let cut_off = latest.clone().map(without_the_ta);
            let mut updates = ticking(connecting, || cut_off.iter().for_each(&mut observe)).await?;
            while let Some(Ok(session)) =
                ticking(updates.next(), || latest.iter().for_each(&mut observe)).await
            {
                if session.id != id {
                    return Err(another_session());
                }
                observe(&session);
                if session.has_ended() {
                    return Error::check(session);
                }
                latest = Some(session);
            }
            backoff.pause().await;
        }
    }

    pub async fn cancel(&self, id: &str) -> Result<Session, Error> {
        self.call(async |ta| ta.cancel_session(reference(id)).await).await
    }
}

impl Participant {
    pub fn dial(tls: &Tls, address: &str) -> Result<Self, Error> {
        let identity = tls.credentials().identity;
        let Identity::Owner(name) = identity else {
            return Err(Error::usage(format!(
                "this command needs an owner's credentials, and these are of {identity}"
            )));
        };
        let described = format!("participant {name} at {address} (`participant`)");
        Ok(Self::new(
            OwnerClient::new(tls.dial(address, &Identity::Participant(name))?.channel)
                .max_decoding_message_size(MAX_ANSWER_BYTES),
            described,
            tls,
        ))
    }
}

fn another_session() -> Error {
    Error::other("the TA answered with the id of another session than the one asked for")
}

/// Marks a session as waiting for the TA, which cannot be reached.
fn without_the_ta(session: Session) -> Session {
    let waits = vec![Wait { party: TA.into(), reason: WaitReason::Unreachable.into() }];
    Session { waiting_for: vec![TA.into()], waits, ..session }
}

/// Awaits `work`, and calls `tick` after every [`TICK`] meanwhile.
async fn ticking<T>(work: impl Future<Output = T>, mut tick: impl FnMut()) -> T {
    let mut work = std::pin::pin!(work);
    loop {
        match tokio::time::timeout(TICK, &mut work).await {
            Ok(value) => return value,
            Err(_) => tick(),
        }
    }
}

/// Fetches the pages of a list until it has `limit` wanted items, or the list ends.
pub async fn collect<T>(
    limit: usize,
    mut is_wanted: impl FnMut(&T) -> bool,
    page: impl AsyncFn(ListRequest) -> Result<(Vec<T>, String), Error>,
) -> Result<Vec<T>, Error> {
    let (mut items, mut page_token) = (Vec::new(), String::new());
    loop {
        let (more, next) = page(ListRequest { page_size: 0, page_token }).await?;
        items.extend(more.into_iter().filter(&mut is_wanted));
        if next.is_empty() || items.len() >= limit {
            items.truncate(limit);
            return Ok(items);
        }
        page_token = next;
    }
}
