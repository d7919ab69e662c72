//! A limit on the long-lived calls that each caller may have open.

use std::collections::HashMap;

use tokio::sync::watch;
use tonic::Status;

/// An honest daemon has one or two calls open, and a few more while dead connections time out.
const MAX_CALLS_PER_CALLER: usize = 16;

#[derive(Clone, Default)]
pub struct Quota(watch::Sender<HashMap<String, usize>>);

/// Counts one call against its caller's quota, until this is dropped.
pub struct Claim {
    open: watch::Sender<HashMap<String, usize>>,
    caller: String,
}

impl Quota {
    pub fn claim(&self, caller: &str) -> Result<Claim, Status> {
        let granted = self.0.send_if_modified(|open| {
            let count = open.entry(caller.into()).or_default();
            (*count < MAX_CALLS_PER_CALLER).then(|| *count += 1).is_some()
        });
        granted.then(|| Claim { open: self.0.clone(), caller: caller.into() }).ok_or_else(|| {
            Status::resource_exhausted(format!("a caller may have {MAX_CALLS_PER_CALLER} such calls at once"))
        })
    }

    pub fn is_open(&self, caller: &str) -> bool {
        self.0.borrow().contains_key(caller)
    }

    /// Resolves once `caller` has a call open, or, if `is_open` is false, once it has none.
    pub async fn until_open(&self, caller: &str, is_open: bool) {
        _ = self.0.subscribe().wait_for(|open| open.contains_key(caller) == is_open).await;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.open.send_modify(|open| {
            open.entry(self.caller.clone()).and_modify(|count| *count -= 1);
            open.retain(|_, count| *count > 0);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_caller_has_its_own_limit_and_gets_places_back() {
        let quota = Quota::default();
        let mut claims: Vec<Claim> = std::iter::from_fn(|| quota.claim("a").ok()).collect();
        assert!(claims.len() == MAX_CALLS_PER_CALLER && quota.claim("b").is_ok());
        claims.pop();
        assert!(quota.claim("a").is_ok());
    }
}
