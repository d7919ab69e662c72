//! All the cards of a group together: that they agree, their fingerprint, and how they have changed.

use qpso_net::{Credentials, Identity};
use sha2::{Digest, Sha256};

use super::card::{Card, Roles};

/// So many CAs' names still fit into a TLS handshake.
const MAX_CARDS: usize = 200;

/// Cards that do not contradict each other, sorted by name. Exactly one is the TA's.
#[derive(Clone, Debug)]
pub struct Group(Vec<Card>);

impl Group {
    pub(super) fn new(mut cards: Vec<Card>) -> Result<Self, String> {
        cards.sort_by(|first, second| first.name.cmp(&second.name));
        cards.dedup();
        if cards.len() > MAX_CARDS {
            return Err(format!("a group has at most {MAX_CARDS} cards"));
        }
        for (at, card) in cards.iter().enumerate() {
            cards[..at].iter().try_for_each(|other| check_pair(other, card))?;
        }
        if cards.iter().all(|card| card.roles.ta.is_none()) {
            return Err(
                "no card is a TA's: is one missing? If not, one member must make its card with `ta`".into()
            );
        }
        Ok(Self(cards))
    }

    pub(crate) fn cards(&self) -> &[Card] {
        &self.0
    }

    pub(crate) fn card(&self, name: &str) -> Option<&Card> {
        self.0.iter().find(|card| card.name == name)
    }

    pub fn members(&self) -> impl Iterator<Item = (&str, &Roles)> {
        self.0.iter().map(|card| (card.name.as_str(), &card.roles))
    }

    pub fn participants(&self) -> Vec<&str> {
        self.members().filter(|(_, roles)| roles.participant).map(|(name, _)| name).collect()
    }

    pub(crate) fn ta(&self) -> &str {
        self.members().find_map(|(_, roles)| roles.ta.as_deref()).unwrap_or_default()
    }

    pub(crate) fn tp(&self) -> Option<&str> {
        self.members().find_map(|(_, roles)| roles.tp.as_deref())
    }

    /// Why the group cannot run the paper's protocol, and so has the direct engine alone.
    pub fn only_direct_because(&self) -> Option<String> {
        let (name, roles) = self.members().find(|(_, roles)| roles.ta.is_some())?;
        match () {
            () if roles.participant => Some(format!("{name} is both the TA and a participant")),
            () if roles.tp.is_some() => Some(format!("{name} is both the TA and the TP")),
            () => self.tp().is_none().then(|| "nobody is the TP".into()),
        }
    }

    /// 256 bits over all the cards, as 16 groups of hexadecimal digits to read aloud.
    pub fn fingerprint(&self) -> String {
        let mut hasher = Sha256::new_with_prefix("qpso group 1\n");
        for text in self.0.iter().map(Card::to_string) {
            hasher.update((text.len() as u64).to_be_bytes());
            hasher.update(text);
        }
        hasher.finalize().chunks(2).map(hex::encode).collect::<Vec<_>>().join(" ")
    }

    /// The names and texts of the files by which every role knows the others. The pins come first, since
    /// without them any member's CA could certify anyone.
    pub(crate) fn trust_files(&self) -> [(&'static str, String); 2] {
        let section = |card: &Card| {
            format!(
                "\n[{}]\n{}",
                card.name,
                card.pins.iter().map(|pin| format!("{pin}\n")).collect::<String>()
            )
        };
        let pins: String = self.0.iter().map(section).collect();
        [
            (Credentials::PINS_FILE, format!("# `qpso join` writes this file from the cards.\n{pins}")),
            (Credentials::CA_FILE, self.0.iter().map(|card| card.ca.pem.as_str()).collect()),
        ]
    }

    /// A sentence for each difference from the `earlier` cards.
    pub(super) fn changes_from(&self, earlier: &Self) -> Vec<String> {
        let gone = earlier.0.iter().filter(|card| self.card(&card.name).is_none());
        let mut changes: Vec<String> = gone.map(|card| format!("{} is removed", card.name)).collect();
        for Card { name, roles, pins, ca } in &self.0 {
            let Some(old) = earlier.card(name) else {
                changes.push(format!("{name} is added, as {roles}"));
                continue;
            };
            changes.extend(
                (old.roles != *roles).then(|| format!("{name} is now {roles}; it was {}", old.roles)),
            );
            changes.extend((old.ca != *ca).then(|| format!("{name} has a new CA")));
            let had = |identity: &Identity| old.pins.iter().any(|pin| pin.identity == *identity);
            let renewed = pins.iter().filter(|pin| had(&pin.identity) && !old.pins.contains(pin));
            changes.extend(renewed.map(|pin| format!("{name} has a new key for {}", pin.identity)));
        }
        changes
    }
}

/// Refuses two cards of which one could pass for the other.
fn check_pair(first: &Card, second: &Card) -> Result<(), String> {
    if first.name == second.name {
        return Err(format!(
            "two different cards have the name {}: keep the one that it sent last",
            first.name
        ));
    }
    let keys = |card: &Card| Vec::from_iter(card.pins.iter().map(|pin| pin.key).chain([card.ca.key]));
    let clashes = [
        (first.roles.ta.is_some() && second.roles.ta.is_some(), "both claim to be the TA"),
        (first.roles.tp.is_some() && second.roles.tp.is_some(), "both claim to be the TP"),
        (first.ca.name == second.ca.name, "have CAs of the same name"),
        (keys(first).iter().any(|key| keys(second).contains(key)), "have a key in common"),
    ];
    let clash = clashes.into_iter().find(|(holds, _)| *holds);
    clash.map_or(Ok(()), |(_, what)| Err(format!("the cards of {} and {} {what}", first.name, second.name)))
}
