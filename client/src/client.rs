//! Where the deployed daemons are, and the credentials to call them with.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use std::path::{Path, PathBuf};

use qpso_daemon::config::file_name;
use qpso_daemon::quoted;
use qpso_net::Tls;
use serde::Deserialize;

use crate::call::Call;
use crate::context::Context;
use crate::error::Error;
use crate::files::read_text;
use crate::lanes::Addresses;
use crate::remote::{Participant, Ta};

/// The name of a client's settings file, without its extension.
pub(crate) const SETTINGS_NAME: &str = "qpso-client";

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    credentials: Option<PathBuf>,
    ta: Option<String>,
    participant: Option<String>,
}

/// Calls the trusted authority (TA) and your own participant.
///
/// An `id` is that of a session, or of a job: a session for each shard of the sets. Each call loads the
/// credentials and connects anew, so renewed certificates are picked up.
///
/// ```no_run
/// # use qpso_client::{Client, Input, SessionOptions, SetOptions};
/// # async fn example() -> Result<(), Box<dyn std::error::Error>> {
/// let mut client = Client::new("owner");
/// client.ta = "ta.example:7401".parse()?;
/// client.add_set(Input::file("customers.txt"), SetOptions::default()).await?;
/// let id = client.create(["bank", "shop"], SessionOptions::default()).await?.session.id;
/// client.approve(&id).await?;
/// println!("{:?}", client.result(&id, true).await?.count);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Client {
    /// The directory with your `ca.pem`, `cert.pem` and `key.pem`, and any `pins.txt` and `crl.pem`.
    pub credentials: PathBuf,
    /// The lanes of the TA. A session that belongs to no job runs on the first.
    pub ta: Addresses,
    /// The lanes of your participant, in the same order as the TA's.
    pub participant: Addresses,
}

impl Client {
    pub const DEFAULT_TA: &str = "127.0.0.1:7401";
    pub const DEFAULT_PARTICIPANT: &str = "127.0.0.1:7403";

    /// A client of daemons at their default addresses on this machine.
    pub fn new(credentials: impl Into<PathBuf>) -> Self {
        let [ta, participant] =
            [Self::DEFAULT_TA, Self::DEFAULT_PARTICIPANT].map(|address| Addresses(vec![address.into()]));
        Self { credentials: credentials.into(), ta, participant }
    }

    /// A client with the settings that `qpso join` has written into the current directory, as far as none is
    /// given here. An address that is in neither is the default one.
    pub fn from_settings(
        credentials: Option<PathBuf>,
        ta: Option<Addresses>,
        participant: Option<Addresses>,
    ) -> Result<Self, Error> {
        let file = file_name(SETTINGS_NAME);
        let invalid = |problem: &str| Error::usage(format!("{file}: {}", quoted(problem)));
        let text = Path::new(&file).exists().then(|| read_text(file.as_ref())).transpose()?;
        let settings: Settings =
            toml_edit::de::from_str(&text.unwrap_or_default()).map_err(|error| invalid(error.message()))?;
        let credentials = credentials.or(settings.credentials).ok_or_else(|| {
            Error::usage(
                "give the directory of your `credentials`, set QPSO_CLIENT_CREDENTIALS, or work in the \
                 directory that `qpso join` has set up",
            )
        })?;
        let choose = |given: Option<Addresses>, written: Option<String>, default: &str| {
            given.map_or_else(|| written.as_deref().unwrap_or(default).parse(), Ok).map_err(|it| invalid(&it))
        };
        Ok(Self {
            credentials,
            ta: choose(ta, settings.ta, Self::DEFAULT_TA)?,
            participant: choose(participant, settings.participant, Self::DEFAULT_PARTICIPANT)?,
        })
    }

    /// Starts `work` on the lanes of the TA.
    pub(crate) fn at_ta<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce(&[Ta], &Context) -> Result<T, Error> + Send + 'static,
    ) -> Call<T> {
        self.at(&self.ta, Ta::dial, work)
    }

    /// Starts `work` on the lanes of the caller's own participant.
    pub(crate) fn at_participant<T: Send + 'static>(
        &self,
        work: impl AsyncFnOnce(&[Participant], &Context) -> Result<T, Error> + Send + 'static,
    ) -> Call<T> {
        self.at(&self.participant, Participant::dial, work)
    }

    fn at<L: 'static, T: Send + 'static>(
        &self,
        addresses: &Addresses,
        dial: fn(&Tls, &str) -> Result<L, Error>,
        work: impl AsyncFnOnce(&[L], &Context) -> Result<T, Error> + Send + 'static,
    ) -> Call<T> {
        let (credentials, addresses) = (self.credentials.clone(), addresses.0.clone());
        Call::start(async move |context| {
            let tls = Tls::load(&credentials)?;
            tls.credentials().expiry_warning().into_iter().for_each(|warning| context.alert(warning));
            let lanes: Vec<L> =
                addresses.iter().map(|address| dial(&tls, address)).collect::<Result<_, _>>()?;
            work(&lanes, context).await
        })
    }
}
