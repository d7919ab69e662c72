//! Sets that hold different kinds of thing: e-mail addresses, and their digests.

use qpso_sets::Hash;
use serde_json::json;

use crate::cluster::{Cluster, DAEMONS, error};

const MENDED: &str = "--hash sha256 --normalize email";

fn address(number: usize) -> String {
    format!("user{number}@example.com")
}

/// Writes 20 addresses for a, and for b and c the digests of 20 and of 19. `keys` are further settings of a.
fn start(keys: &str) -> Cluster {
    let mut cluster = Cluster::prepare(0, 60);
    let digests =
        |numbers: std::ops::Range<usize>| numbers.map(|number| Hash::Sha256.digest(&address(number)) + "\n");
    cluster.write("a.txt", &(0..20).map(|number| address(number).to_uppercase() + "\n").collect::<String>());
    cluster.write("b.txt", &digests(18..38).collect::<String>());
    cluster.write("c.txt", &digests(0..19).collect::<String>());
    let rule = |peers| {
        format!("[[allow]]\npeers = {peers}\nexpressions = ['intersection']\nwithout_universe = true\n")
    };
    let rules = rule("['a', 'b', 'c']") + &rule("['a', 'b']");
    for (name, keys) in [("a", keys), ("b", ""), ("c", "")] {
        cluster.write(&format!("{name}.toml"), &format!("{keys}\n{rules}"));
    }
    DAEMONS.into_iter().for_each(|name| cluster.launch(name));
    for name in ["a", "b", "c"] {
        cluster.ok(name, &format!("set add {name}.txt"));
    }
    cluster
}

/// Runs a command that may fail, and returns its standard output and its warnings.
fn quietly(cluster: &Cluster, owner: &str, arguments: &str) -> [String; 2] {
    let output = cluster.command(owner, &format!("--quiet {arguments}")).output().unwrap();
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap())
}

#[test]
fn every_owner_is_warned_and_the_flags_in_the_warning_mend_it() {
    let cluster = start("");
    let [id, warning] = quietly(&cluster, "a", "session create a b c --recipient a --recipient b --wait");
    assert!(warning.contains("a holds e-mail addresses, but b holds digests of 64"), "{warning}");
    assert!(warning.contains(&format!("{MENDED}. The set of b also needs --hashed\n")), "{warning}");
    for owner in ["a", "b", "c"] {
        let [result, errors] = quietly(&cluster, owner, &format!("session result --wait {}", id.trim()));
        assert!(result.is_empty() && errors.starts_with(&warning), "{owner}: {errors}");
        cluster.log(owner).mentions("a holds e-mail addresses");
    }
    assert_eq!(cluster.result("a", id.trim()).1["shapes"], json!({"a": "email", "b": "hex64"}));

    cluster.ok("a", &format!("set add a.txt --replace {MENDED}"));
    cluster.ok("b", "set add b.txt --replace --hashed");
    let create = format!("session create a b {MENDED} --wait");
    let (_, refusal) = error(cluster.qpso("a", &create));
    assert!(refusal.contains("sha256, and the session asks for email+sha256") && refusal.ends_with("--hash"));

    cluster.ok("b", &format!("set add b.txt --replace {MENDED} --hashed"));
    let [id, warning] = quietly(&cluster, "a", &create);
    assert_eq!(warning, "");
    let rows = |owner, flags| {
        quietly(&cluster, owner, &format!("session result {} --wait --rows {flags}", id.trim()))
    };
    let [own, warning] = rows("a", "a.txt");
    let mut own: Vec<_> = own.lines().collect();
    own.sort();
    assert_eq!((own, &*warning), (vec!["\"USER18@EXAMPLE.COM\"", "\"USER19@EXAMPLE.COM\""], ""));
    assert_eq!(rows("b", "b.txt --hashed")[0].lines().count(), 2);
    assert!(rows("b", "b.txt")[1].contains("give --hashed"));
}

#[test]
fn an_owner_can_withhold_its_shape() {
    let cluster = start("withhold_shape = true");
    assert_eq!(cluster.ok("a", "session create a b --wait")["shapes"], json!({"b": "hex64"}));
}

#[test]
fn a_configured_directory_is_hashed_and_read_again_when_a_part_changes() {
    let mut cluster = start("");
    std::fs::create_dir(cluster.path("parts")).unwrap();
    cluster.write("parts/0.txt", &format!("{};{}", address(18), address(0)));
    let set = "[sets.default]\nfile = 'parts'\nsplit = ';'\nhash = 'sha256'";
    cluster.ok("a", "set remove default");
    cluster.write("a.toml", &format!("{}\n{set}", cluster.read("a.toml")));
    cluster.restart("a");
    cluster.ok("b", "set add b.txt --replace --hashed");
    let count = || {
        let session = cluster.ok("a", "session create a b --hash sha256");
        cluster.result("a", session["id"].as_str().unwrap()).1["count"].clone()
    };
    assert_eq!(count(), 1);
    cluster.write("parts/0.txt", &[18, 19, 20].map(address).join(";"));
    assert_eq!(count(), 3);
}
