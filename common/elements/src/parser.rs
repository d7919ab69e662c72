//! Parses set expressions. The operators bind as for Python's sets; from the tightest: `!`, `-`, `&`, `^`,
//! `|`.

use std::borrow::Cow;
use std::fmt;

use crate::{Expression, printable};

/// The limit on the length of an expression's text.
pub const MAX_EXPRESSION_BYTES: usize = 4096;
/// How deeply parentheses, `!` and `at_least` may nest in an expression.
pub const MAX_NESTING: usize = 32;
/// The most names in one expression, counting repeats.
pub const MAX_OPERANDS: usize = 128;
/// The limit on the length of a participant's or a set's name.
pub const MAX_NAME_BYTES: usize = 63;

/// Whether `name` can name a participant or a set: 1 to [`MAX_NAME_BYTES`] of `a`-`z`, `0`-`9` and `_`. The
/// rule lets a name appear in an expression, and as a label of a DNS name.
pub fn is_valid_name(name: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
}

/// An error from [`Expression::parse`]. `Display` shows the expression with a caret under the problem.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct SyntaxError {
    problem: String,
    before: String,
    after: String,
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let column = self.before.chars().count();
        let before: String = self.before.chars().skip(column.saturating_sub(50)).collect();
        let after: String = self.after.chars().take(25).collect();
        let (before, after) = (printable(&before), printable(&after));
        let indent = " ".repeat(before.chars().count());
        write!(
            f,
            "{} at column {} of the expression\n  {before}{after}\n  {indent}^",
            self.problem,
            column + 1
        )
    }
}

struct Parser<'a, S> {
    text: &'a str,
    rest: &'a str,
    names: &'a [S],
    nesting: usize,
    operands: usize,
}

type Parsed = Result<Expression, SyntaxError>;

impl Expression {
    /// Expands the shorthand `intersection` or `union` into an expression over all of `names`. Any other text
    /// is returned unchanged, as is a shorthand that is also a participant's name.
    pub fn written_out<'a>(text: &'a str, names: &[impl AsRef<str>]) -> Cow<'a, str> {
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        match &*text.trim().to_ascii_lowercase() {
            word if names.contains(&word) => text.into(),
            "intersection" => names.join(" & ").into(),
            "union" => names.join(" | ").into(),
            _ => text.into(),
        }
    }

    /// Parses an expression such as `a & (b | c)`. Participant i is written as `names[i]`, in any letter
    /// case.
    ///
    /// From the tightest, the operators are `!` (complement), `-` (difference), `&` (intersection), `^`
    /// (symmetric difference) and `|` (union). `at_least(2, a, b, c)` is the elements in at least two of the
    /// sets.
    pub fn parse(text: &str, names: &[impl AsRef<str>]) -> Parsed {
        let mut parser = Parser { text, rest: text, names, nesting: 0, operands: 0 };
        if text.len() > MAX_EXPRESSION_BYTES {
            parser.rest = &text[text.floor_char_boundary(MAX_EXPRESSION_BYTES)..];
            return Err(parser.error(format!("the limit of {MAX_EXPRESSION_BYTES} bytes is passed")));
        }
        let expression = parser.binary(0)?;
        match parser.rest.trim_start().chars().next() {
            None => Ok(expression),
            Some('.') => Err(parser.error("expected a name without its file's extension")),
            Some(_) => Err(parser.error("expected one of & | - ^")),
        }
    }
}

impl<'a, S: AsRef<str>> Parser<'a, S> {
    /// Parses the operators of precedence `level` and tighter. Level 0 is the loosest, `|`.
    fn binary(&mut self, level: usize) -> Parsed {
        let Some(&operator) = ['|', '^', '&', '-'].get(level) else { return self.unary() };
        let mut operands = vec![self.binary(level + 1)?];
        while self.eat(operator) {
            let operand = self.binary(level + 1)?;
            operands.push(if operator == '-' { operand.negated() } else { operand });
        }
        Ok(match operator {
            _ if operands.len() == 1 => operands.remove(0),
            '|' => Expression::Or(operands),
            '^' => Expression::Xor(operands),
            _ => Expression::And(operands),
        })
    }

    fn unary(&mut self) -> Parsed {
        if self.eat('!') {
            return self.nested(Self::unary).map(Expression::negated);
        }
        if self.eat('(') {
            let inner = self.nested(|parser| parser.binary(0))?;
            return if self.eat(')') { Ok(inner) } else { Err(self.error("expected an operator or )")) };
        }
        let start = self.rest;
        let word = self.word();
        if word.eq_ignore_ascii_case("at_least") && self.eat('(') {
            return self.nested(Self::at_least);
        }
        self.operands += 1;
        let problem = match self.names.iter().position(|name| name.as_ref().eq_ignore_ascii_case(word)) {
            Some(participant) if self.operands <= MAX_OPERANDS => return Ok(Expression::Set(participant)),
            Some(_) => format!("the limit of {MAX_OPERANDS} names is passed"),
            None => format!(
                "expected a participant ({})",
                self.names.iter().map(S::as_ref).collect::<Vec<_>>().join(", ")
            ),
        };
        self.rest = start;
        Err(self.error(problem))
    }

    fn at_least(&mut self) -> Parsed {
        let start = self.rest;
        let least = self.word().parse::<usize>().ok();
        let mut operands = Vec::new();
        while least.is_some() && self.eat(',') {
            operands.push(self.binary(0)?);
        }
        match least {
            Some(_) if operands.is_empty() => Err(self.error("expected a comma and a set")),
            Some(_) if !self.eat(')') => Err(self.error("expected a comma or )")),
            Some(least) if (1..=operands.len()).contains(&least) => Ok(Expression::AtLeast(least, operands)),
            _ => {
                self.rest = start;
                Err(self.error("expected a number from 1 to the number of sets that follow"))
            }
        }
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        if self.nesting == MAX_NESTING {
            return Err(self.error(format!("the limit of {MAX_NESTING} levels of nesting is passed")));
        }
        self.nesting += 1;
        let inner = parse(self);
        self.nesting -= 1;
        inner
    }

    fn eat(&mut self, token: char) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn word(&mut self) -> &'a str {
        let start = self.rest.trim_start();
        self.rest = start.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
        &start[..start.len() - self.rest.len()]
    }

    fn error(&self, problem: impl Into<String>) -> SyntaxError {
        let (before, after) = self.text.split_at(self.text.len() - self.rest.trim_start().len());
        SyntaxError {
            problem: problem.into(),
            before: before.into(),
            after: after.chars().take(25).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

    use super::*;

    const NAMES: [&str; 3] = ["a", "b", "c"];

    /// Returns the truth table. Bit p is the result for an element held by the participants whose bits are
    /// set in p.
    fn table(expression: &Expression) -> u8 {
        (0..8).map(|pattern| u8::from(expression.evaluate(&|i| pattern >> i & 1 == 1)) << pattern).sum()
    }

    #[test]
    fn operators_have_their_meaning_and_precedence() {
        let (a, b, c) = (0b1010_1010u8, 0b1100_1100u8, 0b1111_0000u8);
        for (text, expected) in [
            ("a | b & c", a | (b & c)),
            ("(a|B)&c", (a | b) & c),
            ("a ^ b | c", (a ^ b) | c),
            ("a ^ b & c", a ^ (b & c)),
            ("a - b - c", a & !b & !c),
            ("a - (b - c)", a & !(b & !c)),
            ("a | b - c", a | (b & !c)),
            ("!a & !!b", !a & b),
            (" at_least(2, a, b, !c) ", (a & b) | (a & !c) | (b & !c)),
        ] {
            assert_eq!(table(&Expression::parse(text, &NAMES).unwrap()), expected, "{text}");
        }
    }

    #[test]
    fn the_two_words_are_of_all_participants_unless_one_has_that_name() {
        assert_eq!(Expression::written_out("intersection", &NAMES), "a & b & c");
        assert_eq!(Expression::written_out(" Union ", &NAMES), "a | b | c");
        assert_eq!(Expression::written_out("union", &["a", "union"]), "union");
        assert_eq!(Expression::written_out("union - a", &NAMES), "union - a");
    }

    #[test]
    fn an_error_points_at_the_place() {
        let message = |text: &str| Expression::parse(text, &NAMES).unwrap_err().to_string();
        assert_eq!(
            message("a & dave"),
            "expected a participant (a, b, c) at column 5 of the expression\n  a & dave\n      ^"
        );
        for (text, start) in [
            ("(a | b", "expected an operator or ) at column 7"),
            ("a b", "expected one of & | - ^ at column 3"),
            ("at_least(3, a, b)", "expected a number from 1 to the number of sets that follow at column 10"),
            (&"(".repeat(33), "the limit of 32 levels"),
            (&["a"; 129].join("&"), "the limit of 128 names"),
            (&"é".repeat(3000), "the limit of 4096 bytes"),
        ] {
            assert!(message(text).starts_with(start), "{}", message(text));
        }
    }

    #[test]
    fn random_text_is_refused_or_keeps_its_meaning_when_normalised() {
        let mut rng = StdRng::seed_from_u64(1);
        let tokens =
            ["a", "b|", "c&", "a^", "b-", "c", "!", "(", ")", "at_least(2,a,", "b,", "é", ")&", ")|"];
        let parsed = (0..100_000).filter_map(|_| {
            let text: String =
                (0..rng.random_range(1..9)).map(|_| *tokens.choose(&mut rng).unwrap()).collect();
            let expression = Expression::parse(&text, &NAMES).ok()?;
            assert_eq!(table(&expression), table(&expression.clone().normalised()), "{text}");
            Some(())
        });
        assert!(parsed.count() > 1000);
    }
}
