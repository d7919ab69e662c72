//! A participant's signed log: exporting it, and verifying an export anywhere.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use qpso_net::signed_log::{self, Sealed};
use qpso_net::{Identity, Pin};
use qpso_proto::ExportLogRequest;

use crate::call::Call;
use crate::client::Client;
use crate::error::Error;
use crate::files::{read_text, shown};
use crate::group::Card;

/// What an intact export says of itself.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verified {
    /// The participant whose key has signed it.
    pub participant: String,
    /// When it was exported, by the participant's clock.
    pub unix_seconds: i64,
    pub entries: usize,
    /// How many of the entries stand for one that was damaged or missing in the participant's database.
    pub lost: u64,
}

impl Client {
    /// Returns your participant's whole log as JSON lines, chained and signed by its key.
    pub fn export_log(&self) -> Call<String> {
        self.at_participant(async |lanes, _| {
            let [lane] = lanes else {
                return Err(Error::usage(
                    "each lane keeps a log of its own: give one address as `participant`",
                ));
            };
            let mut pages =
                lane.oversight().call(async |it| it.export_log(ExportLogRequest {}).await).await?;
            let mut text = String::new();
            while let Some(page) = pages.message().await.map_err(|status| lane.error(&status))? {
                text.extend(page.lines.iter().flat_map(|line| [line, "\n"]));
            }
            let fault = |fault| Error::other(format!("the participant's log does not verify: {fault}"));
            signed_log::verify(text.as_bytes()).map_err(fault).map(|_| text)
        })
    }
}

/// Checks that an exported `log` is as the participant of `card` signed it. `card` may also be that
/// participant's certificate. With an `earlier` export, it also checks that the log continues that one.
pub fn verify_log(log: PathBuf, card: PathBuf, earlier: Option<PathBuf>) -> Call<Verified> {
    Call::blocking(move |_| {
        let (expected, sealed) = (participant_pin(&card)?, read(&log)?);
        let Identity::Participant(participant) = expected.identity.clone() else {
            return Err(Error::usage(format!("{} is not a participant's", shown(&card))));
        };
        if sealed.signer != expected {
            let (signer, card) = (sealed.signer, shown(&card));
            return Err(fails(&log, &format!("it is signed by {signer}, and {card} has {expected}")));
        }
        if let Some(earlier) = earlier {
            let before = read(&earlier)?.digests;
            if let Some(at) = (0..before.len()).find(|&at| sealed.digests.get(at) != Some(&before[at])) {
                return Err(fails(&log, &format!("it lacks entry {} of {}", at + 1, shown(&earlier))));
            }
        }
        let Sealed { unix_seconds, digests, lost, .. } = sealed;
        Ok(Verified { participant, unix_seconds, entries: digests.len(), lost })
    })
}

/// Returns the pin of a certificate, or the first of a card, which is its participant's if it has one.
fn participant_pin(path: &Path) -> Result<Pin, Error> {
    if path.extension().is_some_and(|extension| extension == "pem") {
        return Ok(Pin::of_pem(&read_text(path)?)?);
    }
    Ok(Card::read(path)?.pins.swap_remove(0))
}

fn read(path: &Path) -> Result<Sealed, Error> {
    let file =
        File::open(path).map_err(|error| Error::usage(format!("cannot read {}: {error}", shown(path))))?;
    signed_log::verify(BufReader::new(file)).map_err(|fault| fails(path, &fault))
}

fn fails(log: &Path, fault: &str) -> Error {
    Error::Unverified(format!("{} does not verify: {fault}", shown(log)))
}
