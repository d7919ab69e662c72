//! Pagination of the RPCs that list sessions.

use qpso_proto::ListRequest;
use tonic::Status;

/// One page of a listing: at most `size` rows with ids less than `below`, highest id first.
#[derive(Clone, Copy)]
pub struct Page {
    pub below: i64,
    pub size: u32,
}

impl Page {
    pub fn of(request: &ListRequest) -> Result<Self, Status> {
        let below = if request.page_token.is_empty() { Ok(i64::MAX) } else { request.page_token.parse() };
        let size = if request.page_size == 0 { 100 } else { request.page_size.min(100) };
        Ok(Self {
            below: below
                .map_err(|_| Status::invalid_argument("the page token is not one of this server's"))?,
            size,
        })
    }

    /// Returns the rows without their ids, and the next page's token, which is empty unless this page is
    /// full.
    pub fn finish<T>(self, rows: Vec<(i64, T)>) -> (Vec<T>, String) {
        let token = rows.get(self.size as usize - 1).map(|(id, _)| id.to_string()).unwrap_or_default();
        (rows.into_iter().map(|(_, row)| row).collect(), token)
    }
}
