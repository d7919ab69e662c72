//! Reads a stored result back for the owner, a page of elements at a time.

use std::sync::Arc;

use futures::{StreamExt, stream};
use qpso_daemon::StoreError;
use qpso_elements::{Bitmap, Identifiers};
use qpso_net::Replies;
use qpso_proto::{Release, SessionResult};

use crate::Shared;
use crate::store::{PAGE_BYTES, Record};

/// Streams a stored result, with one page of elements in each message.
pub(crate) async fn messages(
    shared: Arc<Shared>,
    Release { withheld, count, positions, cells, .. }: Release,
    Record { universe, list, dropped, .. }: Record,
) -> Result<Replies<SessionResult>, StoreError> {
    if !cells.is_empty() {
        // A caller that knows no totals must not take them for an empty result.
        return Ok(
            stream::iter([Ok(SessionResult { withheld: true, cells, ..SessionResult::default() })]).boxed()
        );
    }
    let message = move |elements| SessionResult { withheld, count, elements, dropped, cells: Vec::new() };
    let (source, left) = match list {
        Some(list) => (
            shared.store.resident_list(list).map_or(Source::List(list), |all| Source::Resident(all, 0)),
            shared.store.list_size(list).await?,
        ),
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

/// Where a result's elements are stored.
enum Source {
    /// The id of a stored list of the elements.
    List(i64),
    /// A list that is whole in memory, and how many of its elements have been read.
    Resident(Arc<Identifiers>, usize),
    /// The id of a stored universe, and which of its elements are in the result.
    Universe(i64, Bitmap),
}

struct Pages {
    shared: Arc<Shared>,
    source: Source,
    next: u32,
    /// How many elements are still to come. Counting detects a missing page, which no checksum can.
    left: u64,
}

impl Pages {
    async fn read(&mut self) -> Result<Option<Vec<String>>, StoreError> {
        let store = &self.shared.store;
        let page = match &mut self.source {
            Source::List(list) => store.list_page(*list, self.next).await?,
            Source::Resident(list, read) => {
                let mut room = PAGE_BYTES;
                let fitting = (*read..list.len()).map(|index| list.get(index)).take_while(|element| {
                    let has_room = room > 0;
                    room = room.saturating_sub(element.len() + 1);
                    has_room
                });
                let page: Vec<String> = fitting.map(String::from).collect();
                *read += page.len();
                Some(page).filter(|page| !page.is_empty())
            }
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
