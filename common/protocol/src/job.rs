//! Jobs: computations that split the sets into shards (disjoint subsets), and run a session for each shard.
//! Positions are independent, so a job's result is the union of its sessions' results.
//!
//! A job's cut says how it is divided. An owner is whoever controls a participant's daemon.

use std::collections::HashMap;

use qpso_elements::{Shards, is_valid_name};
use qpso_proto::{Bytes, Cut, SessionSpec, SetVersion, Shard};

use crate::digest::digest;

/// Every job's id starts with this, and no session's id does.
pub const ID_PREFIX: &str = "job-";

pub fn is_id(text: &str) -> bool {
    text.strip_prefix(ID_PREFIX).is_some_and(is_valid_name)
}

/// Returns `None` unless the cut is valid for a job.
pub fn shards_of(cut: &Cut) -> Option<Shards> {
    let has_valid_universe =
        cut.universe.as_ref().is_none_or(|universe| universe.digest.len() == 32 && universe.size > 0);
    let is_valid = cut.shards > 1 && (1..=cut.shards).contains(&cut.lanes) && has_valid_universe;
    Shards::new(cut.shards).filter(|_| is_valid)
}

/// Returns what all sessions of a job have in common, which is what owners consent to. It names the whole
/// universe, not a shard's. A spec that belongs to no job is returned unchanged.
pub fn terms(spec: &SessionSpec) -> SessionSpec {
    let Some(shard) = &spec.shard else { return spec.clone() };
    SessionSpec {
        universe: spec.cut().and_then(|cut| cut.universe.clone()),
        shard: Some(Shard { index: 0, ..shard.clone() }),
        timeout_seconds: 0,
        ..spec.clone()
    }
}

/// Returns the id under which a job's sessions name a version of a set. `version` is the version's random
/// bytes.
pub fn set_version_id(version: &[u8], job_id: &str) -> Bytes {
    if version.is_empty() {
        Bytes::new()
    } else {
        digest("qpso v3 set version", [version, job_id.as_bytes()])
    }
}

/// Returns a participant for which two sessions of a job name different versions of its set, if there is one.
pub fn changed_set<'a>(versions: impl IntoIterator<Item = &'a SetVersion>) -> Option<&'a str> {
    let mut first = HashMap::new();
    let differs =
        |version: &&'a SetVersion| *first.entry(&version.participant).or_insert(&version.id) != &version.id;
    versions.into_iter().find(differs).map(|version| version.participant.as_str())
}

/// Returns whether an identifier belongs to the session's shard. Without shards, every identifier does.
pub(crate) fn belongs(spec: &SessionSpec, identifier: &str) -> bool {
    spec.shard.as_ref().is_none_or(|shard| {
        Shards::new(spec.shards()).is_some_and(|shards| shards.of_identifier(identifier) == shard.index)
    })
}
