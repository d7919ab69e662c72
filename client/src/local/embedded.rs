//! One session with every role in this process, on a spec and sets that are already built.
//!
//! Each role has only the secrets that the protocol gives it, but whoever runs the process holds
//! all the sets.

use std::sync::Arc;
use std::time::{Duration, Instant};

use qpso_elements::internal::Columns;
use qpso_net::pki::CertificateAuthority;
use qpso_participant::Local;
pub use qpso_participant::universe_ref;
use qpso_proto::{Cell, Reveal, Session, SessionSpec};
use qpso_protocol::align::announce;
use qpso_protocol::{NEWEST_VERSION, Plan};
use qpso_sets::{Bitmap, Identifiers};

use super::cluster::Cluster;
use crate::error::Error;

/// The certificates outlast the longest session.
const CERTIFICATE_DAYS: i64 = 31;

/// A session that has passed every check.
#[non_exhaustive]
pub struct Outcome<E = Bitmap> {
    pub session: Session,
    /// `None` if the result is smaller than the spec's `min_size`.
    pub count: Option<u64>,
    /// `None` if the result is withheld for being smaller than `min_size`, or the spec reveals only the
    /// count.
    pub elements: Option<E>,
    pub(crate) cells: Vec<Cell>,
    /// The bytes of protocol messages between all roles.
    pub bytes_sent: u64,
    pub duration: Duration,
}

/// Runs `spec` on one set for each of its participants, in their order. `observe` sees the session
/// as it changes, and each second while it does not. If `interrupt` resolves first, the session is cancelled.
pub async fn run(
    spec: SessionSpec,
    sets: Vec<Bitmap>,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome, Error> {
    let sets = sets.into_iter().map(|set| (set, Columns::default())).collect();
    run_with_columns(spec, sets, observe, interrupt).await
}

pub(crate) async fn run_with_columns(
    spec: SessionSpec,
    sets: Vec<(Bitmap, Columns)>,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome, Error> {
    let plan = Plan::new("", spec)?;
    let fits = |(set, _): &(Bitmap, _)| set.positions() == plan.positions();
    if plan.is_aligned() || sets.len() != plan.participants() || !sets.iter().all(fits) {
        return Err(Error::usage("each participant needs one set over the spec's universe"));
    }
    with_cluster(&plan, async |cluster| {
        for ((member, local), set) in plan.spec().participants.iter().zip(&cluster.participants).zip(sets) {
            let universe = plan.spec().universe.clone().unwrap_or_default();
            local
                .add_set_with_columns(&member.set, universe, set, &plan.spec().normalize)
                .await
                .map_err(Error::other)?;
        }
        let (start, session) = (Instant::now(), cluster.run(&plan, observe, interrupt).await?);
        let release = cluster.recipients(&plan)[0].release(&session.id).await.map_err(from_status)?;
        let count = (!release.withheld).then_some(release.count);
        let elements = shows_elements(&plan, count).then(|| {
            Bitmap::from_bytes(&release.positions, plan.positions())
                .ok_or_else(|| Error::other("the result has the wrong size"))
        });
        Ok(Outcome {
            cells: release.cells,
            ..Outcome::new(cluster, session, count, elements.transpose()?, start)
        })
    })
    .await
}

/// Like [`run`], for a spec without a universe. The outcome has each recipient's elements, in the spec's
/// order. The other parties see each set's size rounded up: to a multiple of `pad_to`, or a little if that is
/// 0.
pub async fn run_aligned(
    spec: SessionSpec,
    sets: &[Arc<Identifiers>],
    pad_to: u64,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome<Vec<Arc<Identifiers>>>, Error> {
    run_aligned_with_columns(spec, sets, vec![Columns::default(); sets.len()], pad_to, observe, interrupt)
        .await
}

/// `columns` has those of each set.
pub(crate) async fn run_aligned_with_columns(
    spec: SessionSpec,
    sets: &[Arc<Identifiers>],
    columns: Vec<Columns>,
    pad_to: u64,
    observe: impl FnMut(&Session),
    interrupt: impl Future<Output = ()>,
) -> Result<Outcome<Vec<Arc<Identifiers>>>, Error> {
    let plan = Plan::new("", spec)?;
    settle(&plan, sets, pad_to)?;
    with_cluster(&plan, async |cluster| {
        for ((member, local), set) in
            plan.spec().participants.iter().zip(&cluster.participants).zip(sets.iter().cloned().zip(columns))
        {
            local
                .add_identifiers_with_columns(&member.set, set, pad_to, &plan.spec().normalize)
                .await
                .map_err(Error::other)?;
        }
        let (start, session) = (Instant::now(), cluster.run(&plan, observe, interrupt).await?);
        let recipients = cluster.recipients(&plan);
        let (count, first) = read_result(recipients[0], &session.id).await?;
        let cells = recipients[0].release(&session.id).await.map_err(from_status)?.cells;
        let mut results = vec![first; recipients.len()];
        if plan.spec().reveal() == Reveal::Own {
            for (result, recipient) in results.iter_mut().zip(recipients).skip(1) {
                (_, *result) = read_result(recipient, &session.id).await?;
            }
        }
        let elements = shows_elements(&plan, count).then_some(results);
        Ok(Outcome { cells, ..Outcome::new(cluster, session, count, elements, start) })
    })
    .await
}

/// Builds the tables that a session would first wait for. Call it while files are still being read.
pub(crate) fn warm_up(draft: Plan) {
    // The first key of a process waits for its random generator to be seeded.
    _ = CertificateAuthority::new(CERTIFICATE_DAYS);
    draft.settle(NEWEST_VERSION, &[]).unwrap_or(draft).warm_up();
}

/// Returns the plan that these sets will lead to, so that a limit is refused before any daemon starts.
pub(crate) fn settle(plan: &Plan, sets: &[Arc<Identifiers>], pad_to: u64) -> Result<Plan, Error> {
    if !plan.is_aligned() || sets.len() != plan.participants() {
        return Err(Error::usage("each participant needs one set, and the spec no universe"));
    }
    let sizes = plan.spec().participants.iter().zip(sets).map(|(member, set)| {
        announce(plan, set, pad_to).map_err(|error| Error::usage(format!("{}: {error}", member.name)))
    });
    Ok(plan.settle(plan.oldest_version(), &sizes.collect::<Result<Vec<_>, _>>()?)?)
}

fn shows_elements(plan: &Plan, count: Option<u64>) -> bool {
    count.is_some() && plan.spec().reveal() != Reveal::Count
}

fn from_status(status: tonic::Status) -> Error {
    Error::other(status.message())
}

async fn read_result(recipient: &Local, id: &str) -> Result<(Option<u64>, Arc<Identifiers>), Error> {
    let (count, elements) = recipient.identifiers(id).await.map_err(from_status)?.unzip();
    Ok((count, elements.unwrap_or_default()))
}

async fn with_cluster<T>(
    plan: &Plan,
    work: impl AsyncFnOnce(&Cluster) -> Result<T, Error>,
) -> Result<T, Error> {
    let (ca, identities) = (CertificateAuthority::new(CERTIFICATE_DAYS)?, Cluster::identities(plan.spec()));
    let credentials = identities.iter().map(|identity| ca.issue(identity, CERTIFICATE_DAYS));
    Cluster::with(plan.spec(), credentials.collect::<Result<_, _>>()?, None, work).await
}

impl<E> Outcome<E> {
    fn new(
        cluster: &Cluster,
        session: Session,
        count: Option<u64>,
        elements: Option<E>,
        start: Instant,
    ) -> Self {
        Self {
            session,
            count,
            elements,
            cells: Vec::new(),
            bytes_sent: cluster.bytes_sent(),
            duration: start.elapsed(),
        }
    }
}
