//! What each participant announces of its set: a rounded size in place of the exact one, and a shape.

use qpso_elements::internal::Shape;
use qpso_elements::{Identifiers, is_valid_name};
use qpso_proto::{Session, Size};

use super::{MAX_IDENTIFIERS, MAX_LABEL_BYTES};
use crate::{OfferedPlan, SpecError};

const LABEL_STEP: usize = 16;
const SMALLEST_STEP: u64 = 8;

/// The set's size, rounded up to a multiple of `pad_to`, or by up to 1/32 if that is 0.
pub fn announce(plan: &OfferedPlan, set: &Identifiers, pad_to: u64) -> Result<Size, SpecError> {
    announce_size(plan, set.len() as u64, || set.longest(), pad_to)
}

/// Like [`announce`], but needs only the set's size and the length in bytes of its longest identifier.
pub fn announce_size(
    plan: &OfferedPlan,
    size: u64,
    longest: impl FnOnce() -> usize,
    pad_to: u64,
) -> Result<Size, SpecError> {
    let slots = rounded(size, pad_to);
    if slots > MAX_IDENTIFIERS {
        return Err(SpecError::TooManyIdentifiers);
    }
    let longest = if plan.needs_labels() { longest().max(1) } else { 0 };
    if longest > MAX_LABEL_BYTES {
        return Err(SpecError::LongIdentifier);
    }
    Ok(Size { slots, label_bytes: longest.next_multiple_of(LABEL_STEP) as u32 })
}

/// Returns a warning for each participant whose set holds another kind of thing than an earlier one's.
#[doc(hidden)]
pub fn shape_warnings(session: &Session) -> Vec<String> {
    // The names are the TA's word, and the warnings go to a terminal.
    let sets =
        session.members().iter().zip(&session.shapes).filter(|(member, _)| is_valid_name(&member.name));
    Shape::warnings(sets.map(|(member, shape)| (member.name.as_str(), shape.as_str())), true)
}

fn rounded(size: u64, pad_to: u64) -> u64 {
    let size = size.max(1);
    let step = if pad_to > 0 { pad_to } else { ((1 << size.ilog2()) / 32).max(SMALLEST_STEP) };
    size.next_multiple_of(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_of_shapes_shows_no_text_that_the_ta_made_up() {
        let warnings = |name: &str, shape: &str| {
            let participants =
                ["a", name].map(|name| qpso_proto::Member { name: name.into(), set: String::new() });
            let spec = qpso_proto::SessionSpec { participants: participants.into(), ..Default::default() };
            let shapes = vec!["email".into(), shape.into()];
            shape_warnings(&Session { spec: Some(spec), shapes, ..Session::default() }).len()
        };
        assert_eq!([warnings("b", "ip"), warnings("\x1b[2J", "ip"), warnings("b", "\x1b[2J")], [1, 0, 0]);
    }

    #[test]
    fn sizes_round_up_by_a_few_per_cent_or_to_the_padding() {
        assert_eq!([0, 1, 8, 9, 1000, 1 << 20].map(|size| rounded(size, 0)), [8, 8, 8, 16, 1008, 1 << 20]);
        assert_eq!([0, 1000, 1001].map(|size| rounded(size, 1000)), [1000, 1000, 2000]);
        for size in (256..MAX_IDENTIFIERS).step_by(99_991) {
            assert!((size..=size + size / 32).contains(&rounded(size, 0)));
        }
    }
}
