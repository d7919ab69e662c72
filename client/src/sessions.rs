//! Creating, following, cancelling and listing sessions and jobs at the TA.
//!
//! A job runs one session for each shard (part) of the sets, spread over lanes (replicas of each daemon).

use qpso_daemon::quoted;
use qpso_net::{Identity, Tls};
use qpso_proto::{FailureKind, ListRequest, Member, Session};
use qpso_protocol::Plan;
use qpso_protocol::job::is_id as is_job_id;
use qpso_sets::Shards;

use crate::call::Call;
use crate::client::Client;
use crate::context::Context;
use crate::describe;
use crate::error::{Error, Interruption};
use crate::job::{self, Job, JobSpec};
use crate::progress::{Tracker, announce_if_long};
use crate::reading::Reading;
use crate::remote::{Ta, collect};
use crate::status::Status;
use crate::terms::{self, Terms};

/// The options of [`Client::create`].
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SessionOptions {
    /// The universe and how to read it, and in `normalize` the spelling that all sets must have.
    pub reading: Reading,
    pub terms: Terms,
    /// Runs a job with a session for each of this many shards. The sets must be stored with the same number.
    pub shards: Option<u32>,
    /// The id of a job to resume, or to give to a new one. `None` makes one up.
    pub job: Option<String>,
    /// Creating a session again with the same request id returns the first one. A job takes none.
    pub request_id: Option<String>,
    /// Follows the session to its end, and cancels it if interrupted. A job is always followed.
    pub wait: bool,
    /// Also approves the session for your own participant, which only its owner may. It excludes `shards`.
    pub approve: bool,
}

impl Client {
    /// Offers a session to its participants. Each is `NAME`, or `NAME:SET` if its set is not the default.
    pub fn create(
        &self,
        participants: impl IntoIterator<Item: AsRef<str>>,
        options: SessionOptions,
    ) -> Call<Status> {
        let members: Vec<Member> = participants.into_iter().map(|text| member(text.as_ref())).collect();
        let client = self.clone();
        self.at_ta(async move |lanes, context| {
            if options.approve {
                check_own_approval(&lanes[0].caller, &members, &options)?;
            }
            if options.request_id.is_some() && (options.shards.is_some() || options.job.is_some()) {
                return Err(Error::usage("`request_id` cannot be used with `shards` or `job`"));
            }
            let draft = options.terms.draft(&members, &options.reading)?;
            check_cards(&lanes[0].tls, &members)?;
            terms::warn_of_several_keys(&draft, context);
            match terms::job_shards(options.shards, options.job.as_deref(), &draft)? {
                Some(shards) => run_job(lanes, &draft, shards, options, context).await,
                None => create_session(&client, &lanes[0], &draft, options, context).await.map(Status::from),
            }
        })
    }

    /// Follows a session or a job to its end, and fails if that does. Interrupting leaves it running.
    pub fn watch(&self, id: &str) -> Call<Status> {
        let id = id.to_owned();
        self.at_ta(async move |lanes, context| match is_job_id(&id) {
            true => Ok(finished(job::follow(lanes, &id, true, context).await?, context)),
            false => follow(&lanes[0], &id, context).await.map(Status::from),
        })
    }

    /// Ends a session or a job for everyone.
    pub fn cancel(&self, id: &str) -> Call<Status> {
        let id = id.to_owned();
        self.at_ta(async move |lanes, _| match is_job_id(&id) {
            true => job::cancel(lanes, &id).await.map(Status::of_job),
            false => lanes[0].cancel(&id).await.map(Status::from),
        })
    }

    /// Lists up to `limit` of your sessions and jobs at the TA, the newest first.
    pub fn sessions(&self, limit: usize) -> Call<Vec<Status>> {
        self.at_ta(async move |lanes, _| {
            // Every job has a shard on the first lane, so listing that lane finds them all.
            let page = async |request: ListRequest| {
                let page = lanes[0].call(async |ta| ta.list_sessions(request.clone()).await).await?;
                Ok((page.sessions, page.next_page_token))
            };
            let mut listed = Vec::new();
            for session in collect(limit, job::once_each(), page).await? {
                listed
                    .push(job::job_of(lanes, &session).await.map_or_else(|| session.into(), Status::of_job));
            }
            Ok(listed)
        })
    }
}

fn member(text: &str) -> Member {
    let (name, set) = text.split_once(':').unwrap_or((text, ""));
    Member { name: name.to_lowercase(), set: set.into() }
}

async fn run_job(
    lanes: &[Ta],
    draft: &Plan,
    shards: Shards,
    options: SessionOptions,
    context: &Context,
) -> Result<Status, Error> {
    let universe = options.reading.read_universe_in_shards(&[], shards, context)?;
    let job_spec = JobSpec::new(options.job, draft, shards, lanes.len(), universe.as_deref());
    drop(universe);
    announce_if_long(&job_spec.plan(job_spec.typical_shard())?, 2, context);
    let (job, outcome) = job::drive(lanes, &job_spec, context.interruption(), context).await?;
    outcome.map(|()| finished(job, context))
}

/// Refuses a participant that could never connect, for which the session would wait until its deadline.
fn check_cards(tls: &Tls, members: &[Member]) -> Result<(), Error> {
    match members.iter().find(|member| tls.is_stranger(&Identity::Participant(member.name.clone()))) {
        Some(Member { name, .. }) => Err(Error::usage(format!(
            "{name} is on no card as a participant: check the name, or run `qpso join` with its card"
        ))),
        None => Ok(()),
    }
}

fn check_own_approval(caller: &Identity, members: &[Member], options: &SessionOptions) -> Result<(), Error> {
    if !members.iter().any(|member| *caller == Identity::Owner(member.name.clone())) {
        return Err(Error::usage(format!(
            "`approve` is for the owner of one of the participants, and you are {caller}"
        )));
    }
    if options.shards.is_some_and(|shards| shards > 1) {
        return Err(Error::usage(
            "`approve` cannot be used with `shards`: approve the job once it is offered",
        ));
    }
    Ok(())
}

async fn create_session(
    client: &Client,
    ta: &Ta,
    draft: &Plan,
    options: SessionOptions,
    context: &Context,
) -> Result<Session, Error> {
    terms::refuse_job_id(options.job.as_deref())?;
    let universe = options.reading.read_universe(&[], context)?.map(|(universe, _)| universe);
    let plan = terms::plan_over(draft, universe.as_ref())?;
    announce_if_long(&plan, 2, context);
    let session = ta.create(plan.spec().clone(), options.request_id).await?;
    if options.approve {
        match client.approve_own(Session { spec: Some(plan.spec().clone()), ..session.clone() }).await {
            Ok(offer) => offer.exposes.iter().for_each(|it| context.note(quoted(it))),
            Err(error) => {
                // The peers must not be left with an offer that its creator has not joined.
                let ended = ta.cancel(&session.id).await?;
                if ended.failure.is_some_and(|failure| failure.kind() != FailureKind::Cancelled) {
                    // It had failed already, which is the cause to report.
                    return follow(ta, &session.id, context).await;
                }
                context.alert("the session is cancelled, since it could not be approved");
                return Err(error);
            }
        }
    }
    if !options.wait {
        return Ok(session);
    }
    let interruption = context.interruption();
    context.note(format!("created session {}", quoted(&session.id)));
    tokio::select! {
        ended = follow(ta, &session.id, context) => ended,
        () = interruption => {
            ta.cancel(&session.id).await?;
            Err(Error::Interrupted(Interruption::SessionCancelled))
        }
    }
}

async fn follow(ta: &Ta, id: &str, context: &Context) -> Result<Session, Error> {
    let mut tracker = Tracker::new(context);
    let session = ta.watch(id, |session| tracker.update(session)).await?;
    note_verdicts(&session, context);
    Ok(session)
}

fn finished(job: Job, context: &Context) -> Status {
    let status = Status::of_job(job);
    note_verdicts(&status.session, context);
    status
}

fn note_verdicts(session: &Session, context: &Context) {
    context.warn_of_shapes(session);
    describe::verdicts(session).into_iter().for_each(|line| context.note(line));
}
