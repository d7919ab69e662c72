//! Keeping other sites, and other users of this machine, out of the console.

use std::net::IpAddr;

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// Holds the token, which is new at each start. The page sends it in a header: a cookie would also go to
/// every other port of this machine.
pub struct Gate(Zeroizing<String>);

impl Gate {
    pub fn new() -> Self {
        Self(Zeroizing::new(hex::encode(Zeroizing::new(rand::random::<[u8; 16]>()))))
    }

    pub fn token(&self) -> &str {
        &self.0
    }

    pub fn has_token(&self, headers: &HeaderMap) -> bool {
        let given = headers.get(AUTHORIZATION).and_then(|value| value.as_bytes().strip_prefix(b"Bearer "));
        given.is_some_and(|given| given.ct_eq(self.0.as_bytes()).into())
    }
}

/// Whether a request is addressed to loopback, and comes from no other page than the one at that address. A
/// site that points its own name at loopback fails the first. Any port will do, so that a tunnel works.
pub fn is_own_site(headers: &HeaderMap) -> bool {
    let is_loopback = |host: &str| {
        host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    };
    let authority = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    authority.is_some_and(|it| {
        is_loopback(it.host()) && headers.get(ORIGIN).is_none_or(|origin| *origin == format!("http://{it}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_and_its_own_origin_get_in() {
        let is_own = |host: &str, origin: Option<&str>| {
            let headers = [(HOST, Some(host)), (ORIGIN, origin)].into_iter();
            is_own_site(&headers.filter_map(|(name, value)| Some((name, value?.parse().unwrap()))).collect())
        };
        assert!(is_own("localhost:1", None) && is_own("[::1]:1", Some("http://[::1]:1")));
        for host in ["other.example:1", "localhost.example:1", "127.0.0.1.example", "192.0.2.1:1", ""] {
            assert!(!is_own(host, None), "{host}");
        }
        for origin in ["http://other.example", "http://127.0.0.1:2", "null"] {
            assert!(!is_own("127.0.0.1:1", Some(origin)), "{origin}");
        }
        assert!(!is_own_site(&HeaderMap::new()));
    }
}
