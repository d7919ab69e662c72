//! One session with every role in this process, over real gRPC and mutual TLS on loopback.
//!
//! Each role has only the secrets that the protocol gives it, but whoever runs the process holds
//! all the sets. It is for trying, testing and measuring. `examples/session.rs` shows its use.

use std::time::Duration;

use futures::future::join_all;
use qpso_net::Identity;
use qpso_net::daemon::{Daemon, Host};
use qpso_net::pki::CertificateAuthority;
pub use qpso_participant::universe_ref;
use qpso_participant::{Local, Rule, Unmatched};
use qpso_proto::{Reveal, Session, SessionSpec};
use qpso_protocol::{MAX_TIMEOUT_SECONDS, Plan};
use qpso_sets::Bitmap;

use crate::Error;
use crate::connect::Ta;

/// Longer than the longest session.
const CERTIFICATE_DAYS: i64 = 31;

/// A session that has passed every check.
#[non_exhaustive]
pub struct Outcome {
    pub session: Session,
    /// `None` if the result is smaller than the spec's `min_size`.
    pub count: Option<u64>,
    /// `None` then too, and if the spec reveals only the count.
    pub elements: Option<Bitmap>,
    /// Of protocol messages, between all roles.
    pub bytes_sent: u64,
    pub duration: Duration,
}

/// Runs `spec` on one set for each of its participants, in their order. `observe` sees the session
/// as it changes. If `interrupt` resolves first, the session is cancelled.
pub async fn run(
    spec: SessionSpec,
    sets: Vec<Bitmap>,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome, Error> {
    let plan = Plan::new("", spec)?;
    if sets.len() != plan.participants() || sets.iter().any(|set| set.positions() != plan.positions()) {
        return Err(Error::usage("each participant needs one set over the spec's universe"));
    }
    let cluster = Cluster::start(plan.spec(), sets).await?;
    let outcome = cluster.run(&plan, observe, interrupt).await;
    // The TA goes last, so that the others can take their leave of it.
    let mut daemons = cluster.daemons;
    drop((cluster.ta, cluster.recipient));
    join_all(daemons.drain(1..).map(Daemon::stop)).await;
    outcome
}

struct Cluster {
    /// The TA first.
    daemons: Vec<Daemon>,
    ta: Ta,
    recipient: Local,
}

impl Cluster {
    async fn start(spec: &SessionSpec, sets: Vec<Bitmap>) -> Result<Self, Error> {
        let ca = CertificateAuthority::new(CERTIFICATE_DAYS)?;
        let host = |identity| ca.issue(&identity, CERTIFICATE_DAYS).map(Host::on_loopback);
        // Nobody leaves here, and on a busy machine nobody should be taken for slow.
        let ta = qpso_ta::start(host(Identity::Ta)?, qpso_ta::Config::new(MAX_TIMEOUT_SECONDS)).await?;
        let tp = qpso_tp::start(host(Identity::Tp)?, qpso_tp::Config::new(ta.address.to_string())).await?;
        let addresses = (ta.address.to_string(), tp.address.to_string());

        let (mut daemons, mut recipient) = (vec![ta, tp], None);
        for (member, set) in spec.participants.iter().zip(sets) {
            let mut config = qpso_participant::Config::default();
            (config.ta, config.tp) = addresses.clone();
            (config.allow, config.unmatched) = (vec![Rule::exactly(spec, &member.name)], Unmatched::Decline);
            let (daemon, local) =
                qpso_participant::start(host(Identity::Participant(member.name.clone()))?, config).await?;
            local
                .add_set(&member.set, spec.universe.clone().unwrap_or_default(), set)
                .await
                .map_err(Error::other)?;
            daemons.push(daemon);
            recipient = recipient.or(spec.recipients.contains(&member.name).then_some(local));
        }
        let ta = Ta::dial(&ca.issue(&Identity::Client("local".into()), CERTIFICATE_DAYS)?, &addresses.0)?;
        Ok(Self { daemons, ta, recipient: recipient.expect("a completed spec has a recipient") })
    }

    async fn run(
        &self,
        plan: &Plan,
        observe: impl FnMut(&Session),
        interrupt: impl Future<Output = ()>,
    ) -> Result<Outcome, Error> {
        let start = std::time::Instant::now();
        let id = self.ta.create(plan.spec().clone(), None).await?.id;
        let session = tokio::select! {
            session = self.ta.watch(&id, observe) => session?,
            () = interrupt => {
                self.ta.cancel(&id).await?;
                return Err(Error::interrupted());
            }
        };
        let release = self.recipient.release(&id).await.map_err(|status| Error::other(status.message()))?;
        let shows_elements = !release.withheld && plan.spec().reveal() == Reveal::Elements;
        let elements = shows_elements.then(|| {
            Bitmap::from_bytes(&release.positions, plan.positions())
                .ok_or_else(|| Error::other("the result has the wrong size"))
        });
        Ok(Outcome {
            session,
            count: (!release.withheld).then_some(release.count),
            elements: elements.transpose()?,
            bytes_sent: self.daemons.iter().map(|daemon| daemon.metrics.sent_bytes.get()).sum(),
            duration: start.elapsed(),
        })
    }
}
