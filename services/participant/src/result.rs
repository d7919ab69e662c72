//! A recipient's result: fetched from the TA, and read back for the owner.

use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_net::attendance::Attended;
use qpso_net::mailbox::Link;
use qpso_net::{Replies, StoreError, compute_checked};
use qpso_proto::{Failure, FailureKind, Release, SessionResult};
use qpso_protocol::align::{Found, Placement};
use qpso_protocol::{Party, Plan, Step};
use qpso_sets::Bitmap;

use crate::Shared;
use crate::store::{Kept, Received, Record};

/// The outer error may pass, and the TA keeps the result meanwhile. The inner one is final.
pub(crate) async fn fetch(session: &Attended, shared: &Shared) -> Result<Result<Received, Failure>, Failure> {
    let plan = session.settled(&*session.plan()?)?;
    let ta = Link::new(session.me.ta.clone(), Party::Ta, session, plan.clone());
    let release: Release = ta.get(Step::default()).await?;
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
pub(crate) fn messages(
    shared: Arc<Shared>,
    Release { withheld, count, positions, .. }: Release,
    Record { universe, list, dropped, .. }: Record,
) -> Result<Replies<SessionResult>, StoreError> {
    let message = move |elements| SessionResult { withheld, count, elements, dropped };
    let source = match list {
        Some(list) => Source::List(list),
        None if positions.is_empty() => return Ok(stream::iter([Ok(message(Vec::new()))]).boxed()),
        None => {
            let result = Bitmap::from_bytes(&positions, 8 * positions.len());
            let (universe, result) = universe.zip(result).ok_or_else(StoreError::damaged)?;
            Source::Universe(universe, result)
        }
    };
    let pages = stream::try_unfold((shared, source, 0), move |(shared, source, page)| async move {
        let elements = match &source {
            Source::List(list) => shared.store.list_page(*list, page).await?,
            Source::Universe(universe, result) => shared.store.select(*universe, page, result).await?,
        };
        Ok(elements.map(|elements| (message(elements), (shared, source, page + 1))))
    });
    Ok(pages.boxed())
}

enum Source {
    List(i64),
    Universe(i64, Bitmap),
}
