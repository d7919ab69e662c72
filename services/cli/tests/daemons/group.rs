//! Daemons in the directories that `qpso init` and `qpso join` set up, with no flag or variable.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::cluster::{Process, error, eventually};

struct Group(tempfile::TempDir);

/// An address on loopback whose port is free, below those that the system hands out.
fn free_address() -> String {
    let addresses = std::iter::repeat_with(|| format!("127.0.0.1:{}", rand::random_range(10_000..19_000)));
    addresses.into_iter().find(|address| TcpListener::bind(address).is_ok()).unwrap()
}

impl Group {
    /// `members` are each organisation's name and flags. Each participant's set has its own name and "both".
    fn new(members: &[(&str, &str)]) -> Self {
        let group = Self(tempfile::tempdir().unwrap());
        for (name, flags) in members {
            std::fs::create_dir(group.path(name)).unwrap();
            std::fs::write(group.path(name).join("set.txt"), format!("{name}\nboth\n")).unwrap();
            group.ok(name, &format!("init {name} {flags}"));
        }
        let names: Vec<&str> = members.iter().map(|(name, _)| *name).collect();
        names.iter().for_each(|name| _ = group.join(name, &names));
        group
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn edit(&self, file: &str, change: impl Fn(String) -> String) {
        std::fs::write(self.path(file), change(std::fs::read_to_string(self.path(file)).unwrap())).unwrap();
    }

    fn command(&self, name: &str, program: &str) -> Command {
        let mut command = Command::new(Path::new(env!("CARGO_BIN_EXE_qpso")).with_file_name(program));
        command.current_dir(self.path(name));
        command
    }

    fn start(&self, name: &str, role: &str) -> Process {
        let daemon = Process::spawn(self.command(name, &format!("qpso-{role}")));
        daemon.log.mentions("listening");
        daemon
    }

    fn qpso(&self, name: &str, arguments: &str) -> (i32, Value) {
        let output =
            self.command(name, "qpso").arg("--json").args(arguments.split_whitespace()).output().unwrap();
        (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
    }

    fn ok(&self, name: &str, arguments: &str) -> Value {
        let (code, printed) = self.qpso(name, arguments);
        assert_eq!(code, 0, "{arguments}: {printed}");
        printed
    }

    fn join(&self, name: &str, members: &[&str]) -> Value {
        self.ok(
            name,
            &members.iter().fold("join".into(), |words: String, it| format!("{words} ../{it}/{it}.card")),
        )
    }

    /// Waits until the doctor has a finding with this verdict and subject, and with `words` in its text.
    fn finds(&self, name: &str, verdict: &str, subject: &str, words: &str) {
        let is_it = |it: &Value| {
            it["verdict"] == verdict && it["subject"] == subject && it["text"].to_string().contains(words)
        };
        let code = eventually(|| {
            let (code, printed) = self.qpso(name, "doctor");
            printed["findings"].as_array().unwrap().iter().any(is_it).then_some(code)
        });
        assert!(verdict != "fault" || code == 1);
    }
}

#[test]
fn the_commented_rule_works_and_the_doctor_follows_each_change_of_the_cards() {
    let group = Group::new(&[("bank", &format!("--participant --ta {}", free_address())), ("shop", "")]);
    group.finds("shop", "fault", "TA", "start qpso-ta there");
    group.edit("shop/qpso-participant.toml", |text| {
        let (settings, rule) = text.split_once("# [[allow]]").unwrap();
        format!("{settings}[[allow]]{}", rule.replace("\n# ", "\n"))
    });
    let _daemons = [group.start("bank", "ta"), group.start("bank", "participant")];
    group.finds("bank", "warning", "TA", "not connected to it: shop.");
    let _shop = group.start("shop", "participant");
    for name in ["bank", "shop"] {
        group.ok(name, "set add set.txt");
    }
    assert!(
        error(group.qpso("bank", "session create bank shpo --engine direct")).1.starts_with("shpo is on no")
    );
    let id = group.ok("bank", "session create bank shop --engine direct --approve --wait")["id"].take();
    let read = format!("session result --wait {}", id.as_str().unwrap());
    assert_eq!(group.ok("shop", &read)["elements"], json!(["both"]));

    // The old key's certificate is still valid, so only its missing pin shuts it out.
    std::fs::rename(group.path("shop/analyst"), group.path("shop/former")).unwrap();
    let as_former = format!("{read} --credentials former");
    group.ok("shop", &as_former);
    group.ok("shop", "init shop --renew analyst");
    group.finds("shop", "fault", "cards", "run `qpso join`");
    group.join("shop", &["bank", "shop"]);
    group.finds("shop", "fault", "TA", "it has other cards");
    eventually(|| (group.qpso("shop", &as_former).0 == 4).then_some(()));
    group.ok("shop", &format!("{read} --credentials analyst"));
    assert_eq!(
        group.join("bank", &["bank", "shop"])["changes"],
        json!(["shop has a new key for analyst shop"])
    );
    group.finds("shop", "ok", "TA", "protocol version");

    group.join("bank", &["bank"]);
    group.finds("shop", "fault", "TA", "compare your fingerprints");
    std::fs::remove_file(group.path("shop/approver/pins.txt")).unwrap();
    group.finds("shop", "fault", "key approver", "not that of the cards");
    let slips = |text: String| format!("tp = '{}'\n{}", free_address(), text.replace("[\"bank", "[\"bnak"));
    group.edit("shop/qpso-participant.toml", slips);
    group.finds("shop", "warning", "settings", "qpso-participant.toml has tp =");
    group.finds("shop", "warning", "settings", "a rule names bnak");
    group.finds("shop", "fault", "TP", "no link");
}

#[test]
fn each_role_refuses_the_papers_protocol_under_a_ta_that_is_not_neutral() {
    let [ta, tp] = [format!("--participant --ta {}", free_address()), format!("--tp {}", free_address())];
    let group = Group::new(&[("bank", &ta), ("shop", ""), ("cloud", &tp)]);
    let refusal = || error(group.qpso("shop", "session create bank shop --wait --timeout 60")).1;
    const WHY: &str = "the paper's protocol needs a neutral TA, and bank is both the TA and a participant";
    let honest = group.start("bank", "ta");
    assert!(refusal().starts_with(WHY));
    drop(honest);

    // A TA can take its own organisation's name out of its pins, but not out of the others'.
    group.edit("bank/ta/pins.txt", |pins| pins.replace("[bank]", ""));
    let _lying = group.start("bank", "ta");
    for (name, role, party) in [("cloud", "tp", "TP"), ("shop", "participant", "shop")] {
        let _daemon = group.start(name, role);
        let refusal = refusal();
        assert!(refusal.contains(&format!("{party} declined: {WHY}")), "{refusal}");
    }
}
