//! The owner's consent. Whoever can make a participant join any session can extract its set.

use qpso_net::SetupError;
use qpso_proto::{Circuit, Reveal, SessionSpec, Size};
use qpso_protocol::{DEFAULT_SET, Plan};
use qpso_sets::{Expression, is_valid_name};
use serde::Deserialize;

/// A kind of session to join without asking. A session must meet every field.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Rule {
    /// By default "default".
    pub set: Option<String>,
    /// All the other participants. With fewer of them an intersection would tell more.
    pub peers: Vec<String>,
    /// The order of operands does not matter. "intersection" and "union" are of all participants.
    pub expressions: Vec<String>,
    /// In hex. By default, whichever universe the set has.
    pub universe_digest: Option<String>,
    /// By default a majority.
    pub min_threshold: Option<u32>,
    /// Allows the Clifford+T circuits, in which the TP's operator can learn the inputs.
    #[serde(default)]
    pub simulated_privacy: bool,
    #[serde(default)]
    pub count_only: bool,
    #[serde(default)]
    pub min_size: u64,
    /// Who may get the result. By default any participant.
    pub recipients: Option<Vec<String>>,
    /// Allows sessions on bare identifiers, in which this set's rounded size is announced.
    #[serde(default)]
    pub without_universe: bool,
    /// In those, the most that any peer may announce, and so the most guesses that it can test.
    pub max_peer_size: Option<u64>,
}

/// What becomes of a session that no rule allows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unmatched {
    #[default]
    Ask,
    Decline,
}

pub(crate) struct Policy {
    me: String,
    rules: Vec<Rule>,
    pub unmatched: Unmatched,
}

const SIMULATED: &str = "its circuit's privacy is only simulated";

impl Policy {
    /// A rule that could never match is a mistake, and is refused now.
    pub fn new(me: &str, rules: Vec<Rule>, unmatched: Unmatched) -> Result<Self, SetupError> {
        for (index, rule) in rules.iter().enumerate() {
            let fault =
                |problem: &dyn std::fmt::Display| SetupError(format!("allow rule {}: {problem}", index + 1));
            let names: Vec<&str> =
                rule.peers.iter().map(String::as_str).filter(|&peer| peer != me).chain([me]).collect();
            if names.len() < 2
                || rule.expressions.is_empty()
                || !names.iter().copied().chain(rule.set.as_deref()).all(is_valid_name)
            {
                return Err(fault(&"it needs peers and expressions, and names from a-z, 0-9 and _"));
            }
            if rule
                .universe_digest
                .as_ref()
                .is_some_and(|digest| !hex::decode(digest).is_ok_and(|digest| digest.len() == 32))
            {
                return Err(fault(&"universe_digest must be the 64 hex digits that `qpso check` prints"));
            }
            if rule.max_peer_size.is_some() && !rule.without_universe {
                return Err(fault(&"max_peer_size needs without_universe = true"));
            }
            if rule.without_universe && rule.universe_digest.is_some() {
                return Err(fault(&"universe_digest and without_universe exclude each other"));
            }
            rule.expressions
                .iter()
                .try_for_each(|text| parse(text, &names).map(drop))
                .map_err(|error| fault(&error))?;
        }
        Ok(Self { me: me.into(), rules, unmatched })
    }

    /// `Err` says how the session differs from the nearest rule.
    pub fn allows(&self, plan: &Plan) -> Result<(), String> {
        match self.rules.iter().map(|rule| rule.objections(&self.me, plan)).min_by_key(Vec::len) {
            Some(objections) if objections.is_empty() => Ok(()),
            Some(objections) => Err(objections.join("; ")),
            None if plan.spec().circuit() == Circuit::TFree => Err("no rule allows it".into()),
            None => Err(format!("no rule allows it; {SIMULATED}")),
        }
    }

    /// For a session that a rule allows: whether one also allows the sizes that were then announced.
    pub fn allows_sizes(&self, plan: &Plan, sizes: &[Size]) -> Result<(), &'static str> {
        let of_peers =
            plan.spec().participants.iter().zip(sizes).filter(|(member, _)| member.name != self.me);
        let largest = of_peers.map(|(_, size)| size.slots).max().unwrap_or(0);
        let mut allowing = self.rules.iter().filter(|rule| rule.objections(&self.me, plan).is_empty());
        let is_allowed = allowing.any(|rule| rule.max_peer_size.is_none_or(|most| largest <= most));
        is_allowed.then_some(()).ok_or("a peer's announced size is too large")
    }
}

fn parse(text: &str, names: &[&str]) -> Result<Expression, qpso_sets::SyntaxError> {
    let text = match text {
        name if names.contains(&name) => name,
        "intersection" => &names.join("&"),
        "union" => &names.join("|"),
        other => other,
    };
    Expression::parse(text, names).map(Expression::normalised)
}

impl Rule {
    /// The rule that allows this very spec, as `Plan::spec` gives it.
    pub fn exactly(spec: &SessionSpec, me: &str) -> Self {
        Self {
            set: spec.participants.iter().find(|member| member.name == me).map(|member| member.set.clone()),
            peers: spec.participants.iter().map(|member| member.name.clone()).collect(),
            expressions: vec![spec.expression.clone()],
            universe_digest: spec.universe.as_ref().map(|universe| hex::encode(&universe.digest)),
            min_threshold: Some(spec.threshold),
            simulated_privacy: spec.circuit() != Circuit::TFree,
            count_only: spec.reveal() == Reveal::Count,
            min_size: spec.min_size,
            recipients: Some(spec.recipients.clone()),
            without_universe: spec.universe.is_none(),
            max_peer_size: None,
        }
    }

    /// These reach the other parties in a refusal, so they do not say what the rule does allow.
    fn objections(&self, me: &str, plan: &Plan) -> Vec<&'static str> {
        let spec = plan.spec();
        let names: Vec<&str> = spec.participants.iter().map(|member| member.name.as_str()).collect();
        let same_peers = names.iter().all(|&name| name == me || self.peers.iter().any(|peer| peer == name))
            && self.peers.iter().all(|peer| names.contains(&peer.as_str()));
        let digest = spec.universe.as_ref().map(|universe| hex::encode(&universe.digest)).unwrap_or_default();
        let conditions = [
            (
                spec.participants.iter().any(|member| {
                    member.name == me && member.set == self.set.as_deref().unwrap_or(DEFAULT_SET)
                }),
                "the set is not allowed",
            ),
            (same_peers, "these peers are not allowed"),
            (self.without_universe || !plan.is_aligned(), "sessions without a universe are not allowed"),
            (
                self.universe_digest.as_ref().is_none_or(|allowed| allowed.eq_ignore_ascii_case(&digest)),
                "the universe is not allowed",
            ),
            (
                self.expressions.iter().any(|text| parse(text, &names).as_ref() == Ok(plan.expression())),
                "the expression is not allowed",
            ),
            (
                spec.threshold >= self.min_threshold.unwrap_or(names.len() as u32 / 2 + 1),
                "the threshold is too low",
            ),
            (self.simulated_privacy || spec.circuit() == Circuit::TFree, SIMULATED),
            (!self.count_only || spec.reveal() == Reveal::Count, "it reveals more than a count"),
            (spec.min_size >= self.min_size, "the minimum size is too low"),
            (
                self.recipients
                    .as_ref()
                    .is_none_or(|allowed| spec.recipients.iter().all(|name| allowed.contains(name))),
                "these recipients are not allowed",
            ),
        ];
        conditions.into_iter().filter(|(holds, _)| !holds).map(|(_, objection)| objection).collect()
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Member, UniverseRef};

    use super::*;

    fn spec() -> SessionSpec {
        SessionSpec {
            participants: ["d", "c", "b", "a"]
                .map(|name| Member { name: name.into(), set: String::new() })
                .into(),
            universe: Some(UniverseRef { digest: vec![0xab; 32].into(), size: 5 }),
            reveal: Reveal::Count.into(),
            min_size: 3,
            recipients: vec!["a".into()],
            ..SessionSpec::default()
        }
    }

    fn rule() -> Rule {
        Rule {
            peers: ["b", "c", "d"].map(String::from).into(),
            expressions: vec!["intersection".into(), "(a | b) - c".into()],
            universe_digest: Some("AB".repeat(32)),
            count_only: true,
            min_size: 3,
            recipients: Some(vec!["a".into(), "b".into()]),
            ..Rule::default()
        }
    }

    #[test]
    fn each_field_of_a_rule_can_refuse() {
        let policy = Policy::new("a", vec![rule()], Unmatched::Ask).unwrap();
        let verdict = |change: &dyn Fn(&mut SessionSpec)| {
            let mut spec = spec();
            change(&mut spec);
            policy.allows(&Plan::new("id", spec).unwrap()).err().unwrap_or_default()
        };
        assert_eq!(verdict(&|_| {}), "");
        assert_eq!(verdict(&|spec| spec.expression = "!c & (b|a)".into()), "");
        assert_eq!(verdict(&|spec| spec.expression = "a".into()), "the expression is not allowed");
        assert_eq!(verdict(&|spec| spec.participants[3].set = "other".into()), "the set is not allowed");
        assert_eq!(verdict(&|spec| _ = spec.participants.remove(0)), "these peers are not allowed");
        assert_eq!(verdict(&|spec| spec.participants[0].name = "e".into()), "these peers are not allowed");
        assert_eq!(
            verdict(&|spec| spec.universe.as_mut().unwrap().digest = vec![1; 32].into()),
            "the universe is not allowed"
        );
        assert_eq!(verdict(&|spec| spec.threshold = 2), "the threshold is too low");
        assert_eq!(verdict(&|spec| spec.set_circuit(Circuit::VChain)), SIMULATED);
        assert_eq!(verdict(&|spec| spec.set_reveal(Reveal::Elements)), "it reveals more than a count");
        assert_eq!(verdict(&|spec| spec.min_size = 2), "the minimum size is too low");
        assert_eq!(verdict(&|spec| spec.recipients.clear()), "these recipients are not allowed");
    }

    #[test]
    fn only_a_rule_that_says_so_covers_bare_identifiers_and_its_cap_is_on_peers() {
        let plan = Plan::new("id", SessionSpec { universe: None, ..spec() }).unwrap();
        let policy = |rule| Policy::new("a", vec![rule], Unmatched::Ask).unwrap();
        let silent = Rule { universe_digest: None, ..rule() };
        let capped = policy(Rule { without_universe: true, max_peer_size: Some(16), ..silent.clone() });
        assert_eq!(policy(silent).allows(&plan).unwrap_err(), "sessions without a universe are not allowed");
        assert_eq!(capped.allows(&plan), Ok(()));
        let sizes = |slots: [u64; 4]| slots.map(|slots| Size { slots, label_bytes: 0 });
        assert!(capped.allows_sizes(&plan, &sizes([16, 8, 16, 999])).is_ok());
        assert!(capped.allows_sizes(&plan, &sizes([16, 17, 16, 8])).is_err());
    }

    #[test]
    fn a_rule_with_a_slip_is_refused_at_the_start() {
        let rule = Rule { expressions: vec!["a & bob".into()], ..rule() };
        assert!(
            Policy::new("a", vec![rule], Unmatched::Ask)
                .err()
                .unwrap()
                .0
                .starts_with("allow rule 1: expected a participant")
        );
    }
}
