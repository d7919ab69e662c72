//! Storage of jobs and their attempts.
//!
//! A *job* is a computation that is split into *shards*, each over one part of the sets. An *attempt* is one
//! session that computes one shard. A job may be spread over *lanes* (one replica of each daemon), and this
//! database knows only its own lane's attempts. The *owner* is whoever controls this participant.

use std::collections::HashMap;

use prost::Message;
use qpso_daemon::decode_column;
use qpso_proto::{AuditEntry, Bytes, Consent, Session, SessionSpec, SetInfo, Shard};
use rusqlite::{OptionalExtension, Row, Transaction, params};

use super::{Store, Stored, log, sets};
use crate::entries;
use crate::offers::Decision;

/// How many attempts at one shard may fail after this participant has sent more than its acceptance. Each
/// costs it work and, on sets without a universe, can show the TA how many identifiers have 1, 2, ...
/// holders. A peer that changed its input between attempts would change those counts, so without a limit the
/// TA could watch any number of guesses being tested against this participant's set.
const MAX_FAILED_ATTEMPTS: usize = 25;

/// How an attempt ended. The numbers are stored in the database, so they must not change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The TA has not said how the attempt ended, so it may yet release the shard's result.
    Open = 0,
    /// The attempt failed before this participant had sent more than its acceptance.
    Unbegun = 1,
    /// The attempt failed later, but not by a rejection: a peer was lost, for example. It may be retried.
    Failed = 2,
    /// The TA gave the shard's result to the recipients.
    Released = 3,
    /// One of the protocol's checks against cheating failed, at this participant or at another party.
    Rejected = 4,
}

/// Whether a session is admitted as an attempt at its shard, or else why not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    Admitted,
    OtherTerms,
    /// An attempt at some shard of the job ended as `Outcome::Rejected`. Going on would give a cheater
    /// another try at passing the protocol's checks.
    AfterRejection,
    AfterRelease,
    AfterTooMany,
    /// Another attempt at the shard is still open.
    BesideAnother,
}

fn admission(db: &Transaction, session: &str, shard: &Shard) -> rusqlite::Result<Admission> {
    let mut query =
        db.prepare("SELECT shard, outcome FROM checked_attempts WHERE job = ? AND session != ?")?;
    let others = query.query_map([&shard.job_id, session], |row| Ok((row.get(0)?, row.get(1)?)))?;
    let others: Vec<(u32, u8)> = others.collect::<Result<_, _>>()?;
    let count =
        |outcome: Outcome| others.iter().filter(|&&other| other == (shard.index, outcome as u8)).count();
    Ok(if others.iter().any(|&(_, outcome)| outcome == Outcome::Rejected as u8) {
        Admission::AfterRejection
    } else if count(Outcome::Released) > 0 {
        Admission::AfterRelease
    } else if count(Outcome::Failed) >= MAX_FAILED_ATTEMPTS {
        Admission::AfterTooMany
    } else if count(Outcome::Open) > 0 {
        Admission::BesideAnother
    } else {
        Admission::Admitted
    })
}

/// Whether the job has this creator and these terms. The job's first session stores them for good.
fn has_terms(db: &Transaction, job: &str, creator: &str, terms: &SessionSpec) -> rusqlite::Result<bool> {
    let sql = "INSERT OR IGNORE INTO jobs (id, creator, terms) VALUES (?, ?, ?)";
    db.execute(sql, params![job, creator, terms.encode_to_vec()])?;
    let are_same = |row: &Row| {
        Ok(row.get::<_, String>(0)? == creator && decode_column::<SessionSpec>(row, 1)? == *terms)
    };
    db.query_row("SELECT creator, terms FROM checked_jobs WHERE id = ?", [job], are_same)
}

/// Records how an attempt ended. If all of the job's attempts are then `Unbegun`, the job stops counting
/// against the consent rules' limits on sessions (`max_sessions`), unless the owner approved it.
pub(super) fn close_attempt(db: &Transaction, session: &str, outcome: Outcome) -> rusqlite::Result<()> {
    let sql = "UPDATE attempts SET outcome = ?1 WHERE session = ?2 AND (outcome = ?3 OR ?1 = ?4)";
    db.execute(sql, params![outcome as u8, session, Outcome::Open as u8, Outcome::Rejected as u8])?;
    let sql = "DELETE FROM joined
               WHERE session = (SELECT job FROM checked_attempts WHERE session = ?) AND consent = ?
               AND NOT EXISTS (SELECT 1 FROM checked_attempts WHERE job = joined.session AND outcome != ?)";
    db.execute(sql, params![session, i32::from(Consent::Rule), Outcome::Unbegun as u8]).map(drop)
}

fn decision(db: &Transaction, job: &str) -> rusqlite::Result<Option<Decision>> {
    db.query_row("SELECT refusal, approved FROM checked_jobs WHERE id = ?", [job], |row| {
        let approval = row.get::<_, bool>(1)?.then_some(Ok(()));
        Ok(row.get::<_, Option<String>>(0)?.map(Err).or(approval))
    })
}

impl Store {
    /// Records the session as the one open attempt at its shard, if it is admitted.
    pub async fn open_attempt(
        &self,
        session: &str,
        creator: &str,
        shard: &Shard,
        terms: &SessionSpec,
    ) -> Stored<Admission> {
        let (session, creator, shard, terms) =
            (session.to_owned(), creator.to_owned(), shard.clone(), terms.clone());
        let open = move |db: &Transaction| {
            if !has_terms(db, &shard.job_id, &creator, &terms)? {
                db.execute("UPDATE jobs SET contested = 1 WHERE id = ?", [&shard.job_id])?;
                return Ok(Admission::OtherTerms);
            }
            let admission = admission(db, &session, &shard)?;
            if admission == Admission::Admitted {
                // A database call outlives a cancelled caller, so this can come after the session's end.
                // Nothing would then close the attempt.
                let sql = "INSERT OR IGNORE INTO attempts (session, job, shard)
                           SELECT id, ?2, ?3 FROM checked_sessions WHERE id = ?1 AND NOT settled";
                db.execute(sql, params![session, shard.job_id, shard.index])?;
                log::note_offer(db, &session)?;
            }
            Ok(admission)
        };
        self.0.call(open).await
    }

    /// Returns the job that a session is an attempt of, or `None` if it was admitted to no job.
    pub async fn job_of(&self, session: &str) -> Stored<Option<String>> {
        self.query_text("SELECT job FROM checked_attempts WHERE session = ?", session).await
    }

    pub async fn latest_attempt(&self, job: &str) -> Stored<Option<String>> {
        self.query_text("SELECT session FROM attempts WHERE job = ? ORDER BY rowid DESC", job).await
    }

    async fn query_text(&self, sql: &'static str, key: &str) -> Stored<Option<String>> {
        let key = key.to_owned();
        self.0.call(move |db| db.query_row(sql, [key], |row| row.get(0)).optional()).await
    }

    /// Returns the owner's decision on a job, if there is one.
    pub async fn job_decision(&self, job: &str) -> Stored<Option<Decision>> {
        let job = job.to_owned();
        self.0.call(move |db| decision(db, &job)).await
    }

    /// Records the owner's approval of a job. Returns false if the job is declined, or if its id was also
    /// offered with other terms, which the owner may have in mind.
    pub async fn approve_job(&self, job: &str, entry: AuditEntry) -> Stored<bool> {
        let job = job.to_owned();
        let approve = move |db: &Transaction| {
            db.execute("UPDATE jobs SET approved = 1 WHERE id = ? AND NOT contested", [&job])?;
            let is_approved = decision(db, &job)? == Some(Ok(()));
            is_approved.then(|| log::append(db, &job, &entry)).transpose().map(|_| is_approved)
        };
        self.0.call(approve).await
    }

    /// Declines a job for good, even one that has not been offered yet.
    pub async fn decline_job(&self, job: &str, reason: &str, entry: AuditEntry) -> Stored<()> {
        let (job, reason) = (job.to_owned(), reason.to_owned());
        let sql = "INSERT INTO jobs (id, creator, terms, refusal) VALUES (?1, '', x'', ?2)
                   ON CONFLICT DO UPDATE SET refusal = ?2 WHERE refusal ISNULL";
        let decline = move |db: &Transaction| match db.execute(sql, [&job, &reason])? {
            0 => Ok(()),
            _ => log::append(db, &job, &entry),
        };
        self.0.call(decline).await
    }

    /// Whether the job's id was also offered with other terms.
    pub async fn is_contested(&self, job: &str) -> Stored<bool> {
        let (sql, job) = ("SELECT contested FROM checked_jobs WHERE id = ?", job.to_owned());
        self.0.call(move |db| db.query_row(sql, [job], |row| row.get(0))).await
    }

    /// Ties the job to `set` if it has no set yet. Returns the version of the set that the job began with, or
    /// `None` if that set had other elements. So the same elements keep one version within a job, even if
    /// they are stored again.
    pub async fn pin_set(&self, job: &str, set: &SetInfo) -> Stored<Option<Bytes>> {
        let (job, whole) = (job.to_owned(), set.clone());
        let pin = move |db: &Transaction| {
            let sql = "UPDATE jobs SET set_digest = ?, set_version = ? WHERE id = ? AND set_digest ISNULL";
            if db.execute(sql, params![&whole.digest[..], &whole.version[..], job])? > 0 {
                // `whole` has no size. A damaged shard leaves it so, and fails only its own attempt.
                let set = sets::info(db, &whole.name).ok().flatten();
                log::append(db, &job, &entries::used(&job, set.as_ref().unwrap_or(&whole), None))?;
            }
            let sql = "SELECT set_digest, coalesce(set_version, x'') FROM checked_jobs WHERE id = ?";
            db.query_row(sql, [job], |row| {
                Ok((row.get::<_, Vec<u8>>(0)? == whole.digest).then_some(row.get::<_, Vec<u8>>(1)?.into()))
            })
        };
        self.0.call(pin).await
    }

    /// Returns the latest attempt in this database that released one of the job's shards.
    pub async fn last_released(&self, job: &str) -> Stored<Option<Session>> {
        let sql = "SELECT record FROM checked_sessions
                   WHERE id = (SELECT session FROM attempts WHERE job = ? AND outcome = ? ORDER BY rowid DESC)";
        let values = (job.to_owned(), Outcome::Released as u8);
        self.0.call(move |db| db.query_row(sql, values, |row| decode_column(row, 0)).optional()).await
    }

    /// Records `slots`: how many identifiers each participant can test in an attempt, which follows from its
    /// announced size. Returns each participant's total of slots over the job's attempts that have
    /// released anything, whatever the TA said of them, or are still open. A shard that ran again counts
    /// once, at its largest, since that took consent of its own.
    pub async fn add_slots(&self, job: &str, session: &str, slots: &[u64]) -> Stored<Vec<u64>> {
        let (job, session, mut sums) = (job.to_owned(), session.to_owned(), vec![0u64; slots.len()]);
        let bytes: Vec<u8> = slots.iter().flat_map(|slots| slots.to_le_bytes()).collect();
        let add = move |db: &Transaction| {
            db.execute("UPDATE attempts SET slots = ? WHERE session = ?", params![bytes, session])?;
            let sql = "SELECT shard, slots FROM checked_attempts AS attempt WHERE job = ? AND slots NOTNULL
                       AND (outcome IN (?, ?)
                            OR EXISTS (SELECT 1 FROM checked_releases WHERE session = attempt.session))";
            let (mut query, mut largest) = (db.prepare(sql)?, HashMap::<(u32, usize), u64>::new());
            let mut rows = query.query(params![job, Outcome::Open as u8, Outcome::Released as u8])?;
            while let Some(row) = rows.next()? {
                for (participant, slots) in row.get::<_, Vec<u8>>(1)?.as_chunks().0.iter().enumerate() {
                    let largest = largest.entry((row.get(0)?, participant)).or_default();
                    *largest = u64::from_le_bytes(*slots).max(*largest);
                }
            }
            for ((_, participant), slots) in largest {
                sums.get_mut(participant).into_iter().for_each(|sum| *sum += slots);
            }
            Ok(sums)
        };
        self.0.call(add).await
    }
}

#[cfg(test)]
mod tests {
    use qpso_daemon::Health;

    use super::*;

    #[tokio::test]
    async fn the_guesses_of_an_attempt_that_released_count_though_the_ta_says_that_it_failed() {
        let store = Store::open(None, "a", &Health::default()).unwrap();
        let attempts = [(0, 10, false), (0, 20, true), (1, 300, true), (1, 100, true), (2, 4000, false)];
        let mut totals = Vec::new();
        for (id, (index, guesses, has_released)) in attempts.into_iter().enumerate() {
            let session = Session { id: id.to_string(), ..Session::default() };
            let shard = Shard { job_id: "job-1".into(), index, cut: None };
            store.note_offer(session.clone()).await.unwrap();
            store.open_attempt(&session.id, "", &shard, &SessionSpec::default()).await.unwrap();
            totals.extend(store.add_slots("job-1", &session.id, &[guesses]).await.unwrap());
            if has_released {
                store.record_release(session.clone()).await.unwrap();
            }
            store.finish(session, None, true, Outcome::Failed).await.unwrap();
        }
        assert_eq!(totals, [10, 20, 320, 320, 4320]);

        store.0.call(|db| db.execute("UPDATE releases SET checksum = x'00'", [])).await.unwrap();
        assert!(store.add_slots("job-1", "4", &[1]).await.unwrap_err().is_damage());
    }

    #[tokio::test]
    async fn only_so_many_attempts_at_one_shard_may_begin_and_fail() {
        let store = Store::open(None, "a", &Health::default()).unwrap();
        let mut ids = 0..;
        let mut attempt = async |index, outcome| {
            let session = Session { id: ids.next().unwrap().to_string(), ..Session::default() };
            let shard = Shard { job_id: "job-1".into(), index, cut: None };
            store.note_offer(session.clone()).await.unwrap();
            let admission =
                store.open_attempt(&session.id, "", &shard, &SessionSpec::default()).await.unwrap();
            store.finish(session, None, true, outcome).await.unwrap();
            admission
        };
        for outcome in [Outcome::Unbegun, Outcome::Failed].repeat(MAX_FAILED_ATTEMPTS) {
            assert_eq!(attempt(0, outcome).await, Admission::Admitted);
        }
        assert_eq!(attempt(0, Outcome::Failed).await, Admission::AfterTooMany);
        assert_eq!(attempt(1, Outcome::Failed).await, Admission::Admitted);
    }
}
