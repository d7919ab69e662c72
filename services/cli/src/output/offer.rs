//! An offer, which is a session that the user's participant has been asked to join, as a table of its terms.

use std::time::Duration;

use indicatif::{HumanCount, HumanDuration};
use qpso_client::{Pending, describe};
use qpso_daemon::{quoted, unix_seconds};
use qpso_proto::Offer;

use crate::flags::with_flags;
use crate::view;

/// Lays out an offer's terms, with its deadline and the set that it would use.
pub fn pending_terms(pending: &Pending) -> String {
    let (Offer { set, set_problem, .. }, end, now) =
        (&pending.offer, pending.deadline_unix_seconds, unix_seconds());
    let span = |seconds: i64| HumanDuration(Duration::from_secs(seconds.max(0) as u64));
    let deadline = format!("{} UTC, in {}", describe::minute(end), span(end.saturating_sub(now)));
    let set = set.as_ref().map(|set| {
        let age = match set.added_unix_seconds {
            ..=0 => "of unknown age".into(),
            added => format!("{} old", span(now - added)),
        };
        ("your set", format!("{}: {} elements, {age}", quoted(&set.name), HumanCount(set.size)))
    });
    let problem = (!set_problem.is_empty()).then(|| ("CANNOT JOIN", with_flags(&quoted(set_problem))));
    offer_terms(&pending.offer, [("deadline", deadline)].into_iter().chain(set).chain(problem))
}

/// Lays out an offer's terms, any further rows, and what the session lets others learn of the user's set.
pub fn offer_terms(offer: &Offer, further: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let labels = ["exposes"].into_iter().chain(std::iter::repeat(""));
    let exposes = labels.zip(offer.exposes.iter().map(|sentence| quoted(sentence)));
    let asks = Some(("asks because", quoted(&offer.awaiting_approval))).filter(|(_, why)| !why.is_empty());
    let terms = describe::terms(offer).into_iter().map(|term| [term.name, term.text]);
    view::table(
        terms.chain(further.into_iter().chain(asks).chain(exposes).map(|(name, text)| [name.into(), text])),
    )
}
