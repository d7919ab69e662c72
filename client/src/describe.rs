//! Sessions in words, for people.

use qpso_daemon::{attributed, quoted};
use qpso_participant::terms::odds;
pub use qpso_participant::terms::{minute, power_of_two};
use qpso_proto::{AuditEntry, Check, CheckOutcome, Label, Offer, Phase, Session, Term};
use qpso_protocol::VERSION_1;
use qpso_sets::printable;

/// An offer's terms in words: those that its participant will record with a decision, if it has sent any.
pub fn terms(offer: &Offer) -> Vec<Term> {
    let safe = |term: &Term| Term { name: quoted(&term.name), text: printable(&term.text).into() };
    match &offer.terms[..] {
        [] => offer.session.iter().flat_map(qpso_participant::terms::terms).collect(),
        sent => sent.iter().map(safe).collect(),
    }
}

/// An entry of a participant's log in a few words, such as "approved by approver bank".
pub fn event(entry: &AuditEntry) -> String {
    quoted(&if entry.by.is_empty() {
        entry.event.clone()
    } else {
        format!("{} by {}", entry.event, entry.by)
    })
}

/// A session's phase, with whom it waits for and why, or why it failed.
pub fn status(session: &Session) -> String {
    let phase = Phase::label_of(session.phase);
    quoted(&match (&session.failure, &session.awaited()[..]) {
        (Some(failure), _) => return format!("{phase} {}", attributed(failure)),
        (_, []) => phase,
        (_, [first @ .., _, _]) if first.len() > 3 => {
            format!("{phase}, waiting for {} and {} more", first[..3].join(", "), first.len() - 1)
        }
        (_, parties) => format!("{phase}, waiting for {}", parties.join(", ")),
    })
}

/// Lines on how a finished session went: who dropped out, which checks passed, and at what odds.
pub fn verdicts(session: &Session) -> Vec<String> {
    let gone = session.excluded.iter().map(|gone| {
        format!(
            "{} {}",
            quoted(&gone.participant),
            if gone.cheated {
                "sent a wrong decryption share"
            } else {
                "left or fell behind, and the others went on"
            }
        )
    });
    let passed = session
        .checks
        .iter()
        .filter(|verdict| verdict.outcome() == CheckOutcome::Passed)
        .map(|verdict| Check::label_of(verdict.check));
    let passed = (session.phase() == Phase::Succeeded)
        .then(|| format!("checks passed: {}", passed.collect::<Vec<_>>().join(", ")));
    let spec = session.spec.as_ref().filter(|_| passed.is_some());
    let odds = spec.and_then(|spec| Some(format!("odds: {}", odds(spec, session.protocol.max(VERSION_1))?)));
    gone.chain(passed).chain(odds).collect()
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Circuit, Code, Inputs, Layer, SessionSpec};

    use super::*;

    #[test]
    fn the_summary_states_the_odds_of_a_clifford_t_session() {
        let last_line = |spec: SessionSpec, protocol| {
            let phase = Phase::Succeeded.into();
            verdicts(&Session { spec: Some(spec), protocol, phase, ..Session::default() }).pop().unwrap()
        };
        let v_chain = SessionSpec { circuit: Circuit::VChain.into(), ..SessionSpec::default() };
        assert!(last_line(v_chain.clone(), 2).ends_with("probability 2^-6.9"));
        assert!(last_line(v_chain.clone(), 0).ends_with("always if a participant helps it"));
        let published = SessionSpec { inputs: Inputs::Published.into(), ..v_chain.clone() };
        assert!(last_line(published, 3).ends_with("as published always if a participant helps it"));
        assert!(last_line(SessionSpec { code: Code::Qr79.into(), ..v_chain.clone() }, 2).contains("2^-56."));
        assert!(
            last_line(SessionSpec { layer: Layer::Interactive.into(), ..v_chain.clone() }, 2)
                .ends_with("2^-40.1")
        );
        for unknown in [SessionSpec::default(), SessionSpec { code: 9, ..v_chain }] {
            assert!(last_line(unknown, 2).starts_with("checks passed"));
        }
    }

    #[test]
    fn a_circuit_from_a_newer_daemon_does_not_pass_for_t_free() {
        let spec = SessionSpec { circuit: 99, ..SessionSpec::default() };
        let offered = Session { spec: Some(spec), ..Session::default() };
        assert_eq!(crate::json::session(&offered)["spec"]["circuit"], "unknown-99");
        let terms = terms(&Offer { session: Some(offered), ..Offer::default() });
        assert!(terms.iter().any(|term| term.text.starts_with("unknown-99 (SIMULATED PRIVACY")));
    }
}
