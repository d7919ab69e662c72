//! A session or a job that awaits approval. A job runs one session for each shard (part) of the sets.

use qpso_proto::{Offer, SetInfo};
use serde_json::{Value, json};

/// A session or a job that awaits the owner's approval.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pending {
    /// The terms, what they let others learn of your set, and the set that would be used. A job is summarised
    /// as one session.
    pub offer: Offer,
    /// When the session fails if it has not ended, in seconds since 1970.
    pub deadline_unix_seconds: i64,
}

impl Pending {
    /// The id of the session or the job.
    pub fn id(&self) -> &str {
        self.offer.session.as_ref().map_or("", |session| &session.id)
    }

    /// The version of the set that would be used, as the log names it. Empty if that is not known.
    #[doc(hidden)]
    pub fn set_version(&self) -> String {
        self.offer.set.as_ref().map(|set| set.summary().version).unwrap_or_default()
    }

    /// `spell` rewrites the options that a problem with the set mentions.
    #[doc(hidden)]
    pub fn json(&self, spell: fn(&str) -> String) -> Value {
        let (Offer { set, set_problem, .. }, mut object) = (&self.offer, crate::json::offer(&self.offer));
        let describe = |set: &SetInfo| {
            let added = Some(set.added_unix_seconds).filter(|&time| time > 0);
            let version = Some(self.set_version()).filter(|version| !version.is_empty());
            json!({"name": set.name, "size": set.size, "added_unix_seconds": added, "version": version})
        };
        object["deadline_unix_seconds"] = self.deadline_unix_seconds.into();
        object["terms"] = json!(crate::describe::terms(&self.offer));
        object["set"] = set.as_ref().map(describe).into();
        object["set_problem"] = Some(spell(set_problem)).filter(|problem| !problem.is_empty()).into();
        object
    }
}
