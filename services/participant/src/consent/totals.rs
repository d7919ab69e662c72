//! What a consent rule allows of totals, and how much of its budget of epsilon is left.
//!
//! Epsilon measures what one noisy result can reveal of one element. It adds up over sessions.

use qpso_elements::internal::{Decimal, MAX_GROUPS, check_column_name, is_same_column};
use qpso_proto::{SessionSpec, TOTALS, Totals};
use qpso_protocol::totals::parse_epsilon;

use super::rule::{Rule, unmet};
use crate::store::{History, Joined};

/// Converts a rule's epsilon, which TOML gives as a float, to billionths.
fn billionths(epsilon: f64) -> i128 {
    (epsilon * 1e9).round() as i128
}

/// A session's epsilon in billionths, if it adds noise.
fn epsilon_of(spec: &SessionSpec) -> Option<i128> {
    parse_epsilon(&spec.totals.as_ref()?.epsilon).map(Decimal::billionths)
}

/// Whether a rule's list of `PARTICIPANT:COLUMN` has this column.
fn lists(allowed: &[String], participant: &str, column: &str) -> bool {
    let is_it = |(owner, name): (&str, &str)| owner == participant && is_same_column(name, column);
    allowed.iter().filter_map(|text| text.split_once(':')).any(is_it)
}

impl Rule {
    /// Whether the rule has any key that is about totals.
    pub(super) fn speaks_of_totals(&self) -> bool {
        !(self.sums.is_empty() && self.group_by.is_empty())
            || self.max_groups.is_some()
            || self.asks_for_protection()
    }

    fn asks_for_protection(&self) -> bool {
        self.min_cell > 0 || self.max_epsilon.or(self.epsilon_budget).is_some()
    }

    /// Returns the rule with the columns of `totals` allowed.
    pub(super) fn with_columns_of(self, totals: Option<&Totals>) -> Self {
        let Some(Totals { sums, group_by, .. }) = totals else { return self };
        Self {
            sums: sums.iter().map(|it| format!("{}:{}", it.participant, it.column)).collect(),
            group_by: group_by.iter().map(|it| format!("{}:{}", it.participant, it.column)).collect(),
            ..self
        }
    }

    /// `names` are the peers and this participant.
    pub(super) fn totals_errors(&self, names: &[&str]) -> impl Iterator<Item = &'static str> + use<> {
        let is_column = |text: &String| {
            text.split_once(':')
                .is_some_and(|(owner, name)| names.contains(&owner) && check_column_name(name).is_ok())
        };
        let is_epsilon = |epsilon: Option<f64>| epsilon.is_none_or(|it| (0.001..=1e9).contains(&it));
        unmet([
            (
                self.sums.iter().chain(&self.group_by).all(is_column),
                "sums and group_by must list PARTICIPANT:COLUMN, for this participant or its peers",
            ),
            (
                self.max_groups
                    .is_none_or(|most| (1..=MAX_GROUPS).contains(&most) && !self.group_by.is_empty()),
                "max_groups needs group_by, and must be from 1 to 1024",
            ),
            (
                is_epsilon(self.max_epsilon) && is_epsilon(self.epsilon_budget),
                "max_epsilon and epsilon_budget must be numbers of at least 0.001",
            ),
            (
                !self.asks_for_protection() || self.reveals.iter().flatten().all(|text| text == TOTALS),
                "min_cell, max_epsilon and epsilon_budget protect totals alone: give other reveals a rule \
                 of their own",
            ),
            (
                !self.speaks_of_totals() || self.min_size == 0,
                "a rule for totals takes min_cell in place of min_size",
            ),
        ])
    }

    pub(super) fn totals_objections(&self, spec: &SessionSpec) -> Vec<&'static str> {
        let Some(Totals { sums, group_by, min_cell, .. }) = &spec.totals else { return Vec::new() };
        let (groups, epsilon) = (group_by.as_ref().map_or(0, |it| it.groups.len()), epsilon_of(spec));
        let conditions = [
            (
                sums.iter().all(|it| lists(&self.sums, &it.participant, &it.column)),
                "a column to sum is not allowed",
            ),
            (
                group_by.iter().all(|it| lists(&self.group_by, &it.participant, &it.column)),
                "the column to group by is not allowed",
            ),
            (groups <= self.max_groups.unwrap_or(MAX_GROUPS), "it has more groups than are allowed"),
            (*min_cell >= self.min_cell, "the minimum cell is too low"),
            (epsilon.is_some() || self.max_epsilon.or(self.epsilon_budget).is_none(), "it adds no noise"),
            (
                epsilon.zip(self.max_epsilon).is_none_or(|(own, most)| own <= billionths(most)),
                "its epsilon is too high",
            ),
        ];
        unmet(conditions).collect()
    }

    /// Whether a session would take the rule past its `epsilon_budget`. Every noisy session on any of the
    /// rule's sets since the Unix time `since` counts, whoever its peers were and whoever allowed it. A damaged
    /// record may have spent it all.
    pub(super) fn overspends(&self, me: &str, session: &Joined, earlier: &History, since: i64) -> bool {
        let Some((budget, own)) = self.epsilon_budget.zip(epsilon_of(&session.spec)) else { return false };
        let is_on_a_set = |other: &Joined| {
            other.spec.participants.iter().any(|it| it.name == me && self.allows_set(&it.set))
        };
        let counts = |other: &&Joined| {
            other.session_id != session.session_id && other.at > since && is_on_a_set(other)
        };
        let spent: i128 =
            earlier.sessions.iter().filter(counts).filter_map(|other| epsilon_of(&other.spec)).sum();
        earlier.damaged > 0 || spent + own > billionths(budget)
    }
}

#[cfg(test)]
mod tests {
    use qpso_proto::{GroupBy, Inputs, Member, Reveal, Sum};
    use qpso_protocol::OfferedPlan;

    use super::*;
    use crate::consent::{Policy, Unmatched};

    fn rule() -> Rule {
        Rule {
            peers: vec!["b".into()],
            expressions: vec!["intersection".into()],
            without_universe: true,
            sums: vec!["a:Amount".into()],
            group_by: vec!["b:campaign".into()],
            max_groups: Some(2),
            min_cell: 10,
            max_epsilon: Some(0.3),
            epsilon_budget: Some(0.6),
            period_seconds: 100.try_into().ok(),
            ..Rule::default()
        }
    }

    /// A session at the time `at` that the rule allows, but for `change`.
    fn session(at: i64, change: impl FnOnce(&mut SessionSpec, &mut Totals)) -> Joined {
        let sum = Sum { participant: "a".into(), column: "amount".into(), low: "0".into(), high: "1".into() };
        let group_by = GroupBy {
            participant: "b".into(),
            column: "campaign".into(),
            groups: vec!["x".into(), "y".into()],
        };
        let mut totals = Totals {
            sums: vec![sum],
            group_by: Some(group_by),
            min_cell: 10,
            epsilon: "0.3".into(),
            ..Totals::default()
        };
        let mut spec = SessionSpec {
            participants: ["a", "b"].map(|name| Member { name: name.into(), set: String::new() }).into(),
            reveal: Reveal::Count.into(),
            inputs: Inputs::Columns.into(),
            ..SessionSpec::default()
        };
        change(&mut spec, &mut totals);
        spec.totals = (spec.inputs() == Inputs::Columns).then_some(totals);
        let spec = OfferedPlan::new("", spec).unwrap().spec().clone();
        Joined { session_id: at.to_string(), at, creator: "owner b".into(), spec }
    }

    fn verdict(rule: Rule, session: &Joined, earlier: &History) -> String {
        Policy::new("a", vec![rule], Unmatched::Ask)
            .unwrap()
            .allows(session, earlier)
            .err()
            .unwrap_or_default()
    }

    #[test]
    fn each_key_about_totals_can_refuse_and_such_a_rule_covers_nothing_else() {
        type Change = fn(&mut SessionSpec, &mut Totals);
        let cases: [(Change, &str); 9] = [
            (|_, _| {}, ""),
            (|_, totals| totals.sums[0].column = "cost".into(), "a column to sum is not allowed"),
            (|_, totals| totals.sums[0].participant = "b".into(), "a column to sum is not allowed"),
            (
                |_, totals| totals.group_by.as_mut().unwrap().participant = "a".into(),
                "the column to group by is not allowed",
            ),
            (
                |_, totals| totals.group_by.as_mut().unwrap().groups.push("z".into()),
                "it has more groups than are allowed",
            ),
            (|_, totals| totals.min_cell = 9, "the minimum cell is too low"),
            (|_, totals| totals.epsilon.clear(), "it adds no noise"),
            (|_, totals| totals.epsilon = "0.300000001".into(), "its epsilon is too high"),
            (|spec, _| spec.set_inputs(Inputs::Quantum), "what it reveals is not allowed"),
        ];
        for (change, expected) in cases {
            assert_eq!(verdict(rule(), &session(0, change), &History::default()), expected);
        }
    }

    #[test]
    fn a_rule_that_is_silent_on_totals_covers_none() {
        let Rule { peers, expressions, .. } = rule();
        let old = Rule { peers, expressions, without_universe: true, ..Rule::default() };
        let bare = session(0, |_, totals| *totals = Totals::default());
        let is_covered = |rule| verdict(rule, &bare, &History::default()).is_empty();
        let revealing = |what: &str| Rule { reveals: Some(vec![what.into()]), ..old.clone() };
        let rules =
            [old.clone(), Rule { count_only: true, ..old.clone() }, revealing("count"), revealing("totals")];
        assert_eq!(rules.map(is_covered), [false, false, false, true]);
    }

    #[test]
    fn the_budget_counts_every_noisy_session_on_the_rules_sets_within_the_period() {
        let is_allowed = |sessions: &[Joined], damaged| {
            verdict(rule(), &session(1000, |_, _| {}), &History { sessions: sessions.into(), damaged })
                .is_empty()
        };
        let (recent, old, retried) =
            (session(901, |_, _| {}), session(900, |_, _| {}), session(1000, |_, _| {}));
        let slight = |set: &str| {
            session(950, |spec, totals| {
                (spec.participants[0].set, spec.participants[1].name) = (set.into(), "c".into());
                *totals = Totals { epsilon: "0.001".into(), ..Totals::default() };
            })
        };
        assert!(is_allowed(&[recent.clone(), old, retried, slight("other")], 0));
        assert!(!is_allowed(&[recent.clone(), slight("default")], 0) && !is_allowed(&[], 1));

        let of_both = Rule { sets: Some(vec!["default".into(), "other".into()]), ..rule() };
        let history = History { sessions: vec![recent, slight("other")], damaged: 0 };
        assert!(!verdict(of_both, &session(1000, |_, _| {}), &history).is_empty());
    }

    #[test]
    fn a_key_about_totals_that_would_have_no_effect_is_refused() {
        let faults: [fn(&mut Rule); 7] = [
            |rule| rule.sums = vec!["amount".into()],
            |rule| rule.sums = vec!["c:amount".into()],
            |rule| rule.group_by.clear(),
            |rule| rule.max_epsilon = Some(f64::NAN),
            |rule| rule.reveals = Some(vec!["count".into()]),
            |rule| rule.reveals = Some(vec!["count".into(), "totals".into()]),
            |rule| rule.min_size = 10,
        ];
        for fault in faults {
            let mut rule = rule();
            fault(&mut rule);
            assert!(rule.check("a").is_err());
        }
    }
}
