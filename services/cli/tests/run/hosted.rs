//! The command inside another program, which may log its errors.
#![allow(deprecated)]

use std::time::Duration;

use qpso::hosted::{Call, Event, Input, Request, json_of};

use super::*;

#[test]
fn only_the_terminal_gets_an_error_that_quotes_from_a_file() {
    let files = Files::new();
    files.write("table.csv", "secret-1,a\nsecret-2,b\n");
    assert!(files.qpso("run table.csv a.txt").2.contains("secret-1"));

    let mut request = Request::default();
    request.words = vec!["run".into()];
    request.sets = ["table.csv", "a.txt"].map(|name| Input::file(files.0.path().join(name))).into();
    let call = Call::start(request).unwrap();
    let error = loop {
        if let Event::Ended(outcome) = call.next(Duration::from_secs(60)).unwrap() {
            break outcome.unwrap_err();
        }
    };
    let shown = format!("{error} {error:?} {}", json_of(&error));
    assert!(shown.contains("table.csv") && !shown.contains("secret"), "{shown}");
}
