//! The console: a web page that acts through the client, with the credentials that it was given.
//!
//! It decides nothing itself. The page hides what a role may not do, and the daemons refuse it.

mod actions;
mod gate;
mod request;
mod views;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use qpso_client::Client;
use qpso_client::internal::Tls;
use qpso_client::pki::Identity;
use tokio::net::TcpListener;

use crate::Error;
use gate::Gate;

/// The page runs only its own scripts, can turn no text into markup, and cannot be framed.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'";

const SCRIPTS: [(&str, &str); 8] = [
    ("/api.js", include_str!("page/api.js")),
    ("/create.js", include_str!("page/create.js")),
    ("/dom.js", include_str!("page/dom.js")),
    ("/main.js", include_str!("page/main.js")),
    ("/records.js", include_str!("page/records.js")),
    ("/session.js", include_str!("page/session.js")),
    ("/sets.js", include_str!("page/sets.js")),
    ("/waiting.js", include_str!("page/waiting.js")),
];

pub struct Console {
    pub caller: Identity,
    client: Client,
    gate: Gate,
}

/// Returns the media type and the text of one of the page's files, which hold nothing private.
fn file(path: &str) -> Option<(&'static str, &'static str)> {
    match path {
        "/" => Some(("text/html; charset=utf-8", include_str!("page/index.html"))),
        "/style.css" => Some(("text/css", include_str!("page/style.css"))),
        _ => SCRIPTS.iter().find(|(name, _)| *name == path).map(|(_, text)| ("text/javascript", *text)),
    }
}

impl Console {
    pub fn new(client: Client) -> Result<Self, Error> {
        let caller = Tls::load(&client.credentials)?.credentials().identity;
        if caller.acts_for().is_none() {
            return Err(Error::usage(format!(
                "the console is for an owner, approver or analyst, and these credentials are of {caller}"
            )));
        }
        Ok(Self { caller, client, gate: Gate::new() })
    }

    /// The address to open. The token is in the fragment, which a browser sends to no server.
    pub fn address(&self, socket: SocketAddr) -> String {
        format!("http://{socket}/#token={}", self.gate.token())
    }

    pub async fn serve(self, listener: TcpListener) -> std::io::Result<()> {
        let console = Arc::new(self);
        let headers = [
            (CONTENT_SECURITY_POLICY, POLICY),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (REFERRER_POLICY, "same-origin"),
            (CACHE_CONTROL, "no-store"),
        ];
        let answer = async move |request: Request| (headers, console.answer(request).await);
        axum::serve(listener, Router::new().fallback(answer)).await
    }

    async fn answer(&self, request: Request) -> Response {
        let (head, body) = request.into_parts();
        match (&head.method, head.uri.path()) {
            _ if !gate::is_own_site(&head.headers) => {
                (StatusCode::FORBIDDEN, "The console answers only its own page.").into_response()
            }
            (&Method::POST, "/api") if self.gate.has_token(&head.headers) => {
                actions::answer(&self.client, body).await
            }
            (_, "/api") => {
                (StatusCode::UNAUTHORIZED, "Open the address that `qpso console` printed.").into_response()
            }
            (_, path) => file(path)
                .map(|(kind, text)| ([(CONTENT_TYPE, kind)], text))
                .ok_or(StatusCode::NOT_FOUND)
                .into_response(),
        }
    }
}
