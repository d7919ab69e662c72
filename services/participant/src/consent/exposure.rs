//! What a session exposes of one participant's set, in words for its owner.

use qpso_elements::Expression;
use qpso_proto::{Circuit, Reveal, SetInfo};
use qpso_protocol::{Plan, shares_permutation};

/// Up to this many participants every case is tried. Beyond it a warning may be needless, but none is missed.
const EXHAUSTIVE: usize = 10;

/// The result as a function of who holds an element, one bit for each participant.
struct Analysis<'a> {
    plan: &'a Plan,
    me: usize,
}

/// How much of the set one recipient can get, the worst first.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Given,
    ByChosenInput,
    ByGuessing,
}

impl Analysis<'_> {
    fn is_in_result(&self, holders: u64) -> bool {
        let exists = holders != 0 || !self.plan.is_aligned();
        exists && self.plan.expression().evaluate(&|participant| holders >> participant & 1 == 1)
    }

    /// The holders to try: without this participant, and with the reader's own bit as given.
    fn cases(&self, reader: Option<(usize, bool)>) -> impl Iterator<Item = u64> {
        let participants = self.plan.participants();
        let cases =
            (0..1 << participants.min(EXHAUSTIVE)).chain((0..=participants).map(|held| (1 << held) - 1));
        cases.map(move |holders| {
            with(reader.map_or(holders, |reader| with(holders, reader)), (self.me, false))
        })
    }

    /// Whether the result is this participant's set or its complement, wherever the reader's own
    /// bit is as given, whatever the rest hold.
    fn mirrors(&self, reader: Option<(usize, bool)>) -> bool {
        let mut differences = self.cases(reader).flat_map(|holders| {
            [false, true].map(|holds| self.is_in_result(with(holders, (self.me, holds))) != holds)
        });
        let first = differences.next();
        differences.all(|difference| Some(difference) == first)
    }

    fn reach(&self, reader: usize) -> Option<Reach> {
        let [where_absent, where_held] = [false, true].map(|holds| self.mirrors(Some((reader, holds))));
        match (where_absent && self.plan.spec().reveal() == Reveal::Elements, where_held) {
            (true, true) => Some(Reach::Given),
            (true, false) => Some(Reach::ByChosenInput),
            (false, true) if self.plan.is_aligned() => Some(Reach::ByGuessing),
            (false, true) => Some(Reach::ByChosenInput),
            (false, false) => None,
        }
    }

    /// The other recipients, with their indices.
    fn readers(&self) -> Vec<(&str, usize)> {
        let recipients = self.plan.spec().recipients.iter();
        let recipients = recipients.filter_map(|name| Some((name.as_str(), self.plan.index_of(name)?)));
        recipients.filter(|&(_, index)| index != self.me).collect()
    }

    /// What a recipient is given of this set when nobody cheats, unless that is exactly the set.
    fn through_an_honest_result(&self) -> Vec<String> {
        // A result that has what nobody holds does not show an element to be anybody's.
        if self.plan.spec().reveal() != Reveal::Elements || self.is_in_result(0) {
            return Vec::new();
        }
        let own_part = Expression::And(vec![self.plan.expression().clone(), Expression::Set(self.me)]);
        let gets_some = |&(_, reader): &(&str, usize)| {
            own_part.may_exceed(reader, self.plan.participants()) && self.reach(reader) != Some(Reach::Given)
        };
        let gets_all = |&(_, reader): &(&str, usize)| {
            self.cases(Some((reader, false))).all(|holders| self.is_in_result(with(holders, (self.me, true))))
        };
        let (all, some): (Vec<_>, Vec<_>) = self.readers().into_iter().filter(gets_some).partition(gets_all);
        let [all, some] = [all, some].map(|readers| {
            let names: Vec<&str> = readers.into_iter().map(|(name, _)| name).collect();
            (!names.is_empty()).then(|| names.join(", "))
        });
        let all = all.map(|who| {
            format!("AN HONEST RUN GIVES YOUR WHOLE SET AWAY to {who}: the result has every element of yours that they lack.")
        });
        let some = some.map(|who| format!("An honest run can give {who} elements of yours that they lack."));
        all.into_iter().chain(some).collect()
    }

    fn through_the_result(&self) -> Vec<String> {
        let (spec, readers) = (self.plan.spec(), self.readers());
        let reaches = readers.iter().map(|&(name, index)| {
            (name, if spec.reveal() == Reveal::Count { None } else { self.reach(index) })
        });
        let reaches: Vec<_> = reaches.collect();
        let sentence = |reach: Option<Reach>| {
            let names: Vec<&str> =
                reaches.iter().filter(|(_, other)| *other == reach).map(|(name, _)| *name).collect();
            let who = Some(names.join(", ")).filter(|names| !names.is_empty())?;
            Some(sentence_on(reach, &who))
        };
        let worst_first = [Some(Reach::Given), Some(Reach::ByChosenInput), Some(Reach::ByGuessing), None];
        let mut sentences: Vec<String> = worst_first.into_iter().filter_map(sentence).collect();
        if spec.reveal() != Reveal::Count && reaches.iter().any(|(_, reach)| reach.is_none()) {
            sentences.extend(self.through_concerted_inputs());
        }
        if !readers.is_empty() && (spec.reveal() == Reveal::Count || spec.min_size > 0) {
            sentences.push(
                "Neither a count nor a minimum size stops that: a recipient can pad its input with \
                 elements that it knows to be in the result, and test others session by session."
                    .into(),
            );
        }
        if !self.plan.is_aligned() && self.mirrors(None) {
            sentences.push(
                "THE TA SEES YOUR WHOLE SET: it sees the result, even if that is withheld or only counted."
                    .into(),
            );
        }
        sentences
    }

    /// With the other operands fixed, the result follows this participant's set alone.
    fn through_concerted_inputs(&self) -> Option<String> {
        let is_named = |index: usize| names(self.plan.expression(), index);
        let members = self.plan.spec().participants.iter().enumerate();
        let others =
            members.filter(|&(index, _)| index != self.me && (is_named(index) || self.plan.is_aligned()));
        let others: Vec<&str> = others.map(|(_, member)| member.name.as_str()).collect();
        let who =
            if others.len() > 5 { format!("{} of the others", others.len()) } else { others.join(", ") };
        let or_guesses = if self.plan.is_aligned() { ", or which of their guesses you hold" } else { "" };
        (is_named(self.me) || self.plan.is_aligned()).then(|| {
            format!("With inputs chosen for it by {who}, the result may show your whole set{or_guesses}, at any threshold.")
        })
    }

    fn to_coalitions(&self) -> Vec<String> {
        let (spec, threshold) = (self.plan.spec(), self.plan.threshold());
        let mut sentences =
            vec!["The TA can read your whole set with the help of the TP or of any one participant.".into()];
        if threshold < self.plan.participants() {
            let what = if self.plan.is_aligned() {
                "learn which of their identifiers you hold"
            } else {
                "read your whole set"
            };
            sentences.push(format!("Any {threshold} other participants together can {what}."));
        }
        if spec.circuit() != Circuit::TFree {
            sentences.push(
                "The quantum states are simulated, so the TP's operator can read your input by itself."
                    .into(),
            );
            if shares_permutation(spec, self.plan.oldest_version()) {
                sentences.push(
                    "Even with real ones, the TP and any one participant together could change the result unseen, \
                     and so read your set, if any party speaks only protocol version 1. Your min_protocol = 2 \
                     rules that out."
                        .into(),
                );
            }
        }
        sentences
    }
}

/// The holders, with one participant's bit set as given.
fn with(holders: u64, (index, holds): (usize, bool)) -> u64 {
    holders & !(1 << index) | u64::from(holds) << index
}

fn names(expression: &Expression, participant: usize) -> bool {
    use Expression::*;
    match expression {
        Set(index) => *index == participant,
        Not(operand) => names(operand, participant),
        And(operands) | Or(operands) | Xor(operands) | AtLeast(_, operands) => {
            operands.iter().any(|operand| names(operand, participant))
        }
    }
}

/// For the participant at `index`, the worst first.
pub(crate) fn exposure(plan: &Plan, index: usize) -> Vec<String> {
    let analysis = Analysis { plan, me: index };
    [analysis.through_an_honest_result(), analysis.through_the_result(), analysis.to_coalitions()].concat()
}

/// What a job adds to that. `set` is as this lane holds it.
pub(crate) fn exposure_by_shards(plan: &Plan, set: &SetInfo) -> Vec<String> {
    let shards = plan.spec().shards();
    let yours = set.size.checked_div(set.shards_held.len() as u64);
    let yours = yours.map(|size| format!(", each with about {size} of your elements")).unwrap_or_default();
    let sizes = if plan.is_aligned() { " All parties learn your rounded size in each." } else { "" };
    vec![
        format!("It runs in {shards} shards{yours}. Anyone can work out which shard an element is in.{sizes}"),
        "The recipients and the TA learn the count of each shard, so an empty one says that a guess is absent. \
         Finished shards stay released if the job fails."
            .into(),
    ]
}

fn sentence_on(reach: Option<Reach>, who: &str) -> String {
    match reach {
        Some(Reach::Given) => format!("THE RESULT GIVES AWAY YOUR WHOLE SET to {who}."),
        Some(Reach::ByChosenInput) => {
            format!("By choosing its own input, {who} can read your whole set.")
        }
        Some(Reach::ByGuessing) => {
            format!("By submitting guesses, {who} can learn which of them you hold, as many as it announces.")
        }
        None => format!(
            "By choosing its own input, {who} may learn more of your set than an honest result shows."
        ),
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, SessionSpec, UniverseRef};

    use super::*;

    /// What a is told when b alone gets the result.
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
        exposure(&Plan::new("id", spec).unwrap(), 0).join(" ")
    }

    const GIVEN: &str = "THE RESULT GIVES AWAY YOUR WHOLE SET to b.";
    const HONEST: &str = "AN HONEST RUN GIVES YOUR WHOLE SET AWAY to b:";
    const SOME: &str = "An honest run can give b elements of yours";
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
            assert!(!told.to_lowercase().contains("honest run"), "{told}");
        }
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
