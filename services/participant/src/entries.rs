//! The entries of a participant's log, which says what it was asked, who decided, and what came of it.

use qpso_daemon::{attributed, quoted, unix_seconds};
use qpso_net::{Identity, KeyDigest};
use qpso_proto::{AuditEntry, Label, Offer, Phase, Session, SetInfo, SetSummary, Term};

use crate::offers::Decision;
use crate::terms;

/// Above any term of a valid spec. It bounds what a TA that lies can put into the log.
const MAX_TERM_CHARACTERS: usize = 100_000;

/// The owner, approver or analyst who makes a call.
pub(crate) struct Caller {
    pub identity: Identity,
    pub key: KeyDigest,
}

/// An entry on the session or job with this id, at the present time.
pub(crate) fn entry(id: &str, event: &str) -> AuditEntry {
    AuditEntry {
        unix_seconds: unix_seconds(),
        session: quoted(id),
        event: event.into(),
        ..AuditEntry::default()
    }
}

impl Caller {
    pub fn did(&self, id: &str, event: &str) -> AuditEntry {
        AuditEntry { by: self.identity.to_string(), key: self.key.to_string(), ..entry(id, event) }
    }

    /// `shown` is the offer as it awaits the decision.
    pub fn decided(&self, id: &str, decision: &Decision, shown: Offer) -> AuditEntry {
        let (event, note) = match decision {
            Ok(()) => (AuditEntry::APPROVED, shown.awaiting_approval),
            Err(reason) => (AuditEntry::DECLINED, reason.clone()),
        };
        let deadline =
            shown.session.iter().map(|it| ("deadline", terms::minute(terms::deadline(it)) + " UTC"));
        let further = deadline.chain(shown.exposes.into_iter().map(|sentence| ("exposes", sentence)));
        let further = further.map(|(name, text)| Term { name: name.into(), text });
        let (terms, set) =
            (shown.terms.into_iter().chain(further).collect(), shown.set.as_ref().map(SetInfo::summary));
        AuditEntry { note, terms, set, ..self.did(id, event) }
    }
}

/// `subject` is a session, or a job summarised as one.
pub(crate) fn offered(subject: &Session) -> AuditEntry {
    let cut = |term: Term| Term { text: term.text.chars().take(MAX_TERM_CHARACTERS).collect(), ..term };
    let terms = terms::terms(subject).into_iter().map(cut).collect();
    AuditEntry { by: quoted(&subject.creator), terms, ..entry(&subject.id, AuditEntry::OFFERED) }
}

/// `modified` is when the set's file last changed, if it is read from one.
pub(crate) fn used(id: &str, set: &SetInfo, modified: Option<i64>) -> AuditEntry {
    let added_unix_seconds = modified.unwrap_or(set.added_unix_seconds);
    AuditEntry {
        set: Some(SetSummary { added_unix_seconds, ..set.summary() }),
        ..entry(id, AuditEntry::USED)
    }
}

/// `is_final` is false if the participant has given up on a session whose end the TA may yet report. The
/// entry is the same for a result that was withheld, since that says something of the result.
pub(crate) fn ended(session: &Session, is_final: bool, is_recipient: bool) -> AuditEntry {
    let note = [
        session.shard().map(|shard| format!("shard {} of {}", shard.index, quoted(&shard.job_id))),
        Some(Phase::label_of(session.phase)),
        session.failure.as_ref().map(attributed),
        is_recipient.then(|| "with this participant as a recipient".into()),
        (!is_final).then(|| "(it may yet have gone on without this participant)".into()),
    ];
    AuditEntry {
        note: Vec::from_iter(note.into_iter().flatten()).join(" "),
        ..entry(&session.id, AuditEntry::ENDED)
    }
}
