//! Calling the TA and a participant.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use futures::StreamExt;
use qpso_net::{Backoff, Identity, Tls, is_transient};
use qpso_proto::owner_client::OwnerClient;
use qpso_proto::sessions_client::SessionsClient;
use qpso_proto::{CreateSessionRequest, ListRequest, Session, SessionRef, SessionSpec, TA, Wait, WaitReason};
use tokio::time::Instant;
use tonic::transport::Channel;
use tonic::{Response, Status};

use crate::Error;
use crate::lanes::Addresses;
use crate::output::Console;

/// How long a daemon that does not answer is tried again.
const PATIENCE: Duration = Duration::from_secs(5);
/// The same for one that was being watched, and may be restarting.
pub const WATCH_PATIENCE: Duration = Duration::from_secs(60);
/// How often a wait is looked at while nothing changes.
pub const TICK: Duration = Duration::from_secs(1);

#[derive(Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The directory with your ca.pem, cert.pem and key.pem, and any pins.txt and crl.pem
    #[arg(long, env = "QPSO_CLIENT_CREDENTIALS", value_name = "DIR")]
    credentials: PathBuf,
    /// The address of the TA. Lanes are a list with commas, or a pattern such as 'ta-{1..8}:7401'
    #[arg(long, env = "QPSO_CLIENT_TA", value_name = "HOST:PORT", default_value = "127.0.0.1:7401")]
    ta: Addresses,
    /// The address of your own participant, or of its lanes in the same order
    #[arg(long, env = "QPSO_CLIENT_PARTICIPANT", value_name = "HOST:PORT", default_value = "127.0.0.1:7403")]
    participant: Addresses,
}

/// A daemon's client, with words for when it fails.
#[derive(Clone)]
pub struct Remote<C> {
    pub client: C,
    pub name: String,
    /// Who calls, as a session names its creator.
    pub caller: String,
    patience: Duration,
}

pub type Ta = Remote<SessionsClient<Channel>>;
pub type Participant = Remote<OwnerClient<Channel>>;

impl Connection {
    fn tls(&self, console: &Console) -> Result<Tls, Error> {
        let tls = Tls::load(&self.credentials)?;
        tls.credentials().expiry_warning().into_iter().for_each(|warning| console.warn(warning));
        Ok(tls)
    }

    /// The first lane, on which every session runs that belongs to no job.
    pub fn ta(&self, console: &Console) -> Result<Ta, Error> {
        Ta::dial(&self.tls(console)?, &self.ta.0[0])
    }

    pub fn participant(&self, console: &Console) -> Result<Participant, Error> {
        Participant::dial(&self.tls(console)?, &self.participant.0[0])
    }

    pub fn ta_lanes(&self, console: &Console) -> Result<Vec<Ta>, Error> {
        let tls = self.tls(console)?;
        self.ta.0.iter().map(|address| Ta::dial(&tls, address)).collect()
    }

    pub fn participant_lanes(&self, console: &Console) -> Result<Vec<Participant>, Error> {
        let tls = self.tls(console)?;
        self.participant.0.iter().map(|address| Participant::dial(&tls, address)).collect()
    }
}

impl<C: Clone> Remote<C> {
    fn new(client: C, name: String, tls: &Tls) -> Self {
        Self { client, name, caller: tls.credentials().identity.to_string(), patience: PATIENCE }
    }

    /// The same daemon, once it is known to be there, so that a restart is waited for.
    pub fn patient(&self) -> Self {
        Self { patience: WATCH_PATIENCE, ..self.clone() }
    }

    pub fn error(&self, status: &Status) -> Error {
        Error::from_call(&self.name, status)
    }

    /// A call that is safe to repeat.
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
            // A call that was long under way had a working link, so its fault is a new one.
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
        let client = SessionsClient::new(tls.dial(address, &Identity::Ta)?.channel);
        Ok(Self::new(client, format!("the TA at {address} (--ta)"), tls))
    }

    /// Without a request id it makes one up, so that its own retries are safe.
    pub async fn create(&self, spec: SessionSpec, request_id: Option<String>) -> Result<Session, Error> {
        let request = CreateSessionRequest {
            request_id: request_id.unwrap_or_else(|| hex::encode(rand::random::<[u8; 16]>())),
            spec: Some(spec),
        };
        self.call(async |ta| ta.create_session(request.clone()).await).await
    }

    /// Follows a session to its end, across broken connections. `observe` sees each change, and
    /// the same again every [`TICK`].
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
        let described = format!("participant {name} at {address} (--participant)");
        Ok(Self::new(
            OwnerClient::new(tls.dial(address, &Identity::Participant(name))?.channel),
            described,
            tls,
        ))
    }
}

fn without_the_ta(session: Session) -> Session {
    let waits = vec![Wait { party: TA.into(), reason: WaitReason::Unreachable.into() }];
    Session { waiting_for: vec![TA.into()], waits, ..session }
}

async fn ticking<T>(work: impl Future<Output = T>, mut tick: impl FnMut()) -> T {
    let mut work = std::pin::pin!(work);
    loop {
        match tokio::time::timeout(TICK, &mut work).await {
            Ok(value) => return value,
            Err(_) => tick(),
        }
    }
}

/// Up to `limit` of the wanted items of a paged list.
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
