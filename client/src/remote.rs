//! gRPC calls to the TA and to the caller's own participant, with retries.

use std::time::Duration;

use futures::StreamExt;
use qpso_net::{Backoff, Identity, Tls, is_transient};
use qpso_proto::oversight_client::OversightClient;
use qpso_proto::owner_client::OwnerClient;
use qpso_proto::sessions_client::SessionsClient;
use qpso_proto::{
    CreateSessionRequest, Engine, ListRequest, Offer, Session, SessionRef, SessionSpec, TA, Wait, WaitReason,
};
use qpso_protocol::{VERSION_2, VERSION_3, ids};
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
    pub caller: Identity,
    pub tls: Tls,
    channel: Channel,
    patience: Duration,
}

/// A page of sessions that each name many groups is larger than gRPC's usual limit.
const MAX_ANSWER_BYTES: usize = 128 << 20;

pub type Ta = Remote<SessionsClient<Channel>>;
pub type Participant = Remote<OwnerClient<Channel>>;

impl<C: Clone> Remote<C> {
    fn new(channel: Channel, client: fn(Channel) -> C, name: String, tls: &Tls) -> Self {
        let (caller, tls) = (tls.credentials().identity, tls.clone());
        Self { client: client(channel.clone()), name, caller, tls, channel, patience: PATIENCE }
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
        let client = |channel| SessionsClient::new(channel).max_decoding_message_size(MAX_ANSWER_BYTES);
        let channel = tls.dial(address, &Identity::Ta)?.channel;
        Ok(Self::new(channel, client, format!("the TA at {address} (`ta`)"), tls))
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
        let specs = request.spec.as_ref().zip(created.spec.as_ref());
        if let Some((option, version)) = specs.and_then(|(sent, taken)| dropped_option(sent, taken)) {
            self.cancel(&created.id).await?;
            return Err(Error::Outdated(format!(
                "the TA must be upgraded to protocol version {version} for `{option}`"
            )));
        }
        let direct = request.spec.filter(|spec| spec.engine() == Engine::Direct);
        if direct.is_some_and(|spec| {
            created.id != ids::committing_to(&spec, &self.caller.to_string(), &request.request_id)
        }) {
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
        let Some(name) = identity.acts_for() else {
            return Err(Error::usage(format!(
                "this command needs an owner's credentials, or an approver's or analyst's, and these are of \
                 {identity}"
            )));
        };
        let described = format!("participant {name} at {address} (`participant`)");
        let client = |channel| OwnerClient::new(channel).max_decoding_message_size(MAX_ANSWER_BYTES);
        Ok(Self::new(tls.dial(address, &Identity::Participant(name.into()))?.channel, client, described, tls))
    }

    /// The same daemon's service for those who approve.
    pub fn oversight(&self) -> Remote<OversightClient<Channel>> {
        let client = |channel| OversightClient::new(channel).max_decoding_message_size(MAX_ANSWER_BYTES);
        Remote::new(self.channel.clone(), client, self.name.clone(), &self.tls)
    }

    pub async fn offer(&self, id: &str) -> Result<Offer, Error> {
        self.call(async |owner| owner.get_offer(reference(id)).await).await
    }
}

/// Names an option that the TA has lost, with the protocol version that brought it. An older TA silently
/// drops fields that it does not know.
fn dropped_option(sent: &SessionSpec, taken: &SessionSpec) -> Option<(&'static str, u32)> {
    let fields = [
        ("normalize", VERSION_2, sent.normalize == taken.normalize),
        ("keys", VERSION_2, sent.keys == taken.keys),
        ("layer", VERSION_2, sent.layer == taken.layer),
        ("purpose", VERSION_3, sent.purpose == taken.purpose),
    ];
    fields.into_iter().find(|(.., is_kept)| !is_kept).map(|(option, version, _)| (option, version))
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
        let (more, next) = page(ListRequest { page_token, ..ListRequest::default() }).await?;
        items.extend(more.into_iter().filter(&mut is_wanted));
        if next.is_empty() || items.len() >= limit {
            items.truncate(limit);
            return Ok(items);
        }
        page_token = next;
    }
}
