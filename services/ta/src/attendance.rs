//! The `Attendance` gRPC service. It streams each session's status to the TP and the participants, and
//! takes their reports: acceptances, failures, departures and work.

use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_daemon::quoted;
use qpso_elements::internal::Shape;
use qpso_net::mailbox::{Directory, no_such_session};
use qpso_net::{Identity, KeyDigest, Replies};
use qpso_proto::attendance_server::Attendance;
use qpso_proto::report_request::Event;
use qpso_proto::{AttendRequest, Bytes, Failure, ReportRequest, ReportResponse, Session, TA, WaitReason};
use qpso_protocol::{Party, spoken_versions, upgrade_advice};
use tokio_stream::wrappers::{ReceiverStream, WatchStream};
use tonic::{Request, Response, Status};

use crate::agreement::Acceptance;
use crate::open_session::refreshed;
use crate::registry::Registry;

const MAX_SET_VERSION_BYTES: usize = 32;

pub(crate) struct Service(pub Arc<Registry>);

#[tonic::async_trait]
impl Attendance for Service {
    type AttendStream = Replies<Session>;

    async fn attend(&self, request: Request<AttendRequest>) -> Result<Response<Self::AttendStream>, Status> {
        let caller = Identity::of_caller(&request)?;
        let party = caller.attendee()?;
        let present = self.0.shared.presence.claim(party)?;
        // Open sessions are read first, so that one that ends in between is sent twice rather than missed.
        let open = ReceiverStream::new(self.0.listen(party)).flat_map_unordered(None, WatchStream::new);
        let ended = stream::iter(self.0.shared.store.unrecorded(party).await?);
        tracing::info!(party, "connected");
        let updates = ended.chain(open).map(move |session| {
            let _held_by_the_stream = &present;
            Ok(refreshed(session))
        });
        Ok(Response::new(updates.boxed()))
    }

    async fn report(&self, request: Request<ReportRequest>) -> Result<Response<ReportResponse>, Status> {
        let caller = Identity::of_caller(&request)?;
        let (name, key) = (caller.attendee()?, KeyDigest::of_caller(&request)?);
        let ReportRequest { session_id, event, protocols, size } = request.into_inner();
        let session = self.0.session(&session_id).await?;
        if !session.is_attended_by(name) {
            return Err(no_such_session());
        }
        self.0.check_key(&session_id, name, key).await?;
        let open =
            self.0.open_session(&session_id).and_then(|open| Some((caller.party_in(&open.offer)?, open)));
        let event =
            event.ok_or_else(|| Status::invalid_argument("the report has no event that this TA knows"))?;
        match (event, open) {
            (Event::Recorded(_), _) => self.0.shared.store.results().mark_recorded(&session_id, name).await?,
            (Event::Accepted(digest), Some((party, open))) => {
                let versions = spoken_versions(&protocols);
                // A party that is too old drops the spec's fields that it does not know, so its digest
                // differs. Its acceptance is let through, so that agreement fails and tells it to upgrade.
                let is_too_old = versions.iter().all(|&version| version < open.offer.oldest_version());
                if digest != open.offer.digest() && !is_too_old {
                    return Err(Status::failed_precondition(
                        "it reads the spec otherwise than the TA, so their versions differ",
                    ));
                }
                let acceptance = Acceptance { versions: versions.into(), size };
                if !acceptance.is_repeatable() {
                    self.0.shared.forbid_resuming(&open).await?;
                }
                open.accept(party, acceptance)
            }
            (Event::SetVersion(id), Some((party, open))) => {
                if party == Party::Tp || open.offer.spec().shard.is_none() || id.len() > MAX_SET_VERSION_BYTES
                {
                    return Err(Status::invalid_argument(format!(
                        "only a participant of a shard has a set's version, of up to {MAX_SET_VERSION_BYTES} bytes"
                    )));
                }
                open.note_set_version(party, Bytes::copy_from_slice(&id))
            }
            (Event::Shape(shape), Some((party, open))) => open.note_shape(party, Shape::parse(&shape)),
            (Event::Failed(failure), Some((_, open))) => open.abort(sanitised(failure, name, &session)),
            (Event::Leaving(_), Some((party, open))) => open.leave(party),
            (Event::Asking(_), Some((party, open))) => {
                open.set_wait_reason(party, WaitReason::Approval, true)
            }
            (Event::Working(_), Some((party, open))) => open.work_reports.note(party),
            (_, None) if !session.has_ended() => return Err(Status::unavailable("the TA is restarting")),
            (_, None) => {}
        }
        Ok(Response::new(ReportResponse {}))
    }
}

/// Cleans a failure that a peer reports. It goes to every party, so only plain text and real names pass.
fn sanitised(failure: Failure, reporter: &str, session: &Session) -> Failure {
    let mut culprits = failure.culprits.clone();
    culprits.retain(|culprit| culprit == TA || session.is_attended_by(culprit));
    culprits.sort();
    culprits.dedup();
    Failure {
        kind: failure.kind().into(),
        check: failure.check().into(),
        message: upgrade_advice(reporter, &failure.message).unwrap_or_else(|| quoted(&failure.message)),
        reporter: reporter.into(),
        culprits,
        batch: failure.batch,
        ends_job: failure.ends_job,
    }
}
