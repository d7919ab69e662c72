//! Turning a group's cards into one organisation's credentials and settings.

use std::path::{Path, PathBuf};

use qpso_net::{Credentials, Pin};

use super::card::Card;
use super::cards::Group;
use super::keys::{Keys, role_of, write_private};
use super::settings;
use crate::error::Error;

const CERTIFICATE_DAYS: i64 = 365;

#[derive(Clone, Debug, Default)]
pub struct JoinOptions {
    /// Nothing is written unless the cards have this fingerprint.
    pub fingerprint: Option<String>,
    /// Checks the cards, and writes nothing.
    pub dry_run: bool,
}

#[derive(Clone, Debug)]
pub struct Joined {
    pub group: Group,
    /// How the cards differ from those of the last join, in sentences. `None` for the first.
    pub changes: Option<Vec<String>>,
    /// The daemons whose settings are new or changed, and which so must be started or restarted.
    pub to_start: Vec<&'static str>,
}

/// Checks the cards, and writes into the organisation's directory what its roles need to work with them. Its
/// certificates are issued anew.
pub fn join(directory: &Path, cards: &[PathBuf], options: &JoinOptions) -> Result<Joined, Error> {
    let keys = Keys::of(directory);
    let own =
        keys.own_card()?.ok_or_else(|| Error::usage("this directory has no keys: run `qpso init` first"))?;
    let cards: Vec<Card> = cards.iter().map(|path| Card::read(path)).collect::<Result<_, _>>()?;
    if !cards.contains(&own) {
        let name = &own.name;
        let fault =
            if cards.iter().any(|card| card.name == *name) { "has been changed" } else { "is missing" };
        return Err(Error::usage(format!(
            "your own card {fault}. `qpso init {name}` writes it again; everyone must have that one"
        )));
    }
    let group = Group::new(cards).map_err(Error::usage)?;
    let digits = |text: &str| text.split_whitespace().collect::<String>().to_lowercase();
    if options.fingerprint.as_deref().is_some_and(|expected| digits(expected) != digits(&group.fingerprint()))
    {
        return Err(Error::usage(format!(
            "these cards have another fingerprint, {}, so nothing was written: find out whose card differs",
            group.fingerprint()
        )));
    }
    let earlier = keys.joined()?;
    let changes = earlier.as_ref().map(|earlier| group.changes_from(earlier));
    if options.dry_run {
        return Ok(Joined { group, changes, to_start: Vec::new() });
    }

    // All is prepared before anything is written, so that a refusal leaves the directory as it was.
    let settings = settings::prepare(directory, &own.name, &group, earlier.as_ref())?;
    for credentials in issue(&keys, &own)? {
        let place = directory.join(role_of(&credentials.identity));
        group.trust_files().iter().try_for_each(|(file, text)| write_private(&place.join(file), text))?;
        write_private(&place.join(Credentials::KEY_FILE), &credentials.key)?;
        write_private(&place.join(Credentials::CERTIFICATE_FILE), &credentials.certificate)?;
    }
    let to_start = settings::write(directory, settings)?;
    keys.keep_joined(&group)?;
    Ok(Joined { group, changes, to_start })
}

fn issue(keys: &Keys, own: &Card) -> Result<Vec<Credentials>, Error> {
    let ca = keys.ca()?;
    let renewal = format!("give `qpso init {}` the option `renew=ca`, and send out the new card", own.name);
    ca.end().map_err(|_| Error::usage(format!("your CA has expired: {renewal}")))?;
    let issue = |pin: &Pin| {
        let (identity, request) = (pin.identity.clone(), keys.key(&pin.identity)?);
        if Pin::of_pem(&request.request)? != *pin {
            return Err(Error::usage(format!(
                "the key of {identity} is not that of your card: run `qpso init` again"
            )));
        }
        let certificate = ca.sign(&request.request, &identity, CERTIFICATE_DAYS)?;
        Ok(Credentials { identity, ca: ca.certificate.clone(), certificate, key: request.key })
    };
    own.pins.iter().map(issue).collect()
}
