//! The course of one session at the TP: agreement, then the engine. The TP gets no result.

use std::sync::Arc;

use qpso_net::attendance::Attended;
use qpso_net::mailbox::Mailbox;
use qpso_net::{MinProtocol, Tls};
use qpso_proto::Failure;
use qpso_protocol::Party;

use crate::engine;
use crate::mailboxes::Mailboxes;

/// Takes part in a session until it ends, and then drops its mailbox.
pub(crate) async fn follow(
    session: Attended,
    mailboxes: Arc<Mailboxes>,
    tls: Tls,
    min_protocol: MinProtocol,
) {
    let ending = session.see_through(take_part(&session, &mailboxes, &tls, min_protocol)).await;
    if let Some(mailbox) = mailboxes.lock().remove(&session.id) {
        mailbox.close();
    }
    if ending.is_from_ta {
        session.recorded().await;
    }
}

async fn take_part(
    session: &Attended,
    mailboxes: &Mailboxes,
    tls: &Tls,
    min_protocol: MinProtocol,
) -> Result<(), Failure> {
    let offer = session.offer()?;
    tls.check_neutral_ta().map_err(|reason| session.declined(reason))?;
    // The mailbox opens before agreement, since a participant may hear of the agreement before the TP does.
    let mailbox = Mailbox::for_offer(&offer, Party::Tp);
    mailboxes.lock().insert(session.id.clone(), mailbox.clone());
    let work = async {
        let plan = session.agree(&offer, min_protocol, None).await?;
        mailbox.settle(plan.clone());
        engine::run(session, mailbox.clone(), plan).await?;
        // Participants can still fetch from the mailbox, so the watch for a second key goes on.
        std::future::pending().await
    };
    tokio::select! {
        biased;
        failure = mailbox.until_two_keys() => Err(failure),
        outcome = work => outcome,
    }
}
