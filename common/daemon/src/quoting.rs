//! Showing a peer's untrusted text in logs and messages.

/// Makes a peer's text safe to print, and cuts it to 500 characters.
pub fn quoted(text: &str) -> String {
    qpso_elements::printable(&text.chars().take(500).collect::<String>()).into_owned()
}

/// Formats a failure for logs and messages. Its text is whatever its reporter wrote, so the reporter's name
/// comes first, where the text can neither displace nor imitate it.
pub fn attributed(failure: &qpso_proto::Failure) -> String {
    format!("(reported by {}): {}", quoted(&failure.reporter), quoted(&failure.message))
}
