//! Joining, and each way in which a card can lie.

use std::fs;
use std::path::PathBuf;

use qpso_net::pki::CertificateAuthority;
use qpso_net::{Identity, Tls};
use tempfile::TempDir;

use super::*;

struct Member {
    directory: TempDir,
    name: &'static str,
}

fn ta(participant: bool, address: &str) -> Roles {
    Roles { participant, ta: Some(address.into()), tp: None }
}

fn tp() -> Roles {
    Roles { tp: Some("tp.example:7402".into()), ..Roles::default() }
}

impl Member {
    fn new(name: &'static str, roles: Roles) -> Self {
        let member = Self { directory: tempfile::tempdir().unwrap(), name };
        member.init(roles, &[]);
        member
    }

    fn init(&self, roles: Roles, renew: &[&str]) -> Made {
        let renew = renew.iter().map(|&key| key.into()).collect();
        init(self.directory.path(), self.name, InitOptions { roles, renew }).unwrap()
    }

    fn path(&self, file: &str) -> PathBuf {
        self.directory.path().join(file)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    fn card(&self) -> String {
        self.read(&format!("{}.card", self.name))
    }

    fn join_with(&self, cards: &[String], options: &JoinOptions) -> Result<Joined, String> {
        let paths: Vec<PathBuf> = (0..cards.len()).map(|number| self.path(&number.to_string())).collect();
        paths.iter().zip(cards).for_each(|(path, card)| fs::write(path, card).unwrap());
        join(self.directory.path(), &paths, options).map_err(|error| error.to_string())
    }

    fn join(&self, members: &[&Member]) -> Joined {
        let cards: Vec<String> = members.iter().map(|member| member.card()).collect();
        self.join_with(&cards, &JoinOptions::default()).unwrap()
    }
}

fn two_companies() -> [Member; 2] {
    [Member::new("bank", ta(true, "bank.example:7401")), Member::new("shop", Roles::default())]
}

/// The line of a card that contains `words`.
fn line<'a>(card: &'a str, words: &str) -> &'a str {
    card.lines().find(|line| line.contains(words)).unwrap()
}

fn ca_of(card: &str) -> &str {
    card.split("\"\"\"\n").nth(1).unwrap()
}

/// A new CA under the name of the one on `card`.
fn namesake_ca(card: &str) -> String {
    let mut parameters = rcgen::CertificateParams::default();
    let name = Card::parse(card).unwrap().ca.name.replace("cn=qpso ca", "qpso CA");
    parameters.distinguished_name.push(rcgen::DnType::CommonName, name);
    parameters.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    parameters.self_signed(&rcgen::KeyPair::generate().unwrap()).unwrap().pem()
}

#[test]
fn each_lie_of_a_card_is_refused_and_nothing_is_written() {
    let [bank, shop] = two_companies();
    let (own, card) = (bank.card(), shop.card());
    let changed = |old: &str, new: &str| vec![own.clone(), card.replacen(old, new, 1)];
    let with_pin = |identity: &str| changed("\n]", &format!("\n\"{identity} sha256:{}\"]", "0".repeat(64)));
    let beside = |name, roles| vec![own.clone(), card.clone(), Member::new(name, roles).card()];
    let with_tp =
        |address: &str| changed("\"participant\"]", &format!("\"participant\", \"tp\"]\ntp = {address:?}"));
    let leaf = CertificateAuthority::new(1).unwrap().issue(&Identity::Ta, 1).unwrap().certificate;
    let key_of_bank = line(&own, "owner:bank").replace("owner:bank", "owner:shop");

    let lies = [
        (with_pin("participant:bank"), "it pins a key for participant bank"),
        (with_pin("approver:bank"), "it pins a key for approver bank"),
        (with_pin("client:shop"), "it pins a key for client shop"),
        (with_pin("ta"), "it pins a key for ta, which is not among the roles of shop"),
        (with_pin("tp"), "it pins a key for tp"),
        (with_pin("owner:shop"), "one key for each identity"),
        (changed(line(&card, "analyst:shop"), ""), "one key for each identity"),
        (changed("name = \"shop\"", "name = \"airline\""), "it pins a key for participant shop"),
        (changed("name = \"shop\"", "name = \"shop]\\n[bank\""), "the name must be"),
        (changed("pins = [", "tp = \"shop.example:7402\"\npins = ["), "its roles must be"),
        (changed("\"participant\"]", "\"participant\", \"ta\"]"), "its roles must be"),
        (with_tp("x\"\nunmatched = \"ask:1"), "is no HOST:PORT"),
        (with_tp("0.0.0.0:7402"), "is no HOST:PORT"),
        (changed(line(&card, "owner:shop"), &key_of_bank), "bank and shop have a key in common"),
        (changed(ca_of(&card), ca_of(&own)), "have CAs of the same name"),
        (changed(ca_of(&card), &namesake_ca(&own)), "have CAs of the same name"),
        (changed(ca_of(&card), &[ca_of(&card), ca_of(&own)].concat()), "not one self-signed CA"),
        (changed(ca_of(&card), &leaf), "not one self-signed CA"),
        (changed("pins = [", "also = 1\npins = ["), "unknown field `also`"),
        (changed("format = 1", "format = 2"), "it has format 2"),
        (changed("format", &format!("#{}\nformat", "x".repeat(20_000))), "too long"),
        (beside("shop", Roles::default()), "two different cards have the name shop"),
        (beside("bank", Roles::default()), "two different cards have the name bank"),
        (beside("other", ta(false, "other.example:7401")), "bank and other both claim to be the TA"),
        ([beside("a", tp()), beside("b", tp())].concat(), "a and b both claim to be the TP"),
        (vec![own.replace("bank.example", "other.example"), card.clone()], "your own card has been changed"),
        (vec![Member::new("bank", ta(true, "bank.example:7401")).card(), card.clone()], "has been changed"),
        (vec![card.clone()], "your own card is missing"),
        (vec![own.clone(), bank.read("keys/owner-key.pem")], "not as `qpso init` writes it"),
    ];
    for (cards, expected) in lies {
        let error = bank.join_with(&cards, &JoinOptions::default()).unwrap_err();
        assert!(error.contains(expected) && !error.contains("PRIVATE"), "{expected}: {error}");
    }
    assert!(!bank.path("owner").exists() && !bank.path("qpso-ta.toml").exists());
    assert!(shop.join_with(&[card], &JoinOptions::default()).unwrap_err().starts_with("no card is a TA's"));
}

#[test]
fn all_get_one_fingerprint_however_the_cards_travel_and_any_other_card_changes_it() {
    let [bank, shop] = two_companies();
    let fingerprint = bank.join(&[&bank, &shop]).group.fingerprint();
    assert_eq!(fingerprint.replace(' ', "").len(), 64);

    let options = JoinOptions { fingerprint: Some(fingerprint.to_uppercase()), dry_run: true };
    let mailed = format!("\u{feff}# Forwarded\n{}", bank.card()).replace('\n', "\r\n");
    assert!(shop.join_with(&[shop.card(), mailed], &options).is_ok());
    assert!(!shop.path("owner").exists());

    let impostor = Member::new("bank", ta(true, "bank.example:7401")).card();
    let other_ca = bank.card().replace(ca_of(&bank.card()), ca_of(&impostor));
    let other_key = bank.card().replace(line(&bank.card(), "\"ta sha"), line(&impostor, "\"ta sha"));
    let extra = Member::new("extra", Roles::default()).card();
    let readdressed = bank.card().replace("7401", "7402");
    for others in
        [vec![impostor], vec![other_ca], vec![other_key], vec![readdressed], vec![bank.card(), extra]]
    {
        let error = shop.join_with(&[others, vec![shop.card()]].concat(), &options).unwrap_err();
        assert!(error.starts_with("these cards have another fingerprint"), "{error}");
    }
}

#[test]
fn joining_again_shows_what_changes_and_keeps_the_users_settings() {
    let [bank, shop] = two_companies();
    let (cloud, airline) = (Member::new("cloud", tp()), Member::new("airline", Roles::default()));
    assert_eq!(shop.join(&[&bank, &shop, &airline]).to_start, ["qpso-participant"]);
    let edited =
        shop.read("qpso-participant.toml").replace("bank.example", "proxy.example") + "[[allow]]\nx = 1\n";
    fs::write(shop.path("qpso-participant.toml"), &edited).unwrap();
    let (key, certificate) = (shop.read("owner/key.pem"), shop.read("owner/cert.pem"));

    let again = shop.join(&[&bank, &shop, &airline]);
    assert_eq!((again.changes, again.to_start), (Some(vec![]), vec![]));
    assert!(shop.read("owner/key.pem") == key && shop.read("owner/cert.pem") != certificate);
    assert_eq!(shop.read("qpso-participant.toml"), edited);

    let old_analyst = line(&shop.card(), "analyst").trim_matches([' ', '"', ',']).to_owned();
    assert!(shop.read("participant/pins.txt").contains(&old_analyst));
    shop.init(Roles::default(), &["analyst", "ca"]);
    bank.init(ta(false, "new.example:1"), &[]);
    let joined = shop.join(&[&bank, &shop, &cloud]);
    let expected = [
        "airline is removed",
        "bank is now the TA at new.example:1; it was a participant, and the TA at bank.example:7401",
        "cloud is added, as the TP at tp.example:7402",
        "shop has a new CA",
        "shop has a new key for analyst shop",
    ];
    assert_eq!(joined.changes.unwrap(), expected);
    let pins = shop.read("participant/pins.txt");
    assert!(!pins.contains("airline") && !pins.contains(&old_analyst) && shop.read("owner/key.pem") == key);
    let settings: toml_edit::DocumentMut = shop.read("qpso-participant.toml").parse().unwrap();
    assert_eq!(
        [settings["ta"].as_str(), settings["tp"].as_str()],
        [Some("new.example:1"), Some("tp.example:7402")]
    );
    assert_eq!(settings["allow"][0]["x"].as_integer(), Some(1));
}

#[test]
fn every_role_can_tell_from_its_credentials_whether_the_ta_is_neutral() {
    let [bank, shop] = two_companies();
    let is_neutral = |roles| {
        bank.init(roles, &[]);
        shop.join(&[&bank, &shop]);
        Tls::load(&shop.path("participant")).unwrap().check_neutral_ta().is_ok()
    };
    let both = Roles { ta: Some("a:1".into()), ..tp() };
    assert_eq!([ta(false, "a:1"), ta(true, "a:1"), both].map(is_neutral), [true, false, false]);
}

#[test]
fn a_dropped_role_keeps_its_keys_only_until_the_next_join() {
    let [bank, _] = two_companies();
    let (first, address) = (bank.card(), "bank.example:7401");
    bank.join(&[&bank]);
    assert_eq!(bank.init(ta(false, address), &[]).dropped, ["participant"]);
    bank.init(ta(true, address), &[]);
    assert_eq!(bank.card(), first);

    bank.init(ta(false, address), &[]);
    bank.join(&[&bank]);
    bank.init(ta(true, address), &[]);
    assert!(first.contains(line(&bank.card(), "\"ta sha")) && !first.contains(line(&bank.card(), "owner:")));
}

#[test]
fn no_key_from_elsewhere_is_overwritten() {
    let [bank, _] = two_companies();
    let again = |name, roles| init(bank.directory.path(), name, InitOptions { roles, renew: vec![] });
    assert!(again("shop", Roles::default()).unwrap_err().to_string().contains("has the keys of bank"));
    fs::create_dir(bank.path("tp")).unwrap();
    fs::write(bank.path("tp/key.pem"), "").unwrap();
    assert!(again("bank", tp()).unwrap_err().to_string().contains("tp/key.pem exists"));
}
