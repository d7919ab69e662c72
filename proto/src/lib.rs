//! The gRPC services and messages of qpso, generated from `qpso/v1/*.proto`.
//!
//! This crate is for users who call the `Sessions` and `Owner` services. The messages of `peer.proto` and
//! `protocol.proto` are what qpso's daemons send each other.

pub use bytes::Bytes;
use zeroize::Zeroizing;

mod generated;
mod names;

pub use generated::*;
#[doc(hidden)]
pub use names::TOTALS;
pub use names::{Label, TA, TP};

/// The encoded descriptors of the `.proto` files, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Wraps bytes so that they are wiped when the last slice of them is dropped.
pub fn secret(bytes: impl Into<Zeroizing<Vec<u8>>>) -> Bytes {
    Bytes::from_owner(Secret(std::mem::take(&mut *bytes.into())))
}

/// A buffer that is wiped on drop in one sweep, where `Zeroizing` writes a byte at a time.
struct Secret(Vec<u8>);

impl AsRef<[u8]> for Secret {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.0.resize(self.0.capacity(), 0);
        zeroize::zeroize_bytes(&mut self.0);
    }
}

/// A message that travels through the mailbox.
pub trait Payload: prost::Message + Default + 'static {
    const KIND: Kind;
}

macro_rules! payloads {
    ($($name:ident),*) => {$(
        impl Payload for $name {
            const KIND: Kind = Kind::$name;
        }
    )*};
}
payloads!(
    PublicKeys,
    KeyShare,
    Input,
    Opening,
    Package,
    Deal,
    Log,
    Output,
    Verdict,
    Selector,
    Corrections,
    Release,
    KeyPart,
    KeyParts,
    Slots,
    Positions,
    Prompt,
    Answer,
    Done,
    Query,
    Reply
);

impl Kind {
    /// Whether buffers that hold this payload are wiped after use.
    pub fn is_secret(self) -> bool {
        !matches!(
            self,
            Self::PublicKeys | Self::Input | Self::Log | Self::Output | Self::Selector | Self::Frame
        )
    }
}

impl Session {
    pub fn has_ended(&self) -> bool {
        matches!(self.phase(), Phase::Succeeded | Phase::Failed)
    }

    /// Ends the session, in success if there is no failure.
    pub fn end(&mut self, failure: Option<Failure>) {
        self.set_phase(if failure.is_some() { Phase::Failed } else { Phase::Succeeded });
        (self.failure, self.seconds_left) = (failure, 0);
        self.waiting_for.clear();
        self.waits.clear();
    }

    /// Returns the parties that the session waits for, each with the reason if that is known.
    pub fn awaited(&self) -> Vec<String> {
        let explained = |party: &String| {
            let reason = self.waits.iter().find(|wait| wait.party == *party).map(Wait::reason);
            match reason.unwrap_or_default() {
                WaitReason::Unspecified => party.clone(),
                WaitReason::NotConnected => format!("{party} (not connected)"),
                WaitReason::Approval => format!("{party} (awaiting approval)"),
                WaitReason::Queue => format!("{party} (busy with other sessions)"),
                WaitReason::Unreachable => format!("{party} (unreachable)"),
            }
        };
        self.waiting_for.iter().map(explained).collect()
    }

    pub fn is_attended_by(&self, party: &str) -> bool {
        (party == TP && self.spec.as_ref().is_none_or(SessionSpec::has_tp))
            || self.members().iter().any(|member| member.name == party)
    }

    pub fn is_excluded(&self, participant: &str) -> bool {
        self.excluded.iter().any(|exclusion| exclusion.participant == participant)
    }

    pub fn is_recipient(&self, participant: &str) -> bool {
        self.spec
            .as_ref()
            .is_some_and(|spec| spec.recipients.iter().any(|recipient| recipient == participant))
    }

    /// Returns `None` unless the session belongs to a job.
    pub fn shard(&self) -> Option<&Shard> {
        self.spec.as_ref()?.shard.as_ref()
    }

    pub fn failure_kind(&self) -> Option<FailureKind> {
        self.failure.as_ref().map(Failure::kind)
    }

    pub fn members(&self) -> &[Member] {
        self.spec.as_ref().map_or(&[], |spec| &spec.participants)
    }
}

impl SessionSpec {
    /// Whether the circuit is a Clifford+T one, or one that this software does not know.
    #[doc(hidden)]
    pub fn simulates_privacy(&self) -> bool {
        ![Circuit::TFree, Circuit::None].map(i32::from).contains(&self.circuit)
    }

    /// The word for what the recipients learn: the label of `reveal`, or [`TOTALS`].
    #[doc(hidden)]
    pub fn reveal_label(&self) -> String {
        if self.totals.is_some() { TOTALS.into() } else { Reveal::label_of(self.reveal) }
    }

    /// Whether a TP takes part in the session.
    pub fn has_tp(&self) -> bool {
        self.engine() != Engine::Direct
    }

    /// Returns `None` unless the session belongs to a job.
    pub fn cut(&self) -> Option<&Cut> {
        self.shard.as_ref()?.cut.as_ref()
    }

    /// Returns the number of shards in the session's job, or 1 if it belongs to none.
    pub fn shards(&self) -> u32 {
        self.cut().map_or(1, |cut| cut.shards)
    }
}

impl Cut {
    /// Returns the shards that run on one lane.
    pub fn on_lane(&self, lane: u32) -> impl ExactSizeIterator<Item = u32> + use<> {
        (lane..self.shards).step_by(self.lanes.max(1) as usize)
    }

    pub fn lane_of(&self, shard: u32) -> u32 {
        shard % self.lanes.max(1)
    }
}

impl std::fmt::Display for Cut {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} shards on {} lane{}", self.shards, self.lanes, if self.lanes == 1 { "" } else { "s" })
    }
}

impl AuditEntry {
    pub const OFFERED: &str = "offered";
    pub const ALLOWED: &str = "allowed";
    pub const APPROVED: &str = "approved";
    pub const DECLINED: &str = "declined";
    pub const USED: &str = "used";
    pub const ENDED: &str = "ended";
    pub const DELETED: &str = "deleted";
    pub const LOST: &str = "lost";
}

impl SetInfo {
    /// What the log keeps of a set. The start of a version tells it from others; the rest stays private.
    #[doc(hidden)]
    pub fn summary(&self) -> SetSummary {
        let version = self.version.iter().take(8).map(|byte| format!("{byte:02x}")).collect();
        SetSummary {
            name: self.name.clone(),
            size: self.size,
            added_unix_seconds: self.added_unix_seconds,
            version,
        }
    }
}

impl Offer {
    /// The latest entry in which a rule or a person decided on the session.
    pub fn decision(&self) -> Option<&AuditEntry> {
        let decisions = [AuditEntry::ALLOWED, AuditEntry::APPROVED, AuditEntry::DECLINED];
        self.log.iter().rfind(|entry| decisions.contains(&entry.event.as_str()))
    }
}

impl Failure {
    pub fn new(kind: FailureKind, message: impl Into<String>) -> Self {
        Self { kind: kind.into(), message: message.into(), ..Self::default() }
    }

    /// Marks a failure that no retry of its shard can fix.
    #[doc(hidden)]
    pub fn ending_the_job(self) -> Self {
        Self { ends_job: true, ..self }
    }

    pub fn blaming(self, culprits: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { culprits: culprits.into_iter().map(Into::into).collect(), ..self }
    }
}
