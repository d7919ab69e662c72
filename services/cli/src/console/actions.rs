//! What the page can ask for, each as one call of the client.

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use qpso_client::internal::Tls;
use qpso_client::{Call, Client, Event, check_keys, json};
use qpso_sets::printable;
use serde_json::{Value, json};

use super::request::{Action, Request};
use super::views;
use crate::Error;
use crate::flags::{SessionFlags, SetFlags, with_flags};
use crate::output::write_as_csv;

/// How many sessions are listed.
const LIMIT: usize = 100;

enum Answer {
    Json(Value),
    File(Vec<u8>),
}

/// The notes and warnings of a request's calls.
#[derive(Default)]
struct Notes(Vec<Value>);

impl Notes {
    async fn of<T>(&mut self, mut call: Call<T>) -> Result<T, Error> {
        while let Some(event) = call.next_event().await {
            let (text, is_warning) = match event {
                Event::Note(text) => (text, false),
                Event::Warning(text) | Event::Alert(text) => (text, true),
                _ => continue,
            };
            self.0.push(json!({"text": with_flags(&text), "is_warning": is_warning}));
        }
        Ok(call.await?)
    }
}

/// Answers with a file's bytes, or with an object of `notes` and either `answer` or `error`.
pub async fn answer(client: &Client, body: Body) -> Response {
    let (request, mut notes) = (Request::read(body).await, Notes::default());
    let directories = request.as_ref().map(Request::directories).unwrap_or_default();
    let (status, mut object) = match async { act(client, &request?, &mut notes).await }.await {
        Ok(Answer::File(bytes)) => {
            return ([(CONTENT_TYPE, "application/octet-stream")], bytes).into_response();
        }
        Ok(Answer::Json(answer)) => (StatusCode::OK, json!({"answer": answer})),
        Err(error) => (StatusCode::UNPROCESSABLE_ENTITY, json!({"error": error.to_string()})),
    };
    object["notes"] = notes.0.into();
    clean(&mut object, &directories);
    (status, [(CONTENT_TYPE, "application/json")], object.to_string()).into_response()
}

/// Takes temporary directories out of every text, and escapes what could reorder the text around it.
fn clean(value: &mut Value, directories: &[String]) {
    match value {
        Value::String(text) => {
            let short = directories.iter().fold(text.clone(), |text, directory| text.replace(directory, ""));
            *text = short.split('\n').map(printable).collect::<Vec<_>>().join("\n");
        }
        Value::Array(items) => items.iter_mut().for_each(|item| clean(item, directories)),
        Value::Object(fields) => fields.values_mut().for_each(|field| clean(field, directories)),
        _ => {}
    }
}

async fn act(client: &Client, request: &Request, notes: &mut Notes) -> Result<Answer, Error> {
    let Request { subject, detail, .. } = request;
    let set_options = || request.flags(|flags: &SetFlags| &flags.files)?.options(&request.set()?);
    Ok(Answer::Json(match request.action {
        Action::Whoami => views::caller(&Tls::load(&client.credentials)?),
        Action::Pending => {
            notes.of(client.pending(LIMIT)).await?.iter().map(|it| it.json(with_flags)).collect()
        }
        Action::Approve => json::offer(&notes.of(client.approve_with_set(subject, detail.clone())).await?),
        Action::Decline => json::offer(&notes.of(client.decline(subject, detail)).await?),
        Action::Records => notes.of(client.records(LIMIT)).await?.iter().map(views::record).collect(),
        Action::Record => views::record(&notes.of(client.record(subject)).await?),
        Action::ExportLog => return Ok(Answer::File(notes.of(client.export_log()).await?.into())),
        Action::Sets => notes.of(client.sets()).await?.sets.iter().map(views::set).collect(),
        Action::CheckSet => {
            let (checked, keys) = notes.of(check_keys([request.set()?], set_options()?.reading)).await?;
            views::report(&checked, keys.first())?
        }
        Action::AddSet => views::set(&notes.of(client.add_set(request.set()?, set_options()?)).await?),
        Action::RemoveSet => views::set(&notes.of(client.remove_set(subject)).await?),
        Action::Create => {
            let options = request.flags(|flags: &SessionFlags| &flags.files)?.options()?;
            notes.of(client.create(subject.replace(',', " ").split_whitespace(), options)).await?.json()
        }
        Action::Cancel => notes.of(client.cancel(subject)).await?.json(),
        Action::Result => views::result(&notes.of(client.result(subject, false)).await?)?,
        Action::DownloadResult => {
            let mut bytes = Vec::new();
            write_as_csv(&notes.of(client.result(subject, false)).await?, &mut bytes)?;
            return Ok(Answer::File(bytes));
        }
        Action::DeleteResult => json::offer(&notes.of(client.delete_result(subject)).await?),
    }))
}
