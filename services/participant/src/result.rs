//! A recipient's result: fetched from the TA, and read back for the owner.

use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_daemon::StoreError;
use qpso_elements::Bitmap;
use qpso_net::attendance::Attended;
use qpso_net::mailbox::{Link, LinkError};
use qpso_net::{Replies, compute_checked};
use qpso_proto::{Bytes, Failure, FailureKind, Release, SessionResult};
use qpso_protocol::align::{Found, Placement};
use qpso_protocol::{Party, Plan, Step};

use crate::Shared;
use crate::store::{Kept, Received, Record};

/// The outer error may pass, and the TA keeps the result meanwhile. The inner one is final.
pub(crate) async fn fetch(session: &Attended, shared: &Shared) -> Result<Result<Received, Failure>, Failure> {
    let plan = session.settled(&*session.plan()?)?;
    let ta = Link::new(session.me.ta.clone(), Party::Ta, session, plan.clone());
    let release = match ta.get(Step::default()).await {
        Ok(padded) => Release { padding: Bytes::new(), ..padded },
        Err(LinkError { step_is_over: true, failure }) => return Ok(Err(failure)),
        Err(error) => return Err(error.failure),
    };
    if !plan.is_aligned() {
        let own_plan = plan.clone();
        let checked = compute_checked(&plan, move || own_plan.check_release(&release).map(|()| release));
        return Ok(checked.await.map(|release| Received { release, found: Found::default() }));
    }
    Ok(read_aligned(&plan, shared.store.kept(&session.id).await?, release).await)
}

async fn read_aligned(plan: &Arc<Plan>, kept: Option<Kept>, release: Release) -> Result<Received, Failure> {
    let placement = kept.and_then(|kept| Placement::from_bytes(&kept.placement, plan, kept.identifiers));
    let lost = "this participant has lost its record of the session, without which the result cannot be read";
    let placement = placement.ok_or_else(|| Failure::new(FailureKind::Internal, lost))?;
    let (withheld, own_plan) = (release.withheld, plan.clone());
    let found = compute_checked(plan, move || placement.read_result(&own_plan, &release)).await?;
    if found.dropped > 0 {
        tracing::warn!(dropped = found.dropped, "a participant sent malformed identifiers");
    }
    Ok(Received { release: Release { withheld, count: found.count, ..Release::default() }, found })
}

/// A stored result, a page to a message.
pub(crate) async fn messages(
    shared: Arc<Shared>,
    Release { withheld, count, positions, .. }: Release,
    Record { universe, list, dropped, .. }: Record,
) -> Result<Replies<SessionResult>, StoreError> {
    let message = move |elements| SessionResult { withheld, count, elements, dropped };
    let (source, left) = match list {
        Some(list) => (Source::List(list), shared.store.list_size(list).await?),
        None if positions.is_empty() => return Ok(stream::iter([Ok(message(Vec::new()))]).boxed()),
        None => {
            let result =
                Bitmap::from_bytes(&positions, 8 * positions.len()).filter(|result| result.count() == count);
            let (universe, result) = universe.zip(result).ok_or_else(StoreError::damaged)?;
            (Source::Universe(universe, result), count)
        }
    };
    let pages = stream::try_unfold(Pages { shared, source, next: 0, left }, move |mut pages| async move {
        let elements = pages.read().await.map_err(StoreError::reading("the result"))?;
        Ok(elements.map(|elements| (message(elements), pages)))
    });
    Ok(pages.boxed())
}

enum Source {
    List(i64),
    Universe(i64, Bitmap),
}

struct Pages {
    shared: Arc<Shared>,
    source: Source,
    next: u32,
    /// The elements still to come. A page that is lost has no checksum to fail.
    left: u64,
}

impl Pages {
    async fn read(&mut self) -> Result<Option<Vec<String>>, StoreError> {
        let store = &self.shared.store;
        let page = match &self.source {
            Source::List(list) => store.list_page(*list, self.next).await?,
            Source::Universe(universe, result) => store.select(*universe, self.next, result).await?,
        };
        let left = match &page {
            Some(elements) => self.left.checked_sub(elements.len() as u64),
            None => (self.left == 0).then_some(0),
        };
        self.left = left.ok_or_else(StoreError::damaged)?;
        self.next += 1;
        Ok(page)
    }
}
