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

/// Makes the keys that the organisation `name` lacks in its directory. Returns its card's path and roles.
pub fn init(directory: &Path, name: &str, options: InitOptions) -> Result<(PathBuf, Roles), Error> {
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

    let needs_key = |role: &str| !keys.has(role) || renew.iter().any(|renewed| renewed == role);
    if needs_key(CA) {
        keys.make_ca()?;
    }
    let mut pins = Vec::new();
    for identity in &identities {
        // The key of a role that was given up has been shut out, and must stay so.
        let was_given_up = last.as_ref().is_some_and(|card| !card.roles.identities(name).contains(identity));
        if was_given_up || needs_key(&role_of(identity)) {
            keys.make_key(identity)?;
        }
        pins.push(Pin::of_pem(&keys.key(identity)?.request)?);
    }
    let card = Card { name: name.into(), roles, pins, ca: Root::parse(&keys.ca()?.certificate)? };
    let path = directory.join(format!("{name}.card"));
    keys.keep_own_card(&card)?;
    write_public(&path, &card.to_string())?;
    Ok((path, card.roles))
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
