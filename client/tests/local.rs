//! The typed API, on local runs. The command's and the Python package's tests cover deployed daemons.

use futures::StreamExt;
use qpso_client::data::Source;
use qpso_client::proto::{Circuit, Reveal};
use qpso_client::{Error, Event, Function, Input, Interruption, Reading, RunOptions, check, run};

fn sets() -> [Input; 2] {
    [Input::keys("a", ["x", "y", "z"]), Input::keys("b", ["y", "w"])]
}

fn options(change: impl FnOnce(&mut RunOptions)) -> RunOptions {
    let mut options = RunOptions::default();
    change(&mut options);
    options
}

#[test]
fn a_call_can_move_to_another_thread_and_needs_no_runtime() {
    let call = run(sets(), options(|options| options.terms.function = Function::Union));
    let outcome = std::thread::spawn(|| poll_to_the_end(call)).join().unwrap().unwrap();
    assert_eq!(outcome.elements().unwrap().unwrap(), ["w", "x", "y", "z"]);
    assert!(outcome.cost.unwrap().bytes_sent > 0 && !format!("{outcome:?}").contains("\"x\""));
}

fn poll_to_the_end<F: Future + Unpin>(mut future: F) -> F::Output {
    loop {
        match futures::FutureExt::now_or_never(&mut future) {
            Some(output) => return output,
            None => std::thread::sleep(std::time::Duration::from_millis(5)),
        }
    }
}

#[tokio::test]
async fn each_recipient_gets_its_own_rows() {
    let directory = tempfile::tempdir().unwrap();
    let files = [("a", "id,n\nx,1\ny,2\n"), ("b", "id,n\nw,3\ny,4\n")].map(|(name, text)| {
        let path = directory.path().join(format!("{name}.csv"));
        std::fs::write(&path, text).unwrap();
        path
    });
    let options = options(|options| {
        options.reading.column = vec!["id".into()].into();
        options.terms.function = Function::Expression("a ^ b".into());
        (options.terms.reveal, options.rows) = (Reveal::Own, true);
        options.terms.recipients = Some(vec!["b".into(), "a".into()]);
    });
    let outcome = run(files.clone().map(Input::file), options).await.unwrap();
    let cells = |name| outcome.recipient_rows(name).map(|rows| rows.unwrap().rows[0].cells.join(","));
    assert_eq!([cells("a").unwrap(), cells("b").unwrap()], ["x,1", "w,3"]);
    std::fs::write(&files[0], "id,n\ny,2\n").unwrap();
    assert!(matches!(cells("a"), Err(Error::Usage(text)) if text.contains("changed during the session")));
}

#[tokio::test]
async fn an_interruption_cancels_the_session() {
    let mut call = run(
        [Input::keys("a", ["1"]), Input::keys("b", ["1"])],
        options(|options| {
            options.reading.universe = Some(Source::Path("1..100".into()));
            options.terms.circuit = Circuit::VChain;
        }),
    );
    let mut progress = call.events().filter(|event| std::future::ready(matches!(event, Event::Progress(_))));
    assert!(progress.next().await.is_some());
    drop(progress);
    assert!(call.interrupt());
    assert!(matches!(call.await, Err(Error::Interrupted(Interruption::SessionCancelled))));
}

#[tokio::test]
async fn a_value_that_a_spec_would_take_for_the_default_is_refused() {
    let changes: [fn(&mut RunOptions); 6] = [
        |options| options.terms.recipients = Some(Vec::new()),
        |options| options.terms.threshold = Some(0),
        |options| options.terms.timeout_seconds = Some(0),
        |options| options.terms.function = Function::Expression(String::new()),
        |options| options.pad_to = Some(0),
        |options| _ = options.reading.column.by_name.insert("c".into(), vec!["id".into()]),
    ];
    for (number, change) in changes.into_iter().enumerate() {
        assert!(matches!(run(sets(), options(change)).await, Err(Error::Usage(_))), "change {number}");
    }
}

#[tokio::test]
async fn text_from_a_file_is_only_in_the_quotation() {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    std::fs::write(&file, "secret-1,a\nsecret-2,b\n").unwrap();
    let error = check([Input::file(file.path())], Reading::default()).await.unwrap_err();
    assert!(!format!("{error} {error:?}").contains("secret"));
    assert!(matches!(error, Error::Input { quotation, .. } if quotation.reveal().contains("secret-1")));
}
