//! The warnings that a participant's owner (whoever controls it) reads before approving a session: who can
//! learn what of the owner's set.
//!
//! The analysis looks at one element at a time. Its *holders* are a bit mask with one bit for each
//! participant, and the expression decides from the holders whether the element is in the result.

use qpso_elements::Expression;
use qpso_proto::{Engine, Reveal, SetInfo};
use qpso_protocol::{NEWEST_VERSION, OfferedPlan, shares_permutation};

/// Up to this many participants, every combination of holders is tried. With more, a warning may be
/// needless, but none is missed.
const MAX_EXHAUSTIVE_PARTICIPANTS: usize = 10;

/// Finds what a session exposes of the set of the participant at index `me`.
struct Analysis<'a> {
    offer: &'a OfferedPlan,
    me: usize,
}

/// How one recipient can learn this participant's set, the worst first.
#[derive(Clone, Copy, PartialEq)]
enum Leak {
    /// The result shows the whole set, whatever the recipient submits.
    Given,
    /// The result shows the whole set if the recipient submits the right input.
    ByChosenInput,
    /// The result shows which of the recipient's identifiers are in the set.
    ByGuessing,
}

impl Analysis<'_> {
    fn is_in_result(&self, holders: u64) -> bool {
        let exists = holders != 0 || !self.offer.is_aligned();
        exists && self.offer.expression().evaluate(&|participant| holders >> participant & 1 == 1)
    }

    /// The combinations of holders to try. This participant's bit is clear in each, and `recipient` fixes
    /// another's: it is that participant's index, and whether it holds the element.
    fn cases(&self, recipient: Option<(usize, bool)>) -> impl Iterator<Item = u64> {
        let participants = self.offer.participants();
        let cases = (0..1 << participants.min(MAX_EXHAUSTIVE_PARTICIPANTS))
            .chain((0..=participants).map(|held| (1 << held) - 1));
        cases.map(move |holders| {
            with_bit(recipient.map_or(holders, |recipient| with_bit(holders, recipient)), (self.me, false))
        })
    }

    /// Whether the result equals this participant's set or its complement, whatever the others hold. With a
    /// `recipient`, it looks only at the elements which that recipient holds, or lacks, as given.
    fn result_mirrors_set(&self, recipient: Option<(usize, bool)>) -> bool {
        let mut differences = self.cases(recipient).flat_map(|holders| {
            [false, true].map(|holds| self.is_in_result(with_bit(holders, (self.me, holds))) != holds)
        });
        let first = differences.next();
        differences.all(|difference| Some(difference) == first)
    }

    fn leak(&self, recipient: usize) -> Option<Leak> {
        let [where_absent, where_held] =
            [false, true].map(|holds| self.result_mirrors_set(Some((recipient, holds))));
        match (where_absent && self.offer.spec().reveal() == Reveal::Elements, where_held) {
            (true, true) => Some(Leak::Given),
            (true, false) => Some(Leak::ByChosenInput),
            (false, true) if self.offer.is_aligned() => Some(Leak::ByGuessing),
            (false, true) => Some(Leak::ByChosenInput),
            (false, false) => None,
        }
    }

    /// The other recipients, with their indices.
    fn other_recipients(&self) -> Vec<(&str, usize)> {
        let recipients = self.offer.spec().recipients.iter();
        let recipients = recipients.filter_map(|name| Some((name.as_str(), self.offer.index_of(name)?)));
        recipients.filter(|&(_, index)| index != self.me).collect()
    }

    /// Warns of the elements that recipients get when nobody cheats. A result that equals the set is left
    /// to [`Self::through_the_result`].
    fn through_an_honest_result(&self) -> Vec<String> {
        // A result that includes elements that nobody holds does not show that anybody holds an element.
        if self.offer.spec().reveal() != Reveal::Elements || self.is_in_result(0) {
            return Vec::new();
        }
        let own_part = Expression::And(vec![self.offer.expression().clone(), Expression::Set(self.me)]);
        let gets_some = |&(_, recipient): &(&str, usize)| {
            own_part.may_exceed(recipient, self.offer.participants())
                && self.leak(recipient) != Some(Leak::Given)
        };
        let gets_all = |&(_, recipient): &(&str, usize)| {
            self.cases(Some((recipient, false)))
                .all(|holders| self.is_in_result(with_bit(holders, (self.me, true))))
        };
        let (all, some): (Vec<_>, Vec<_>) =
            self.other_recipients().into_iter().filter(gets_some).partition(gets_all);
        let [all, some] = [all, some].map(|recipients| {
            let names: Vec<&str> = recipients.into_iter().map(|(name, _)| name).collect();
            (!names.is_empty()).then(|| names.join(", "))
        });
        let all = all.map(|who| {
            format!("EVEN IF NOBODY CHEATS, YOUR WHOLE SET GOES to {who}: the result includes every element of yours that they do not already have.")
        });
        let some = some.map(|who| {
            format!(
                "Even if nobody cheats, {who} can receive elements of yours that they do not already have."
            )
        });
        all.into_iter().chain(some).collect()
    }

    /// Warns of what the recipients and the TA can learn from the result, also by choosing their inputs.
    fn through_the_result(&self) -> Vec<String> {
        let (spec, recipients) = (self.offer.spec(), self.other_recipients());
        let leaks = recipients.iter().map(|&(name, index)| {
            (name, if spec.reveal() == Reveal::Count { None } else { self.leak(index) })
        });
        let leaks: Vec<_> = leaks.collect();
        let sentence = |leak: Option<Leak>| {
            let names: Vec<&str> =
                leaks.iter().filter(|(_, other)| *other == leak).map(|(name, _)| *name).collect();
            let between = if leak == Some(Leak::Given) { ", " } else { " or " };
            let who = Some(names.join(between)).filter(|names| !names.is_empty())?;
            Some(describe_leak(leak, &who))
        };
        let worst_first = [Some(Leak::Given), Some(Leak::ByChosenInput), Some(Leak::ByGuessing), None];
        let mut sentences: Vec<String> = worst_first.into_iter().filter_map(sentence).collect();
        if spec.reveal() != Reveal::Count && leaks.iter().any(|(_, leak)| leak.is_none()) {
            sentences.extend(self.through_concerted_inputs());
        }
        if !recipients.is_empty()
            && spec.totals.is_none()
            && (spec.reveal() == Reveal::Count || spec.min_size > 0)
        {
            sentences.push(
                "Neither a count nor a minimum size keeps a recipient from testing your set: it can fill \
                 its input with elements that it knows are in the result, add a guess, and see whether \
                 the count goes up, one session after another."
                    .into(),
            );
        }
        if !self.offer.is_aligned() && self.result_mirrors_set(None) {
            sentences.push(
                "THE TA SEES YOUR WHOLE SET: the result reveals it, and the TA sees the result even if the \
                 recipients get only a count or nothing."
                    .into(),
            );
        }
        sentences
    }

    /// Warns that the other participants can together choose inputs under which the result depends on this
    /// participant's set alone.
    fn through_concerted_inputs(&self) -> Option<String> {
        let is_named = |index: usize| mentions_set(self.offer.expression(), index);
        let members = self.offer.spec().participants.iter().enumerate();
        let others =
            members.filter(|&(index, _)| index != self.me && (is_named(index) || self.offer.is_aligned()));
        let others: Vec<&str> = others.map(|(_, member)| member.name.as_str()).collect();
        let who =
            if others.len() > 5 { format!("{} of the others", others.len()) } else { others.join(", ") };
        let or_guesses = if self.offer.is_aligned() { ", or which of their guesses you hold" } else { "" };
        (is_named(self.me) || self.offer.is_aligned()).then(|| {
            format!("With inputs deliberately chosen by {who}, the result may show your whole set{or_guesses}. A higher threshold does not prevent this.")
        })
    }

    /// Warns of what totals expose of this participant's own columns, and of its set to a peer's columns.
    fn through_totals(&self) -> Vec<String> {
        let Some(terms) = self.offer.totals() else { return Vec::new() };
        let columns: Vec<String> = terms.sums_of(self.me).map(|sum| format!("{:?}", sum.column)).collect();
        let of_peers = terms.sums.len() - columns.len();
        let groups_of_a_peer = terms.group_by.is_some_and(|owner| owner != self.me);
        let is_exact = terms.epsilon.is_none() && !self.other_recipients().is_empty();
        let sentences = [
            (!columns.is_empty()).then(|| {
                format!(
                    "The TA learns each released cell's exact sum of your {}, which for a cell of one is a \
                     single value. If it deviates from the protocol, it can read other values of yours.",
                    columns.join(" and ")
                )
            }),
            (terms.group_by == Some(self.me) || terms.uses_rows_of(self.me)).then(|| {
                "The TA learns which positions are yours, with the group or the row of each, but \
                 not their identifiers."
                    .into()
            }),
            is_exact.then(|| {
                "Without noise, a minimum cell does not keep a recipient from testing your set or reading \
                 single values: it can fill a cell with elements that it knows, and add one."
                    .into()
            }),
            (is_exact && groups_of_a_peer).then(|| {
                format!(
                    "Through its groups, a peer can test {} of its identifiers against your set.",
                    terms.cells
                )
            }),
            (of_peers > 0 && !self.other_recipients().is_empty()).then(|| {
                format!(
                    "Through its values, a peer that cheats can test up to {} of its identifiers against \
                     your set, even with noise.",
                    64 * of_peers * terms.cells
                )
            }),
        ];
        sentences.into_iter().flatten().collect()
    }

    /// Tells all that the direct engine exposes.
    fn under_direct(&self) -> Vec<String> {
        let recipients: Vec<&str> = self.other_recipients().into_iter().map(|(name, _)| name).collect();
        let (helpers, pooled) = match self.offer.participants() {
            2 => ("", ""),
            _ => (
                " with the help of all the other participants,",
                " Those that collude can add up these numbers.",
            ),
        };
        let guesses = (!recipients.is_empty()).then(|| {
            format!(
                "By submitting guesses,{helpers} {} can learn which of them you hold: about 1.2 times as \
                 many as the set size that it announces, and 128 more.{pooled}",
                recipients.join(" or ")
            )
        });
        let leader = (!recipients.is_empty()).then_some(
            "The recipient that announces the smallest size has the result first. It can withhold the result \
             or leave elements out, but cannot add one that you lack.",
        );
        let coalitions = if recipients.is_empty() {
            "The others learn your set's rounded size and its shape. No coalition learns more, even one of \
             the TA and all other participants."
        } else {
            "No coalition learns more than that result, your set's rounded size and its shape, even one \
             of the TA and all other participants."
        };
        let timing = "The TA sees the timing of messages, which can hint at the size of the result.";
        guesses.into_iter().chain(leader.into_iter().chain([coalitions, timing]).map(String::from)).collect()
    }

    /// Warns of the parties that can break the encryption, alone or together.
    fn to_coalitions(&self) -> Vec<String> {
        let (spec, threshold) = (self.offer.spec(), self.offer.threshold());
        let mut sentences =
            vec!["The TA can read your whole set with the help of the TP or of any one participant.".into()];
        if threshold < self.offer.participants() {
            let what = if self.offer.is_aligned() {
                "learn which of their identifiers you hold"
            } else {
                "read your whole set"
            };
            sentences.push(format!("Any {threshold} other participants together can {what}."));
        }
        if spec.simulates_privacy() {
            sentences.push(
                "The quantum states are simulated, so the TP's operator can read your input by itself."
                    .into(),
            );
            if shares_permutation(spec, NEWEST_VERSION) {
                sentences.push(
                    "Every participant is given the permutation, as published. The TP and any one of them \
                     together can change the result unseen, and so read your set, even with real quantum states."
                        .into(),
                );
            } else if shares_permutation(spec, self.offer.oldest_version()) {
                sentences.push(
                    "If any party speaks only protocol version 1, the TP and any one participant together could \
                     change the result unseen, and so read your set, even with real quantum states. To rule that \
                     out, set min_protocol = 2 in your participant's configuration."
                        .into(),
                );
            }
        }
        sentences
    }
}

/// The holders, with one participant's bit set as given.
fn with_bit(holders: u64, (index, holds): (usize, bool)) -> u64 {
    holders & !(1 << index) | u64::from(holds) << index
}

/// Whether a participant's set appears in the expression.
fn mentions_set(expression: &Expression, participant: usize) -> bool {
    use Expression::*;
    match expression {
        Set(index) => *index == participant,
        Not(operand) => mentions_set(operand, participant),
        And(operands) | Or(operands) | Xor(operands) | AtLeast(_, operands) => {
            operands.iter().any(|operand| mentions_set(operand, participant))
        }
    }
}

/// Returns the warnings for the owner of the participant at `index`, the worst first.
pub(crate) fn exposure(offer: &OfferedPlan, index: usize) -> Vec<String> {
    let analysis = Analysis { offer, me: index };
    match offer.spec().engine() {
        Engine::Paper => {
            let of_result = [analysis.through_an_honest_result(), analysis.through_the_result()];
            [of_result.concat(), analysis.through_totals(), analysis.to_coalitions()].concat()
        }
        Engine::Direct => analysis.under_direct(),
    }
}

/// Returns the further warnings for a job: a computation that is split into shards, each over one part of the
/// sets. `set` describes the shards that this replica of the participant holds.
pub(crate) fn exposure_by_shards(offer: &OfferedPlan, set: &SetInfo) -> Vec<String> {
    let shards = offer.spec().shards();
    let yours = set.size.checked_div(set.shards_held.len() as u64);
    let yours = yours.map(|size| format!(", each with about {size} of your elements")).unwrap_or_default();
    let sizes = if offer.is_aligned() {
        " All parties learn roughly how many elements you have in each shard."
    } else {
        ""
    };
    let readers = if offer.spec().has_tp() { "The recipients and the TA" } else { "The recipients" };
    vec![
        format!(
            "The job runs in {shards} shards{yours}. Anyone can work out which shard an element is in.{sizes}"
        ),
        format!(
            "{readers} learn the size of each shard's result, so an empty one rules out every guess that \
             falls in that shard. If the job fails, the recipients keep the results of the shards that have \
             finished."
        ),
    ]
}

fn describe_leak(leak: Option<Leak>, who: &str) -> String {
    match leak {
        Some(Leak::Given) => format!("THE RESULT GIVES AWAY YOUR WHOLE SET to {who}."),
        Some(Leak::ByChosenInput) => {
            format!("By choosing its own input, {who} can read your whole set.")
        }
        Some(Leak::ByGuessing) => {
            format!(
                "By submitting guesses, {who} can learn which of them you hold. It can test as many as the set size that it announces."
            )
        }
        None => format!(
            "By choosing its own input, {who} may learn more of your set than it would with its real input."
        ),
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Circuit, Member, SessionSpec, UniverseRef};

    use super::*;

    /// The warnings for a's owner, in a session whose only recipient is b.
    fn told(participants: usize, expression: &str, change: impl Fn(&mut SessionSpec)) -> String {
        let names =
            ["a", "b", "c"].map(String::from).into_iter().chain((3..).map(|number| format!("p{number}")));
        let mut spec = SessionSpec {
            participants: names.take(participants).map(|name| Member { name, set: String::new() }).collect(),
            universe: Some(UniverseRef { digest: vec![0; 32].into(), size: 9 }),
            expression: expression.into(),
            recipients: vec!["b".into()],
            ..SessionSpec::default()
        };
        change(&mut spec);
        exposure(&OfferedPlan::new("id", spec).unwrap(), 0).join(" ")
    }

    const GIVEN: &str = "THE RESULT GIVES AWAY YOUR WHOLE SET to b.";
    const HONEST: &str = "EVEN IF NOBODY CHEATS, YOUR WHOLE SET GOES to b:";
    const SOME: &str = "Even if nobody cheats, b can receive elements of yours";
    const CHOSEN: &str = "By choosing its own input, b can read your whole set.";
    const GUESSED: &str = "By submitting guesses, b can";
    const MORE: &str = "By choosing its own input, b may learn more";

    #[test]
    fn a_whole_set_that_is_given_away_is_found_in_any_spelling() {
        for (participants, expression, with_universe, without) in [
            (3, "a & a", GIVEN, GIVEN),
            (32, "a & (p31 | !p31)", GIVEN, GIVEN),
            (3, "a ^ b", GIVEN, GIVEN),
            (3, "!a", GIVEN, GUESSED),
            (3, "a | b", HONEST, HONEST),
            (32, "union", HONEST, HONEST),
            (3, "at_least(2, a, b, c)", SOME, SOME),
            (2, "a & b", CHOSEN, GUESSED),
            (2, "!b", MORE, HONEST),
            (3, "a & b & c", MORE, MORE),
            (32, "", MORE, MORE),
        ] {
            let texts = [
                told(participants, expression, |_| {}),
                told(participants, expression, |spec| spec.universe = None),
            ];
            assert!(
                texts[0].starts_with(with_universe) && texts[1].starts_with(without),
                "{expression}: {texts:?}"
            );
        }
    }

    #[test]
    fn a_union_is_given_away_by_its_elements_alone_and_a_chosen_input_is_still_told_of() {
        assert!(told(3, "a | b", |_| {}).contains(CHOSEN));
        for reveal in [Reveal::Own, Reveal::Count] {
            let told = told(3, "union", |spec| (spec.universe, spec.reveal) = (None, reveal.into()));
            assert!(!told.to_lowercase().contains("nobody cheats"), "{told}");
        }
    }

    #[test]
    fn the_direct_engine_exposes_guesses_and_nothing_to_the_ta() {
        let direct = |participants, recipient: &str| {
            told(participants, "", |spec| {
                (spec.universe, spec.engine, spec.recipients) =
                    (None, Engine::Direct.into(), vec![recipient.into()])
            })
        };
        assert!(
            direct(2, "b").starts_with(GUESSED)
                && direct(3, "b").contains("all the other participants, b can")
        );
        assert!(
            direct(3, "a")
                .starts_with("The others learn your set's rounded size and its shape. No coalition")
        );
        assert!(
            direct(3, "b").contains("No coalition learns more") && !direct(3, "b").contains("The TA can")
        );
    }

    #[test]
    fn counts_and_coalitions_are_explained_where_they_matter() {
        let mentions = |words: &str, change: &dyn Fn(&mut SessionSpec)| told(3, "", change).contains(words);
        type Change = fn(&mut SessionSpec);
        let cases: [(&str, Change); 5] = [
            ("Neither a count", |spec| spec.set_reveal(Reveal::Count)),
            ("Neither a count", |spec| spec.min_size = 2),
            ("THE TA SEES", |spec| (spec.expression, spec.recipients) = ("a".into(), vec!["a".into()])),
            ("TP's operator", |spec| spec.set_circuit(Circuit::VChain)),
            ("change the result unseen", |spec| spec.set_circuit(Circuit::VChain)),
        ];
        assert!(
            told(5, "a & b & c", |spec| spec.threshold = 5)
                .contains("by b, c, the result may show your whole set")
        );
        for (words, change) in cases {
            assert!(mentions(words, &change) && !mentions(words, &|_| {}), "{words}");
        }
        assert!(
            mentions("Any 2 other participants", &|_| {}) && !mentions("Any ", &|spec| spec.threshold = 3)
        );
    }
}
