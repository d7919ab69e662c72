//! Totals across daemons: what is stored, what consent covers, and who must stay to the end.

use qpso_proto::owner_client::OwnerClient;
use qpso_proto::{AddSetRequest, Column, GetResultRequest};
use serde_json::{Value, json};

use crate::cluster::{Cluster, DAEMONS, error};

const RULE: &str = "[[allow]]\npeers = ['a', 'b']\nexpressions = ['intersection']\nwithout_universe = true\n";
const COLUMNS: &str = "sums = ['a:amount']\ngroup_by = ['b:campaign']\n";
const BY_CAMPAIGN: &str = "--sum a:amount --group-by b:campaign --group spring --group winter";
const TWO_KEYS: &str = "--any-column email --any-column phone";

/// Starts the daemons with these settings for a and for b, and no set.
fn start(settings: [&str; 2]) -> Cluster {
    let mut cluster = Cluster::prepare(0, 60);
    cluster.write(
        "a.csv",
        "email,phone,amount,secret\nann,1,98765.43,hush\nbo,2,-0.03,hush\nann,1,1,hush\ncy,3,5,hush\n",
    );
    cluster.write("b.csv", "email,phone,campaign\nann,1,spring\nbo,,spring\nzed,3,winter\n");
    for (name, settings) in ["a", "b"].into_iter().zip(settings) {
        cluster.write(&format!("{name}.toml"), settings);
    }
    DAEMONS.into_iter().filter(|name| *name != "c").for_each(|name| cluster.launch(name));
    cluster
}

fn add_sets(cluster: &Cluster, keys: &str) {
    cluster.ok("a", &format!("set add a.csv --replace {keys} --sum amount"));
    cluster.ok("b", &format!("set add b.csv --replace {keys} --group-by campaign"));
}

fn create(cluster: &Cluster, flags: &str) -> String {
    cluster.ok("a", &format!("session create a b {flags}"))["id"].as_str().unwrap().into()
}

fn cells(spring: (u64, &str), winter: (u64, &str)) -> Value {
    let cell = |name, (count, amount)| json!({"campaign": name, "count": count, "amount": amount});
    json!([cell("spring", spring), cell("winter", winter)])
}

fn stored_bytes(cluster: &Cluster, daemon: &str) -> Vec<u8> {
    let files = std::fs::read_dir(cluster.path("data").join(daemon)).unwrap();
    files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect()
}

#[tokio::test]
async fn totals_reach_the_recipients_and_only_offered_columns_are_stored() {
    let rule = format!("{RULE}{COLUMNS}");
    let from_file =
        "[sets.default]\nfile = 'b.csv'\nany_columns = ['email', 'phone']\ngroup_by = ['campaign']\n";
    let mut cluster = start([&rule, &rule]);
    add_sets(&cluster, "--column email");
    cluster.restart("a");
    let listed = cluster.ok("b", "set list")["sets"][0].take();
    assert_eq!(
        (&listed["sum"], &listed["group_by"]),
        (&json!([]), &json!({"campaign": ["spring", "winter"]}))
    );
    let id = create(&cluster, BY_CAMPAIGN);
    for owner in ["a", "b"] {
        assert_eq!(cluster.result(owner, &id).1["totals"], cells((2, "98766.40"), (0, "0.00")));
    }
    assert_eq!(cluster.ok("a", "session records")["sessions"][0]["released"], "totals to a, b");
    assert!(cluster.processes.keys().all(|daemon| !cluster.log(daemon).text().contains("9876")));

    let mut owner = OwnerClient::new(cluster.channel(&cluster.credentials("owner-a"), "a"));
    let mut result =
        owner.get_result(GetResultRequest { session_id: id, wait: false }).await.unwrap().into_inner();
    let message = result.message().await.unwrap().unwrap();
    assert!(message.withheld && message.cells[0].sums == ["98766.40"]);

    let holds = |bytes: &[u8]| stored_bytes(&cluster, "a").windows(bytes.len()).any(|window| window == bytes);
    assert!(holds(&9_876_643i64.to_le_bytes()) && !holds(b"hush"));
    cluster.ok("a", "set remove default");
    assert!(!holds(&9_876_643i64.to_le_bytes()));

    cluster.ok("a", &format!("set add a.csv {TWO_KEYS} --sum amount"));
    cluster.ok("b", "set remove default");
    cluster.write("b.toml", &format!("{from_file}{rule}"));
    cluster.restart("b");
    let id = create(&cluster, &format!("{BY_CAMPAIGN} {TWO_KEYS}"));
    assert_eq!(cluster.result("b", &id).1["totals"], cells((2, "98766.40"), (1, "5.00")));
}

#[test]
fn the_owner_of_the_groups_is_warned_of_a_misspelt_one() {
    let rule = format!("{RULE}{COLUMNS}");
    let cluster = start([&rule, &rule]);
    add_sets(&cluster, "--column email");
    let warnings = |flags: &str| {
        let read = format!("session result --wait {}", create(&cluster, flags));
        String::from_utf8(cluster.command("b", &read).output().unwrap().stderr).unwrap()
    };
    assert!(warnings(&BY_CAMPAIGN.replace("winter", "Winter")).contains("your set has no group \"Winter\""));
    assert!(!warnings(BY_CAMPAIGN).contains("no group"));
}

#[test]
fn sums_follow_a_universes_positions_and_not_its_files_order() {
    let rule = "[[allow]]\npeers = ['a', 'b']\nexpressions = ['a - b']\nsums = ['a:amount']\n";
    let cluster = start([rule, rule]);
    cluster.write("all.txt", "zed\ncy\ndi\nbo\nann\n");
    add_sets(&cluster, "--column email --universe all.txt");
    let id = create(&cluster, "--universe all.txt --expr a-b --sum a:AMOUNT");
    assert_eq!(cluster.result("b", &id).1["totals"], json!([{"count": 1, "AMOUNT": "5.00"}]));
}

#[test]
fn an_old_rule_covers_no_totals_and_the_terms_say_who_learns_what() {
    let cluster = start([RULE, &format!("{RULE}reveals = ['count']")]);
    cluster.ok("a", "set add a.csv --column email");
    cluster.ok("b", "set add b.csv --column email --group-by campaign");
    let id = create(&cluster, BY_CAMPAIGN);
    for owner in ["a", "b"] {
        assert_eq!(cluster.pending(owner, &id)["awaiting_approval"], "what it reveals is not allowed");
    }
    let shown =
        String::from_utf8(cluster.command("a", "session list --pending").output().unwrap().stdout).unwrap();
    for words in [
        "a, b learn the number of keys in the result and the sum of a:amount, for each group of b:campaign, \
         and no element",
        "whose names everyone sees: [\"spring\", \"winter\"]",
        "no noise, and a cell of one is released",
        "The exact sums of each released cell",
        "a TA that deviates can read values",
        "a peer can test 2 of its identifiers",
        "offers no column \"amount\" to sum: add the set again with that as --sum",
    ] {
        assert!(shown.contains(words), "{words}: {shown}");
    }
    assert!(error(cluster.qpso("a", &format!("approve {id}"))).1.contains("offers no column"));
    add_sets(&cluster, "--column email");
    ["a", "b"].into_iter().for_each(|owner| _ = cluster.ok(owner, &format!("approve {id}")));
    assert_eq!(cluster.result("a", &id).1["totals"][0]["amount"], "98766.40");
}

#[test]
fn a_budget_of_epsilon_survives_a_restart() {
    let strict =
        format!("unmatched = 'decline'\n{RULE}{COLUMNS}epsilon_budget = 1.5\nperiod_seconds = 86400\n");
    let mut cluster = start([&format!("{RULE}{COLUMNS}"), &strict]);
    add_sets(&cluster, "--column email");
    let attempt = |cluster: &Cluster, flags: &str| {
        error(cluster.qpso("a", &format!("session create a b --wait {flags}"))).1
    };
    assert!(attempt(&cluster, "--sum a:amount").ends_with("it adds no noise"));
    assert_eq!(attempt(&cluster, "--sum a:amount --bounds amount=0..10 --epsilon 1"), "");
    cluster.restart("b");
    assert!(attempt(&cluster, "--epsilon 0.6").ends_with("too little is left of its budget of epsilon"));
    assert_eq!(attempt(&cluster, "--epsilon 0.5"), "");
}

#[test]
fn a_session_fails_by_name_if_a_contributor_leaves_after_its_input() {
    let mut cluster = Cluster::prepare(0, 2);
    let rule = RULE.replace("'b'", "'b', 'c'") + "sums = ['c:amount']";
    for name in ["a", "b", "c"] {
        cluster.write("set.csv", "id,amount\nann,1\n");
        cluster.write(
            &format!("{name}.toml"),
            &format!("[sets.default]\nfile = 'set.csv'\ncolumns = ['id']\nsum = ['amount']\n{rule}"),
        );
    }
    DAEMONS.into_iter().for_each(|name| cluster.launch(name));
    cluster.limit_tp(300_000);
    let id = cluster.ok("a", "session create a b c --sum c:amount")["id"].as_str().unwrap().to_owned();
    cluster.log("c").mentions("awaiting the log");
    cluster.log("ta").mentions("\"evaluation\"");
    cluster.kill("c");
    assert!(
        error(cluster.result("a", &id))
            .1
            .ends_with("c has been unreachable for 2 s, and its input is not complete")
    );
}

#[tokio::test]
async fn an_upload_whose_columns_do_not_fit_its_elements_is_refused() {
    let cluster = start([RULE, RULE]);
    let owner = OwnerClient::new(cluster.channel(&cluster.credentials("owner-a"), "a"));
    let texts = |texts: &str| texts.split(' ').map(String::from).collect::<Vec<_>>();
    let column = |cells| vec![Column { name: "x".into(), cells: texts(cells) }];
    let first = AddSetRequest {
        name: "set".into(),
        elements: texts("1:ann 2:bo 1:ann"),
        last: true,
        ..Default::default()
    };
    let of_rows = AddSetRequest { normalize: "none|none".into(), ..first.clone() };
    for (message, cause) in [
        (AddSetRequest { sums: column("1 2"), ..first.clone() }, "each element needs a cell"),
        (AddSetRequest { sums: column("1 2 3,5"), ..first.clone() }, "a value to sum is no number"),
        (AddSetRequest { groups: column("x y z"), ..first.clone() }, "in two groups"),
        (AddSetRequest { rows: vec![1, 1, 2], ..first.clone() }, "rows are for a set with several keys"),
        (AddSetRequest { sums: column("1 2 3"), ..of_rows.clone() }, "any row's number"),
        (AddSetRequest { rows: vec![1, 1, 2], ..of_rows.clone() }, "some of their keys"),
        (AddSetRequest { elements: texts("ann"), ..of_rows }, "does not start with its kind"),
    ] {
        let refusal = owner.clone().add_set(futures::stream::iter([message])).await.unwrap_err();
        assert!(refusal.message().contains(cause), "{}", refusal.message());
    }
}
