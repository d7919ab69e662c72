//! Prometheus metrics. They count sessions and bytes, and reveal nothing of sets or results.

use axum::http::header::CONTENT_TYPE;
use axum::{Router, routing::get};
use prometheus_client::metrics::{counter::Counter, family::Family, gauge::Gauge};
use prometheus_client::registry::Registry;
use qpso_proto::{Label, Session};
use tokio::net::TcpListener;

#[derive(Clone, Default)]
pub struct Metrics {
    open_sessions: Gauge,
    ended_sessions: Family<[(&'static str, String); 1], Counter>,
    pub steps: Counter,
    pub sent_bytes: Counter,
    pub received_bytes: Counter,
    pub retries: Counter,
}

impl Metrics {
    pub fn session_opened(&self) {
        self.open_sessions.inc();
    }

    pub fn session_ended(&self, session: &Session) {
        self.open_sessions.dec();
        let outcome =
            session.failure.as_ref().map_or_else(|| "succeeded".into(), |failure| failure.kind().label());
        self.ended_sessions.get_or_create(&[("outcome", outcome)]).inc();
    }

    fn text(&self) -> String {
        let mut registry = Registry::with_prefix("qpso");
        registry.register("open_sessions", "Sessions that have not ended", self.open_sessions.clone());
        registry.register(
            "ended_sessions",
            "Sessions that have ended, by outcome",
            self.ended_sessions.clone(),
        );
        registry.register("steps", "Steps that this daemon has finished its work on", self.steps.clone());
        registry.register("sent_bytes", "Bytes of protocol messages sent", self.sent_bytes.clone());
        registry.register(
            "received_bytes",
            "Bytes of protocol messages received",
            self.received_bytes.clone(),
        );
        registry.register("retries", "Calls repeated after a fault of the network", self.retries.clone());
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry)
            .expect("writing to a string cannot fail");
        text
    }

    /// Serves the metrics in plain HTTP, at `/metrics`.
    pub(crate) async fn serve(self, listener: TcpListener) -> std::io::Result<()> {
        let page = async move || {
            ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], self.text())
        };
        axum::serve(listener, Router::new().route("/metrics", get(page))).await
    }
}
