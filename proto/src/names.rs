//! The words by which people and scripts know parties and enum values.

use crate::generated::{
    Check, CheckOutcome, Circuit, Code, Consent, Engine, FailureKind, Holding, Inputs, Keying, Kind, Layer,
    Phase, Reveal, WaitReason,
};

/// The TA's name. Participants' names are lower case, so neither it nor [`TP`] can clash with one.
pub const TA: &str = "TA";
pub const TP: &str = "TP";
/// What a session with totals reveals, as a word beside the labels of [`Reveal`].
pub const TOTALS: &str = "totals";

/// An enum value in lower case with hyphens: `CIRCUIT_V_CHAIN` is `v-chain`.
pub trait Label: Sized {
    fn label(self) -> String;
    fn from_label(label: &str) -> Option<Self>;

    /// Returns the label of a message's raw enum field. The field's getter would show a value from newer
    /// software as the default.
    fn label_of(number: i32) -> String;
}

macro_rules! labels {
    ($($name:ident $prefix:literal),*) => {$(
        impl Label for $name {
            fn label(self) -> String {
                self.as_str_name()[$prefix.len()..].to_lowercase().replace('_', "-")
            }

            fn label_of(number: i32) -> String {
                Self::try_from(number).map_or_else(|_| format!("unknown-{number}"), Self::label)
            }

            fn from_label(label: &str) -> Option<Self> {
                Self::from_str_name(&format!("{}{}", $prefix, label.to_uppercase().replace('-', "_")))
            }
        }
    )*};
}
labels!(
    Check "CHECK_", CheckOutcome "CHECK_OUTCOME_", Circuit "CIRCUIT_", Code "CODE_",
    FailureKind "FAILURE_KIND_", Inputs "INPUTS_", Kind "KIND_", Phase "PHASE_", Reveal "REVEAL_",
    Consent "CONSENT_", Holding "HOLDING_", Keying "KEYING_", Layer "LAYER_",
    WaitReason "WAIT_REASON_", Engine "ENGINE_"
);
