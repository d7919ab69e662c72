//! A job with every role in this process, on one lane. It takes the steps that deployed owners take.

use std::sync::Arc;
use std::time::Instant;

use futures::future::try_join_all;
use qpso_net::{Credentials, Identity, Tls, TlsConfig};
use qpso_proto::{AddSetRequest, Reveal};
use qpso_protocol::Plan;
use qpso_protocol::align::announce_size;
use qpso_sets::{ShardedSet, ShardedUniverse};

use super::home::Home;
use super::{Blueprint, Job, JobResult, add_set, drive};
use crate::Error;
use crate::cluster::Cluster;
use crate::connect::Participant;
use crate::output::{Busy, Console};
use crate::progress::announce_if_long;

pub struct LocalJob {
    pub blueprint: Blueprint,
    pub universe: Option<Arc<ShardedUniverse>>,
    pub sets: Vec<Arc<ShardedSet>>,
    pub pad_to: u64,
}

/// A job of which every shard has passed every check.
pub struct Finished {
    pub job: Job,
    /// One for each recipient, or one for all.
    pub results: Vec<JobResult>,
    pub summary: Summary,
}

/// Of what this command did, but for the qubits, which are those of the whole job.
pub struct Summary {
    pub bytes_sent: u64,
    pub duration: std::time::Duration,
    pub qubits: u64,
}

impl LocalJob {
    /// The job's state is removed once `deliver` has succeeded.
    pub async fn run(
        &self,
        console: &Console,
        deliver: impl FnOnce(Finished) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let planning = Busy::new(console, "planning the shards");
        let qubits = (0..self.blueprint.cut.shards)
            .map(|shard| Ok(self.settle(shard)?.cost().physical_qubits.total()));
        let qubits = qubits.sum::<Result<u64, Error>>()?;
        let usual = self.settle(self.blueprint.usual_shard())?;
        drop(planning);
        announce_if_long(&usual, usual.participants() + 1, console);

        let (home, mut has_progress) = (Home::of(&self.blueprint.id)?, false);
        let outcome = self.run_at(&home, qubits, &mut has_progress, console).await.and_then(deliver);
        if outcome.is_ok() || (home.is_new && !has_progress) {
            return home.remove().and(outcome);
        }
        console.warn(format!(
            "{} keeps the job's sets and results: remove it if you do not carry on",
            home.shown()
        ));
        outcome
    }

    /// The plan that a shard will lead to, so that a limit is refused before any is run.
    fn settle(&self, shard: u32) -> Result<Plan, Error> {
        let plan = self.blueprint.plan(shard)?;
        let mut sizes = Vec::new();
        for (member, set) in plan.spec().participants.iter().zip(&self.sets).filter(|_| plan.is_aligned()) {
            let size = announce_size(&plan, set.elements().size(shard), || set.longest(), self.pad_to);
            sizes.push(size.map_err(|error| Error::usage(format!("{}: {error}", member.name)))?);
        }
        plan.settle(plan.oldest_version(), &sizes)
            .map_err(|error| Error::usage(format!("shard {shard}: {error}")))
    }

    async fn run_at(
        &self,
        home: &Home,
        qubits: u64,
        has_progress: &mut bool,
        console: &Console,
    ) -> Result<Finished, Error> {
        let (terms, start) = (self.blueprint.terms(), Instant::now());
        let owners: Vec<_> =
            terms.participants.iter().map(|member| Identity::Owner(member.name.clone())).collect();
        let mut credentials = home.credentials(&[Cluster::identities(&terms), owners.clone()].concat())?;
        let of_owners = credentials.split_off(credentials.len() - owners.len());
        let mut interrupt = std::pin::pin!(console.interruption()?);
        Cluster::with(&terms, credentials, Some(&home.path), async |cluster| {
            let owners = dial_owners(cluster, of_owners)?;
            tokio::select! {
                stored = self.store_sets(&owners, home, console) => stored?,
                () = &mut interrupt => return Err(Error::job_interrupted()),
            }
            let (job, outcome) =
                drive(std::slice::from_ref(&cluster.ta), &self.blueprint, &mut interrupt, console).await?;
            *has_progress = job.shards_done() > 0;
            outcome?;
            let results = tokio::select! {
                results = read_results(&owners, &job, console) => results?,
                () = interrupt => return Err(Error::job_interrupted()),
            };
            Ok(Finished {
                job,
                results,
                summary: Summary { bytes_sent: cluster.bytes_sent(), duration: start.elapsed(), qubits },
            })
        })
        .await
    }

    async fn store_sets(&self, owners: &[Participant], home: &Home, console: &Console) -> Result<(), Error> {
        let terms = self.blueprint.terms();
        console.note(format!("storing the shards in {}", home.shown()));
        let store = async |index: usize| {
            let first = AddSetRequest {
                name: terms.participants[index].set.clone(),
                pad_to: self.pad_to,
                normalize: terms.normalize.clone(),
                ..AddSetRequest::default()
            };
            let (lane, set) = (std::slice::from_ref(&owners[index]), self.sets[index].clone());
            add_set(lane, first, terms.normalize.clone(), set, self.universe.clone(), console).await
        };
        try_join_all((0..owners.len()).map(store)).await.map(drop).map_err(|error| match error.exit_code() {
            2 if !home.is_new => {
                Error::usage("the files, or the flags, are not those with which this job began")
            }
            _ => error,
        })
    }
}

fn dial_owners(cluster: &Cluster, credentials: Vec<Credentials>) -> Result<Vec<Participant>, Error> {
    let dial = |(credentials, address): (Credentials, String)| {
        Participant::dial(&Tls::new(credentials, &TlsConfig::default())?, &address)
    };
    credentials.into_iter().zip(cluster.participant_addresses()).map(dial).collect()
}

async fn read_results(owners: &[Participant], job: &Job, console: &Console) -> Result<Vec<JobResult>, Error> {
    let members = job.terms.participants.iter().zip(owners);
    let recipients = members.filter(|(member, _)| job.terms.recipients.contains(&member.name));
    let mut results = Vec::new();
    for (_, owner) in recipients.take(if job.terms.reveal() == Reveal::Own { owners.len() } else { 1 }) {
        results.push(JobResult::read(std::slice::from_ref(owner), job, console).await?);
    }
    Ok(results)
}
