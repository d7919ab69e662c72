//! Which sessions a participant joins without asking its owner: those that one of the owner's rules allows.
//!
//! Consent is what protects a set, since whoever can make a participant join any session can extract it. The
//! *owner* is whoever controls the participant. A rule's *budget* is its `max_sessions`, the most sessions
//! that it lets the participant join, or its `epsilon_budget`.

mod exposure;
mod rule;
mod totals;

pub(crate) use exposure::{exposure, exposure_by_shards};
use qpso_daemon::SetupError;
use qpso_proto::{Engine, SessionSpec};
use qpso_protocol::{Plan, shares_permutation};
pub use rule::Rule;
use rule::SIMULATED;
use serde::Deserialize;

use crate::store::{History, Joined};

/// What becomes of a session that no rule allows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unmatched {
    #[default]
    Ask,
    Decline,
}

/// The owner's rules, and what to do when none applies.
pub(crate) struct Policy {
    me: String,
    rules: Vec<Rule>,
    unmatched: Unmatched,
}

/// Permission to join a session, with the conditions that can be checked only after agreement.
#[derive(Debug, PartialEq)]
pub(crate) struct Permit {
    max_peer_size: Option<u64>,
    shared_permutation: bool,
}

impl Policy {
    pub fn new(me: &str, rules: Vec<Rule>, unmatched: Unmatched) -> Result<Self, SetupError> {
        for (number, rule) in (1..).zip(&rules) {
            rule.check(me).map_err(|error| SetupError(format!("allow rule {number}: {error}")))?;
            if rule.gives_elements_by_default(me) {
                tracing::warn!(
                    "allow rule {number} lets a peer be given identifiers that it does not hold. \
                     Add reveals = [\"own\"] or [\"count\"] to stop that, or [\"elements\"] if you mean it"
                );
            }
        }
        Ok(Self { me: me.into(), rules, unmatched })
    }

    /// Whether the owner is asked about a session that no rule allows. An owner whose rules all name the
    /// direct engine alone is never asked to trust the TA.
    pub fn may_ask_about(&self, spec: &SessionSpec) -> bool {
        let may_trust =
            self.rules.is_empty() || self.rules.iter().any(|rule| rule.allows_engine(Engine::Paper));
        self.unmatched == Unmatched::Ask && (may_trust || spec.engine() == Engine::Direct)
    }

    /// Whether any rule has a budget. If none has, [`Self::allows`] needs no history.
    pub fn has_budgets(&self) -> bool {
        self.rules.iter().any(|rule| rule.max_sessions.is_some() || rule.epsilon_budget.is_some())
    }

    /// Returns the most lenient permit of the rules that allow a session, or how the session differs from
    /// the nearest rule.
    pub fn allows(&self, session: &Joined, earlier: &History) -> Result<Permit, String> {
        let judged: Vec<_> =
            self.rules.iter().map(|rule| (rule, self.objections(rule, session, earlier))).collect();
        let allowing = judged.iter().filter(|(_, objections)| objections.is_empty());
        let shared_permutation = allowing.clone().any(|(rule, _)| rule.shared_permutation);
        let caps = allowing.map(|(rule, _)| rule.max_peer_size);
        if let Some(max_peer_size) = caps.max_by_key(|cap| cap.unwrap_or(u64::MAX)) {
            return Ok(Permit { max_peer_size, shared_permutation });
        }
        Err(match judged.into_iter().map(|(_, objections)| objections).min_by_key(Vec::len) {
            Some(objections) => objections.join("; "),
            None if session.spec.simulates_privacy() => format!("no rule allows it; {SIMULATED}"),
            None => "no rule allows it".into(),
        })
    }

    fn objections(&self, rule: &Rule, session: &Joined, earlier: &History) -> Vec<&'static str> {
        let objections = rule.objections(&self.me, &session.creator, &session.spec);
        let since = rule.period_seconds.map_or(i64::MIN, |period| session.at - i64::from(period.get()));
        match () {
            () if !objections.is_empty() => objections,
            () if self.is_spent(rule, session, earlier, since) => {
                vec!["it has joined as many such sessions as are allowed"]
            }
            () if rule.overspends(&self.me, session, earlier, since) => {
                vec!["too little is left of its budget of epsilon"]
            }
            () => Vec::new(),
        }
    }

    /// Whether a rule's `max_sessions` are used up since the Unix time `since`. Every joined session that the
    /// rule describes counts, whoever allowed it, since it revealed as much. So does every damaged record.
    fn is_spent(&self, rule: &Rule, session: &Joined, earlier: &History, since: i64) -> bool {
        let Some(most) = rule.max_sessions.map(|most| most as usize) else { return false };
        let counts = |other: &&Joined| {
            other.session_id != session.session_id
                && other.at > since
                && rule.objections(&self.me, &other.creator, &other.spec).is_empty()
        };
        earlier.sessions.iter().filter(counts).take(most).count() + earlier.damaged >= most
    }
}

impl Permit {
    /// The owner's approval has no conditions, since the owner was shown the worst case.
    pub const FROM_OWNER: Self = Self { max_peer_size: None, shared_permutation: true };

    /// Checks the protocol version that was agreed. A colluder can pose as an older daemon to force version
    /// 1, under which all quantum inputs share one secret permutation of their qubits. One participant and
    /// the TP could then change the result unseen, and read this participant's set.
    pub fn allows_version(&self, settled: &Plan) -> Result<(), &'static str> {
        let is_allowed = self.shared_permutation || !shares_permutation(settled.spec(), settled.version());
        is_allowed.then_some(()).ok_or("protocol version 1 would give every participant the permutation")
    }

    /// Checks how many identifiers each participant can test, but for this one, which is at `index`.
    pub fn allows_guesses(&self, index: usize, guesses: &[u64]) -> Result<(), &'static str> {
        let of_peers = guesses.iter().enumerate().filter(|(other, _)| *other != index);
        let largest = of_peers.map(|(_, &guesses)| guesses).max().unwrap_or(0);
        let is_allowed = self.max_peer_size.is_none_or(|most| largest <= most);
        is_allowed
            .then_some(())
            .ok_or("a peer's announced size is too large, as it could test too many guesses")
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{Circuit, Code, Cut, Inputs, Keying, Layer, Member, Reveal, Shard, UniverseRef};
    use qpso_protocol::OfferedPlan;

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

    fn direct_rule() -> Rule {
        Rule {
            peers: rule().peers,
            expressions: vec!["intersection".into()],
            engines: words("direct"),
            ..Rule::default()
        }
    }

    fn offered(spec: SessionSpec) -> Joined {
        let spec = OfferedPlan::new("id", spec).unwrap().spec().clone();
        Joined { session_id: "id".into(), at: 1000, creator: "owner b".into(), spec }
    }

    fn policy(rules: &[Rule]) -> Policy {
        Policy::new("a", rules.into(), Unmatched::Ask).unwrap()
    }

    fn words(text: &str) -> Option<Vec<String>> {
        Some(text.split(',').map(String::from).collect())
    }

    #[test]
    fn each_field_of_a_rule_can_refuse() {
        let policy = policy(&[rule()]);
        let verdict = |change: &dyn Fn(&mut SessionSpec)| {
            let mut spec = spec();
            change(&mut spec);
            policy.allows(&offered(spec), &History::default()).err().unwrap_or_default()
        };
        assert_eq!(verdict(&|_| {}), "");
        assert_eq!(verdict(&|spec| spec.expression = "!c & (b|a)".into()), "");
        assert_eq!(verdict(&|spec| spec.expression = "a".into()), "the expression is not allowed");
        assert_eq!(verdict(&|spec| spec.participants[3].set = "other".into()), "the set is not allowed");
        assert_eq!(verdict(&|spec| _ = spec.participants.remove(0)), "it has too few of the rule's peers");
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
    fn a_rule_can_take_any_of_several_sets_and_enough_of_its_peers_under_one_budget() {
        let rule = Rule { sets: words("x,y"), min_peers: Some(2), max_sessions: Some(1), ..rule() };
        let session = |peers: &str, set: &str| {
            let names = peers.split(' ').chain(["a"]);
            let participants = names.map(|name| Member { name: name.into(), set: set.into() }).collect();
            Joined { session_id: format!("{peers} {set}"), ..offered(SessionSpec { participants, ..spec() }) }
        };
        let verdict = |session, sessions| {
            let history = History { sessions, damaged: 0 };
            policy(std::slice::from_ref(&rule)).allows(&session, &history).err().unwrap_or_default()
        };
        assert_eq!(verdict(session("b c d", "x"), vec![]) + &verdict(session("b d", "y"), vec![]), "");
        assert_eq!(verdict(session("b", "x"), vec![]), "it has too few of the rule's peers");
        assert_eq!(verdict(session("b c e", "x"), vec![]), "these peers are not allowed");
        assert_eq!(verdict(session("b c", "default"), vec![]), "the set is not allowed");
        assert!(verdict(session("b c", "x"), vec![session("c d", "y")]).starts_with("it has joined as many"));
    }

    #[test]
    fn a_rule_covers_the_paper_engine_alone_unless_it_lists_others() {
        let covered = |engines, without_universe| {
            let policy = policy(&[Rule { engines, without_universe, ..direct_rule() }]);
            [Engine::Paper, Engine::Direct].map(|engine| {
                let spec = SessionSpec {
                    participants: spec().participants,
                    engine: engine.into(),
                    ..Default::default()
                };
                policy.allows(&offered(spec), &History::default()).is_ok()
            })
        };
        assert_eq!(covered(None, true), [true, false]);
        assert_eq!(covered(words("direct"), true), [false, true]);
        assert_eq!(covered(words("direct"), false), [false, true]);
        assert_eq!(covered(words("paper,direct"), false), [false, true]);
        assert_eq!(covered(words("paper,direct"), true), [true, true]);
    }

    #[test]
    fn an_owner_whose_rules_are_all_direct_is_not_asked_about_the_paper_engine() {
        let direct = SessionSpec { engine: Engine::Direct.into(), ..spec() };
        let asks = |rules: &[Rule]| [spec(), direct.clone()].map(|spec| policy(rules).may_ask_about(&spec));
        assert_eq!([asks(&[]), asks(&[rule(), direct_rule()])], [[true; 2]; 2]);
        assert_eq!(asks(&[direct_rule()]), [false, true]);
    }

    #[test]
    fn a_rule_covers_only_the_reveals_that_it_lists() {
        let covered = |reveals| {
            let rule =
                Rule { reveals, count_only: false, without_universe: true, universe_digest: None, ..rule() };
            [Reveal::Own, Reveal::Count, Reveal::Elements].map(|reveal| {
                let session = offered(SessionSpec { universe: None, reveal: reveal.into(), ..spec() });
                policy(std::slice::from_ref(&rule)).allows(&session, &History::default()).is_ok()
            })
        };
        assert_eq!(covered(words("own")), [true, false, false]);
        assert_eq!(covered(words("count,elements")), [false, true, true]);
        assert_eq!(covered(None), [true; 3]);
    }

    #[test]
    fn a_rule_is_warned_of_only_if_it_can_give_a_peer_more_without_saying_so() {
        let with =
            |expression: &str| Rule { expressions: vec![expression.into()], count_only: false, ..rule() };
        for (rule, is_warned_of) in [
            (with("at_least(2, a, b, c, d)"), true),
            (with("a - b"), true),
            (with("intersection"), false),
            // The rule lets no peer but b be a recipient.
            (with("b - a"), false),
            (Rule { recipients: None, ..with("b - a") }, true),
            (Rule { count_only: true, ..with("union") }, false),
            (Rule { reveals: words("elements"), ..with("union") }, false),
        ] {
            assert_eq!(rule.gives_elements_by_default("a"), is_warned_of, "{rule:?}");
        }
    }

    #[test]
    fn a_rule_can_name_creators_and_ask_to_receive_and_narrow_clifford_t() {
        let strict = policy(&[Rule {
            creators: words("client:x,owner b"),
            must_receive: true,
            simulated_privacy: true,
            codes: words("golay"),
            inputs: words("classical"),
            ..rule()
        }]);
        let verdict =
            |session: Joined| strict.allows(&session, &History::default()).err().unwrap_or_default();
        let by = |creator: &str| Joined { creator: creator.into(), ..offered(spec()) };
        assert_eq!(
            ["owner b", "client x", "owner x"].map(by).map(verdict),
            ["", "", "the creator is not allowed"]
        );
        let to_b = SessionSpec { recipients: vec!["b".into()], ..spec() };
        assert_eq!(verdict(offered(to_b)), "it is not among the recipients");
        let v_chain = |code: Code, inputs: Inputs| {
            let circuit = Circuit::VChain.into();
            verdict(offered(SessionSpec { circuit, code: code.into(), inputs: inputs.into(), ..spec() }))
        };
        assert_eq!(v_chain(Code::Golay, Inputs::Classical), "");
        assert_eq!(v_chain(Code::Steane, Inputs::Classical), "the code is not allowed");
        assert_eq!(v_chain(Code::Golay, Inputs::Quantum), "the kind of inputs is not allowed");
    }

    #[test]
    fn a_rule_that_asks_for_a_code_or_a_chain_covers_the_other_layer_only_by_name() {
        let simulated = Rule { simulated_privacy: true, ..rule() };
        let v_chain = SessionSpec { circuit: Circuit::VChain.into(), ..spec() };
        let chained = SessionSpec { keys: Keying::Chain.into(), code: Code::Qr79.into(), ..v_chain.clone() };
        let interactive = SessionSpec { layer: Layer::Interactive.into(), ..v_chain.clone() };
        let verdicts = |rule: Rule| {
            let policy = policy(&[rule]);
            [&v_chain, &chained, &interactive].map(|spec| {
                policy.allows(&offered(spec.clone()), &History::default()).err().unwrap_or_default()
            })
        };
        const LAYER: &str = "the layer is not allowed";
        assert_eq!(verdicts(rule()), [SIMULATED; 3]);
        assert_eq!(verdicts(simulated.clone()), [""; 3]);
        assert_eq!(verdicts(Rule { layers: words("interactive"), ..simulated.clone() }), [LAYER, LAYER, ""]);
        assert_eq!(
            verdicts(Rule { keys: words("chain"), ..simulated.clone() }),
            ["the kind of keys is not allowed", "", LAYER]
        );
        let strong = Rule { codes: words("qr79"), ..simulated };
        assert_eq!(verdicts(strong.clone()), ["the code is not allowed", "", LAYER]);
        assert_eq!(verdicts(Rule { layers: words("trap-tp,interactive"), ..strong })[1..], ["", ""]);
    }

    #[test]
    fn quantum_inputs_under_version_1_need_a_rule_that_names_them() {
        let allows = |shared_permutation, circuit: Circuit, inputs: Inputs, version| {
            let session = offered(SessionSpec { circuit: circuit.into(), inputs: inputs.into(), ..spec() });
            let policy = policy(&[Rule { simulated_privacy: true, shared_permutation, ..rule() }]);
            let settled = OfferedPlan::new("id", session.spec.clone()).unwrap().settle(version, &[]).unwrap();
            policy.allows(&session, &History::default()).unwrap().allows_version(&settled).is_ok()
        };
        assert!(!allows(false, Circuit::VChain, Inputs::Quantum, 1));
        assert!(allows(true, Circuit::VChain, Inputs::Quantum, 1));
        assert!(allows(false, Circuit::VChain, Inputs::Quantum, 2));
        assert!(allows(false, Circuit::VChain, Inputs::Classical, 1));
        assert!(allows(false, Circuit::TFree, Inputs::Quantum, 1));
    }

    #[test]
    fn the_published_protocol_needs_a_rule_for_a_shared_permutation_and_quantum_inputs() {
        let (circuit, inputs) = (Circuit::VChain.into(), Inputs::Published.into());
        let session = offered(SessionSpec { circuit, inputs, ..spec() });
        let objection = |shared_permutation, inputs| {
            let rule = Rule { simulated_privacy: true, shared_permutation, inputs: words(inputs), ..rule() };
            policy(&[rule]).allows(&session, &History::default()).err().unwrap_or_default()
        };
        assert_eq!(objection(true, "quantum"), "");
        assert_eq!(objection(true, "published"), "");
        assert_eq!(objection(false, "quantum"), "it gives every participant the permutation");
        assert_eq!(objection(true, "classical"), "the kind of inputs is not allowed");
    }

    #[test]
    fn a_budget_counts_the_other_sessions_that_its_rule_describes_within_its_period() {
        let session = offered(spec());
        let at = |at: i64| Joined { session_id: at.to_string(), at, ..session.clone() };
        let unlike = Joined {
            session_id: "union".into(),
            ..offered(SessionSpec { expression: "a|b".into(), ..spec() })
        };
        let twice = Rule { max_sessions: Some(2), ..rule() };
        let twice_a_minute = Rule { period_seconds: 60.try_into().ok(), ..twice.clone() };
        let allows = |rule: &Rule, earlier: &[Joined]| {
            policy(std::slice::from_ref(rule))
                .allows(&session, &History { sessions: earlier.into(), damaged: 0 })
                .is_ok()
        };
        assert!(allows(&twice, &[at(1), unlike, session.clone()]));
        assert!(!allows(&twice, &[at(1), at(2)]));
        assert!(allows(&twice_a_minute, &[at(1), at(940), at(941)]));
        assert!(
            policy(std::slice::from_ref(&twice))
                .allows(&session, &History { sessions: vec![at(1)], damaged: 1 })
                .is_err()
        );
        // Setting the clock back gives no budget back.
        assert!(!allows(&twice_a_minute, &[at(941), at(5000)]));
    }

    #[test]
    fn only_a_rule_that_says_so_covers_bare_identifiers_and_its_cap_is_on_peers() {
        let session = offered(SessionSpec { universe: None, ..spec() });
        let silent = Rule { universe_digest: None, ..rule() };
        let capped = Rule { without_universe: true, max_peer_size: Some(16), ..silent.clone() };
        let spent = Rule { max_peer_size: None, max_sessions: Some(0), ..capped.clone() };
        assert_eq!(
            policy(&[silent]).allows(&session, &History::default()).unwrap_err(),
            "sessions without a universe are not allowed"
        );
        let permit = policy(&[spent, capped]).allows(&session, &History::default()).unwrap();
        assert!(permit.allows_guesses(3, &[16, 8, 16, 999]).is_ok());
        assert!(permit.allows_guesses(3, &[16, 17, 16, 8]).is_err());
    }

    #[test]
    fn a_rule_covers_a_job_only_up_to_its_max_shards() {
        let allows = |max_shards, shards| {
            let cut = Some(Cut { shards, lanes: 1, universe: spec().universe });
            let shard = Some(Shard { job_id: "job-1".into(), index: 1, cut });
            let job = offered(SessionSpec { shard, min_size: 0, ..spec() });
            let rule = Rule { max_shards, count_only: false, min_size: 0, ..rule() };
            policy(&[rule]).allows(&job, &History::default()).is_ok()
        };
        assert_eq!([allows(None, 2), allows(Some(4), 4), allows(Some(4), 5)], [false, true, false]);
    }

    #[test]
    fn an_invalid_rule_is_refused_at_the_start() {
        let simulated = Rule { simulated_privacy: true, ..rule() };
        for (rule, expected) in [
            (Rule { expressions: vec!["a & bob".into()], ..rule() }, "expected a participant"),
            (Rule { set: Some("x".into()), sets: words("y"), ..rule() }, "sets must list"),
            (Rule { sets: Some(Vec::new()), ..rule() }, "sets must list"),
            (Rule { min_peers: Some(0), ..rule() }, "min_peers must be"),
            (Rule { min_peers: Some(4), ..rule() }, "min_peers must be"),
            (Rule { creators: words("b"), ..rule() }, "creators must list"),
            (Rule { creators: words("approver:b"), ..rule() }, "creators must list"),
            (Rule { creators: Some(Vec::new()), ..rule() }, "creators must list"),
            (Rule { period_seconds: 1.try_into().ok(), ..rule() }, "period_seconds needs"),
            (Rule { must_receive: true, recipients: words("b"), ..rule() }, "must_receive needs"),
            (Rule { reveals: words("all"), ..rule() }, "reveals must list"),
            (Rule { reveals: words("elements"), ..rule() }, "count_only needs"),
            (Rule { reveals: words("own"), count_only: false, ..rule() }, "reveals with own alone"),
            (Rule { engines: words("fast"), ..rule() }, "engines must list"),
            (Rule { engines: words("direct"), ..rule() }, "the direct engine needs"),
            (Rule { creators: words("owner:b"), ..direct_rule() }, "creators rests on the TA's word"),
            (Rule { max_shards: Some(0), ..rule() }, "max_shards must be"),
            (Rule { max_shards: Some(2), min_size: 0, ..rule() }, "count_only and min_size allow no"),
            (Rule { max_shards: Some(2), count_only: false, ..rule() }, "count_only and min_size allow no"),
            (Rule { codes: words("golay"), ..rule() }, "codes and inputs need"),
            (Rule { codes: words("golly"), ..simulated.clone() }, "codes must list"),
            (Rule { shared_permutation: true, ..rule() }, "keys, layers and shared_permutation need"),
            (Rule { inputs: words("published"), ..simulated.clone() }, "published inputs need"),
            (Rule { keys: words("two"), ..simulated.clone() }, "keys must list"),
            (Rule { layers: words("broadbent"), ..simulated.clone() }, "layers must list"),
            (Rule { inputs: words("bits"), ..simulated }, "inputs must list"),
        ] {
            let error = Policy::new("a", vec![rule], Unmatched::Ask).err().unwrap().0;
            assert!(error.starts_with(&format!("allow rule 1: {expected}")), "{error}");
        }
    }
}
