//! What a peer wrote, as logs and messages show it.

/// A peer's text, made safe to show and cut to a sane length.
pub fn quoted(text: &str) -> String {
    qpso_elements::printable(&text.chars().take(500).collect::<String>()).into_owned()
}

/// A failure as every log and message shows it. Its text is whatever its reporter wrote, so the
/// reporter comes first, where that text can neither displace nor imitate it.
pub fn attributed(failure: &qpso_proto::Failure) -> String {
    format!("(reported by {}): {}", quoted(&failure.reporter), quoted(&failure.message))
}
