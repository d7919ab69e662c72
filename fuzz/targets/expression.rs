//! Fuzzes the expression parser, and what is derived from its result.

#![no_main]

use qpso_sets::{Expression, is_unprintable};

/// Few enough names to try every case. Two of them look like other syntax.
const NAMES: [&str; 5] = ["a", "b", "c", "2", "at_least"];

libfuzzer_sys::fuzz_target!(|text: &str| {
    let expression = match Expression::parse(text, &NAMES) {
        Ok(expression) => expression,
        Err(error) => return assert_is_fit_to_show(&error.to_string()),
    };
    let (normal, table) = (expression.clone().normalised(), truth_table(&expression));
    assert_eq!(truth_table(&normal), table);
    assert_is_normal(&normal);
    for participant in 0..NAMES.len() {
        let exceeds = (1..table.len()).any(|holders| table[holders] && holders >> participant & 1 == 0);
        assert_eq!(normal.may_exceed(participant, NAMES.len()), exceeds);
    }
});

/// Asserts that an error has three printable lines: the problem, the text and the caret.
fn assert_is_fit_to_show(message: &str) {
    let lines: Vec<_> = message.split('\n').collect();
    assert!(lines.len() == 3 && !lines.concat().contains(is_unprintable), "{message:?}");
}

/// Bit i of an index says whether participant i holds the element.
fn truth_table(expression: &Expression) -> Vec<bool> {
    (0..1 << NAMES.len()).map(|holders| expression.evaluate(&|index| holders >> index & 1 == 1)).collect()
}

/// Asserts the normal form that the compilers of circuits rely on.
fn assert_is_normal(expression: &Expression) {
    use Expression::*;
    let (is_normal, operands) = match expression {
        Set(_) => (true, &[][..]),
        Or(operands) => (false, &operands[..]),
        Not(operand) => (!matches!(**operand, Not(_)), std::slice::from_ref(&**operand)),
        And(operands) => {
            let is_flat = !operands.iter().any(|operand| matches!(operand, And(_)));
            (is_flat && operands.len() > 1 && operands.is_sorted_by(|a, b| a < b), &operands[..])
        }
        Xor(operands) => (!operands.iter().any(|operand| matches!(operand, Xor(_))), &operands[..]),
        AtLeast(least, operands) => ((2..operands.len()).contains(least), &operands[..]),
    };
    assert!(is_normal && operands.is_sorted(), "{expression:?}");
    operands.iter().for_each(assert_is_normal);
}
