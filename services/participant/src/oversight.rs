//! The `Oversight` gRPC service, through which a participant's owner or approver follows what awaits
//! approval, and exports the log.

use std::collections::HashSet;
use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_net::signed_log::Chain;
use qpso_net::{Duty, Replies};
use qpso_proto::oversight_server::Oversight;
use qpso_proto::{AuditLines, ExportLogRequest, Offer, WatchPendingRequest};
use tonic::{Request, Response, Status};

use crate::Shared;

pub(crate) struct Service(pub Arc<Shared>);

/// Waits for a session that awaits approval and is not among those `sent`, which it keeps up to date.
async fn next_pending(shared: &Shared, sent: &mut HashSet<String>) -> Offer {
    let mut changes = shared.offers.changes();
    loop {
        let pending = shared.offers.pending();
        // A session can ask a second time, once its protocol version is chosen.
        sent.retain(|id| pending.contains(id));
        let mut unsent = pending.into_iter().filter(|id| sent.insert(id.clone()));
        match unsent.find_map(|id| shared.offers.get(&id).filter(|offer| !offer.awaiting_approval.is_empty()))
        {
            Some(offer) => return offer,
            None => changes.next().await,
        }
    }
}

#[tonic::async_trait]
impl Oversight for Service {
    type WatchPendingStream = Replies<Offer>;

    async fn watch_pending(
        &self,
        request: Request<WatchPendingRequest>,
    ) -> Result<Response<Self::WatchPendingStream>, Status> {
        let (caller, _) = self.0.admit(request, Some(Duty::Deciding))?;
        let offers =
            stream::unfold((self.0.clone(), caller, HashSet::new()), async |(shared, caller, mut sent)| {
                let offer = caller.sees(shared.as_shown(next_pending(&shared, &mut sent).await).await);
                Some((Ok(offer), (shared, caller, sent)))
            });
        Ok(Response::new(offers.boxed()))
    }

    type ExportLogStream = Replies<AuditLines>;

    async fn export_log(
        &self,
        request: Request<ExportLogRequest>,
    ) -> Result<Response<Self::ExportLogStream>, Status> {
        self.0.admit(request, Some(Duty::Deciding))?;
        self.0.store.log_earlier_sessions().await?;
        let (shared, length) = (self.0.clone(), self.0.store.log_length().await?);
        let pages = stream::try_unfold(Some((shared, Chain::default(), 0)), move |state| async move {
            let Some((shared, mut chain, done)) = state else { return Ok(None) };
            if done == length {
                let seal =
                    chain.seal(&shared.tls.credentials()).map_err(|error| Status::internal(error.0))?;
                return Ok(Some((AuditLines { lines: vec![seal] }, None)));
            }
            let page = shared.store.log_page(done, length).await?;
            let lines = page.iter().map(|entry| chain.append(entry)).collect();
            Ok(Some((AuditLines { lines }, Some((shared, chain, done + page.len() as u32)))))
        });
        Ok(Response::new(pages.boxed()))
    }
}
