//! The credentials in use, which are reloaded from their files while a daemon runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use serde::Deserialize;
use tokio::sync::watch;

use super::credentials::Files;
use super::trust::Trust;
use crate::{Credentials, Identity, Pin};
use qpso_daemon::SetupError;
use qpso_daemon::config::{Key, Value};

/// How often the files are read, and the certificates of open connections checked.
pub(super) const RECHECK: Duration = Duration::from_secs(2);
const REMINDER: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Default, Deserialize)]
#[non_exhaustive]
pub struct TlsConfig {
    /// The directory to take pins, revocations and renewed credentials from.
    pub credentials: Option<PathBuf>,
    #[serde(default)]
    pub require_post_quantum: bool,
    /// The only keys to accept, for a party that has no directory and so no `pins.txt`. If empty, any
    /// certified key is accepted.
    #[serde(skip)]
    pub pins: Vec<Pin>,
}

impl TlsConfig {
    pub(crate) const KEY: Key = Key {
        name: "require_post_quantum",
        value: Value::Default("false"),
        help: "Refuse links whose key exchange is not X25519MLKEM768",
    };
}

/// One party's TLS state, which all its connections share, as client and as server.
#[derive(Clone)]
pub struct Tls {
    config: TlsConfig,
    trust: watch::Sender<Arc<Trust>>,
}

impl Tls {
    pub fn new(credentials: Credentials, config: &TlsConfig) -> Result<Self, SetupError> {
        let directory = config.credentials.as_deref();
        let mut files = Files::beside(credentials, directory)?;
        if !config.pins.is_empty() {
            if directory.is_some() {
                return Err(SetupError(
                    "a party with a directory of credentials takes its pins from pins.txt".into(),
                ));
            }
            files.pins = Some(config.pins.iter().map(|pin| format!("{pin}\n")).collect());
        }
        let trust = Trust::new(files, config.require_post_quantum);
        let trust = match directory {
            Some(directory) => trust.map_err(SetupError::doing(directory.display()))?,
            None => trust?,
        };
        Ok(Self { config: config.clone(), trust: watch::Sender::new(trust.into()) })
    }

    /// Loads the credentials in a directory, with any pins and revocation lists there.
    pub fn load(directory: &Path) -> Result<Self, SetupError> {
        let config = TlsConfig { credentials: Some(directory.into()), ..TlsConfig::default() };
        Self::new(Credentials::load(directory)?, &config)
    }

    pub fn credentials(&self) -> Credentials {
        self.trust().files.credentials.clone()
    }

    /// Fails, with the reason, if the pins show that the paper's protocol must not run under this TA.
    #[doc(hidden)]
    pub fn check_neutral_ta(&self) -> Result<(), String> {
        self.trust().pins().check_neutral_ta()
    }

    /// The identity of each pinned key. Empty if any certified key is accepted.
    #[doc(hidden)]
    pub fn pinned(&self) -> Vec<Identity> {
        self.trust().pins().identities().cloned().collect()
    }

    /// Whether the pins are from cards, and none of those has `identity`.
    #[doc(hidden)]
    pub fn is_stranger(&self, identity: &Identity) -> bool {
        self.trust().pins().is_stranger(identity)
    }

    #[doc(hidden)]
    pub fn pins_digest(&self) -> Vec<u8> {
        self.trust().pins().digest()
    }

    pub(super) fn trust(&self) -> Arc<Trust> {
        self.trust.borrow().clone()
    }

    /// Resolves once this party's key differs from the one in `used`. A connection must not outlive the key
    /// that made it, or servers would bind new sessions to the old key.
    pub(super) fn until_key_changes(&self, used: &Trust) -> BoxFuture<'static, String> {
        let key = |trust: &Trust| Pin::of_pem(&trust.files.credentials.certificate).ok();
        let (used, mut changes) = (key(used), self.trust.subscribe());
        Box::pin(async move {
            if changes.wait_for(|trust| key(trust) != used).await.is_err() {
                std::future::pending::<()>().await;
            }
            "this party has changed its key".into()
        })
    }

    /// Reloads changed files, and warns daily when a certificate is about to expire. It never returns.
    pub(crate) async fn maintain(self) {
        let (mut last_failure, mut reminded) = (None, None::<Instant>);
        loop {
            if reminded.is_none_or(|when| when.elapsed() >= REMINDER)
                && let Some(warning) = self.credentials().expiry_warning()
            {
                tracing::warn!("{warning}");
                reminded = Some(Instant::now());
            }
            tokio::time::sleep(RECHECK).await;
            let tls = self.clone();
            let Ok(reloaded) = tokio::task::spawn_blocking(move || tls.reload()).await else { continue };
            let failure = reloaded.err().map(|error| error.0);
            if let Some(cause) = failure.as_ref().filter(|_| failure != last_failure) {
                tracing::warn!(cause, "cannot reload the credentials; keeping those in use");
            }
            last_failure = failure;
        }
    }

    fn reload(&self) -> Result<(), SetupError> {
        let Some(directory) = self.config.credentials.as_deref() else { return Ok(()) };
        let (files, old) = (Files::beside(Credentials::load(directory)?, Some(directory))?, self.trust());
        if files == old.files {
            return Ok(());
        }
        if files.credentials.identity != old.files.credentials.identity {
            return Err(SetupError(format!("the new certificate is that of {}", files.credentials.identity)));
        }
        // A file that is missing while it is being replaced must not let everyone in.
        if (files.pins.is_none() && old.files.pins.is_some())
            || (files.revoked.is_none() && old.files.revoked.is_some())
        {
            return Err(SetupError("pins.txt or crl.pem is gone; to do without it, restart".into()));
        }
        self.trust.send_replace(Trust::new(files, self.config.require_post_quantum)?.into());
        tracing::info!("reloaded the credentials");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pki::CertificateAuthority;

    #[test]
    fn a_reload_keeps_the_role_and_the_lists_and_takes_nothing_half_written() {
        let (directory, ca) = (tempfile::tempdir().unwrap(), CertificateAuthority::new(1).unwrap());
        let write = |file: &str, text: &str| std::fs::write(directory.path().join(file), text).unwrap();
        let install = |credentials: &Credentials| {
            write("ca.pem", &credentials.ca);
            write("cert.pem", &credentials.certificate);
            write("key.pem", &credentials.key);
        };
        let [first, second, other] =
            [Identity::Ta, Identity::Ta, Identity::Tp].map(|who| ca.issue(&who, 1).unwrap());
        install(&first);
        write("pins.txt", &Pin::of_pem(&other.certificate).unwrap().to_string());
        let tls = Tls::load(directory.path()).unwrap();
        let refusal = || tls.reload().unwrap_err().0;

        install(&other);
        assert_eq!(refusal(), "the new certificate is that of tp");
        write("cert.pem", &second.certificate);
        assert_eq!(refusal(), "key.pem is not the key of cert.pem");
        assert!(tls.credentials() == first);
        install(&second);
        tls.reload().unwrap();
        assert!(tls.credentials() == second);

        write("crl.pem", "-----BEGIN X509 CRL-----\nMIIB");
        assert!(refusal().starts_with("crl.pem is empty, cut short"));
        std::fs::remove_file(directory.path().join("pins.txt")).unwrap();
        assert!(refusal().starts_with("pins.txt or crl.pem is gone"));
    }

    #[test]
    fn pins_in_the_settings_are_refused_beside_a_directory_whose_reload_would_replace_them() {
        let own = CertificateAuthority::new(1).unwrap().issue(&Identity::Ta, 1).unwrap();
        let (directory, pins) = (tempfile::tempdir().unwrap(), vec![Pin::of_pem(&own.certificate).unwrap()]);
        let mut config = TlsConfig { pins, ..TlsConfig::default() };
        assert!(Tls::new(own.clone(), &config).is_ok());
        config.credentials = Some(directory.path().into());
        assert!(Tls::new(own, &config).err().unwrap().0.contains("takes its pins from pins.txt"));
    }
}
