//! Making an organisation's keys and its card.

use std::path::{Path, PathBuf};

use qpso_net::pki::Root;
use qpso_net::{Credentials, Identity, Pin};

use super::card::{Card, Roles};
use super::keys::{CA, Keys, role_of};
use crate::error::Error;
use crate::files::{shown, write_public};

#[derive(Clone, Debug, Default)]
pub struct InitOptions {
    /// With no role, those of the organisation's last card, or for its first a participant.
    pub roles: Roles,
    /// The roles, or "ca", whose keys are replaced. All others are kept.
    pub renew: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Made {
    pub card: PathBuf,
    pub roles: Roles,
    /// The roles of the last card that this one lacks.
    pub dropped: Vec<&'static str>,
}

/// Makes the keys that the organisation `name` lacks in its directory, and writes its card.
pub fn init(directory: &Path, name: &str, options: InitOptions) -> Result<Made, Error> {
    let (keys, InitOptions { roles, renew }) = (Keys::of(directory), options);
    let last = keys.own_card()?;
    let roles = match &last {
        Some(card) if card.name != name => {
            return Err(Error::usage(format!(
                "this directory has the keys of {}: give each organisation a directory of its own",
                card.name
            )));
        }
        _ if roles != Roles::default() => roles,
        Some(card) => card.roles.clone(),
        None => Roles { participant: true, ..roles },
    };
    roles.check(name).map_err(Error::usage)?;
    let identities = roles.identities(name);
    let held: Vec<String> = identities.iter().map(role_of).chain([CA.into()]).collect();
    if !renew.iter().all(|role| held.contains(role)) {
        return Err(Error::usage(format!("`renew` must name one of these keys: {}", held.join(", "))));
    }
    identities.iter().try_for_each(|identity| check_free(directory, &keys, identity))?;
    let joined = keys.joined()?;
    let recent = [last.as_ref(), joined.as_ref().and_then(|group| group.card(name))];
    let recent: Vec<Identity> = recent.iter().flatten().flat_map(|it| it.roles.identities(name)).collect();

    let needs_key = |role: &str| !keys.has(role) || renew.iter().any(|renewed| renewed == role);
    if needs_key(CA) {
        keys.make_ca()?;
    }
    let mut pins = Vec::new();
    for identity in &identities {
        // A role's key is shut out by joining without that role, and must stay so.
        let was_given_up = joined.is_some() && !recent.contains(identity);
        if was_given_up || needs_key(&role_of(identity)) {
            keys.make_key(identity)?;
        }
        pins.push(Pin::of_pem(&keys.key(identity)?.request)?);
    }
    let card = Card { name: name.into(), roles, pins, ca: Root::parse(&keys.ca()?.certificate)? };
    let path = directory.join(format!("{name}.card"));
    keys.keep_own_card(&card)?;
    write_public(&path, &card.to_string())?;
    let had = last.iter().flat_map(|last| last.roles.names());
    let dropped = had.filter(|role| !card.roles.names().contains(role)).collect();
    Ok(Made { card: path, roles: card.roles, dropped })
}

/// Refuses a new role whose directory has a key from elsewhere, which joining would overwrite.
fn check_free(directory: &Path, keys: &Keys, identity: &Identity) -> Result<(), Error> {
    let role = role_of(identity);
    let path = directory.join(&role).join(Credentials::KEY_FILE);
    if path.exists() && !keys.has(&role) {
        let path = shown(&path);
        return Err(Error::usage(format!(
            "{path} exists, and would be replaced: move it, or use another directory"
        )));
    }
    Ok(())
}
