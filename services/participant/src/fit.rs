//! Checks that a stored set fits a session. The reasons why it does not go to all parties, so they reveal
//! none of its elements.
//!
//! A *spec* is a session's terms, and a *form* is how a set's values are normalized. A *job* is a computation
//! that is split into sessions, each over one part of the sets, a *shard*.

use qpso_proto::{Cut, SessionSpec, SetInfo, UniverseRef};
use qpso_protocol::totals::check_fit;

/// The set that a spec names, and what the spec asks of it.
pub(crate) struct Wanted<'a> {
    pub name: &'a str,
    /// The participant whose set it is.
    pub participant: &'a str,
    pub spec: &'a SessionSpec,
}

impl Wanted<'_> {
    /// Checks `set`, the stored set that has the wanted name, if any. For a job it must hold all of `shards`.
    pub fn check(&self, set: Option<&SetInfo>, shards: impl IntoIterator<Item = u32>) -> Result<(), String> {
        let place = if self.spec.shard.is_some() { " on this lane" } else { "" };
        let set = set.ok_or_else(|| format!("it has no set named \"{}\"{place}", self.name))?;
        match (&set.cut, self.spec.cut()) {
            (None, None) => {
                self.check_contents(set.universe.as_ref(), &set.normalize)?;
                let fits =
                    |totals| check_fit(totals, self.participant, &set.columns.clone().unwrap_or_default());
                self.spec.totals.as_ref().map_or(Ok(()), fits).map_err(|fault| self.fault(fault))
            }
            (Some(own), None) => {
                Err(self.fault(format!("has {own}, and the session has none: give `shards`")))
            }
            (None, Some(asked)) => {
                Err(self.fault(format!("is not in shards, and the job has {asked}: add it with `shards`")))
            }
            (Some(own), Some(asked)) => {
                check_cut(own, asked).map_err(|fault| self.fault(fault))?;
                self.check_form(&set.normalize)?;
                let missing = shards.into_iter().find(|shard| !set.shards_held.contains(shard));
                missing.map_or(Ok(()), |shard| {
                    Err(self.fault(format!(
                        "lacks shard {shard} on this lane: either `qpso set add` did not finish, or the parties \
                         have their lanes in different orders"
                    )))
                })
            }
        }
    }

    /// Checks the universe and the form of the set, or of the shard, that the session runs on.
    pub fn check_contents(&self, universe: Option<&UniverseRef>, form: &str) -> Result<(), String> {
        match (universe, &self.spec.universe) {
            (None, Some(_)) => Err(self.fault("has no universe, and the session has one")),
            (Some(_), None) => Err(self.fault("is over a universe, and the session has none")),
            (Some(own), Some(asked)) if own != asked => self.check_form(form).and(Err(self.fault(format!(
                "is over another universe, which has {} elements, and the session's has {}. \
                 Compare the digests that `qpso check` prints",
                own.size, asked.size
            )))),
            _ => self.check_form(form),
        }
    }

    /// Checks that the set is normalized as the spec asks. Otherwise equal values would silently fail to
    /// match.
    fn check_form(&self, stored: &str) -> Result<(), String> {
        if stored == self.spec.normalize {
            return Ok(());
        }
        let [stored, asked] =
            [stored, &self.spec.normalize].map(|form| if form.is_empty() { "none" } else { form });
        let hash = if stored.contains("sha256") || asked.contains("sha256") { " and `hash`" } else { "" };
        let keys =
            if stored.contains('|') || asked.contains('|') { ", and `any_column` in one order" } else { "" };
        Err(self.fault(format!(
            "is normalized as {stored}, and the session asks for {asked}. \
             Give every set and the session the same `normalize`{hash}{keys}"
        )))
    }

    pub fn unreadable(&self) -> String {
        format!("it cannot read its set \"{}\"; its own log says why", self.name)
    }

    /// Words a reason to decline: "its set NAME", followed by `fault`.
    pub fn fault(&self, fault: impl std::fmt::Display) -> String {
        format!("its set \"{}\" {fault}", self.name)
    }
}

fn check_cut(own: &Cut, asked: &Cut) -> Result<(), String> {
    if (own.shards, own.lanes) != (asked.shards, asked.lanes) {
        return Err(format!(
            "has {own}, and the job has {asked}. All must give the same `shards`, and as many lanes"
        ));
    }
    match (&own.universe, &asked.universe) {
        (Some(_), None) => Err("is over a universe, and the job has none".into()),
        (None, Some(_)) => Err("has no universe, and the job has one".into()),
        (own, asked) if own != asked => Err("is over another universe than the job".into()),
        _ => Ok(()),
    }
}
