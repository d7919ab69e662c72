//! Pairs of files whose intersection is easily empty by mistake. Each gives the right one, or says why not.

use super::reading::{all_give, case};
use super::*;

const NAMES: &str = "ads.example.com track.example.net";
const DIGESTS: &str = "5ff860bf1190596c7188ab851db691f0f3169c453936e9e1eba2f9a47f7a0018 \
                       71d4f55f72fa128dfb468a1a3901507c804b74316488744d769d7f4b16696476 \
                       cef73ab6ea35cb9e87465dc432aa0ba8c9ea8ae9ff9b32a48d109363c61615bb";

/// Checks cases of arguments and the expected result, none of which gets a warning.
fn all_give_quietly(cases: &[(&str, &str)]) {
    for (arguments, expected) in cases {
        assert_eq!(
            case(&format!("{arguments} --quiet")),
            (0, expected.to_string(), String::new()),
            "{arguments}"
        );
    }
}

#[test]
fn feeds_and_json_give_their_names() {
    all_give_quietly(&[
        ("doms.txt dnsmasq.conf", NAMES),
        ("doms.txt unbound.conf", NAMES),
        ("doms.txt zone.rpz", NAMES),
        ("doms.txt abp.txt", NAMES),
        ("doms.txt stix.json", NAMES),
        ("cidr.txt ips.txt --normalize ip --expand-ranges", "192.0.2.7 198.51.100.40 203.0.113.9"),
        ("blocked_hosts.txt doms_nohead.csv --no-header --column 1", NAMES),
        ("warninglist.json doms.txt --column list", NAMES),
        ("misp_event.json doms.txt --column value", NAMES),
        ("misp_event.json doms.txt --column Event.Attribute.value", NAMES),
        ("misp_search.json doms.txt --column response.Attribute.value", NAMES),
        ("members.json mails.txt --column email_address", "ann@example.com bob@example.com"),
        ("nan.jsonl mails.txt --column email", "ann@example.com bob@example.com cy@example.org"),
    ]);
}

#[test]
fn digests_types_and_small_oddities_are_read_right() {
    all_give_quietly(&[
        ("sha_hex.csv mails.txt --column email --normalize email --hash sha256 --hashed=sha_hex", DIGESTS),
        ("sha_hex.csv mails.txt --column email --hashed=sha_hex", DIGESTS),
        ("sha_hex.csv sha_b64.csv --column email --hashed", DIGESTS),
        ("hempty_a.csv hempty_b.csv --column email_sha256 --drop-missing", ""),
        ("onerow.txt doms_nohead.csv --no-header --column 1", "ads.example.com"),
        ("ctrlz_a.csv ctrlz_b.csv --no-header --column 1", "2"),
        ("ctrlz_a.csv ctrlz_b.csv --no-header --column 2", "BETA LTD"),
        ("google.csv mails.txt --column E-mail~1~-~Value --split :::", "ann@example.com cy@example.org"),
        ("numeric.parquet ids.csv --column id", "1001 1002 1003"),
        ("dom_u.txt dom_p.txt --normalize domain", "xn--10cl1a0b660p.com xn--mgba3gch31f060k.com"),
        ("pad.txt.gz", "a1 b2"),
        ("long31.txt.zst", "a1 b2"),
        (
            "iban_a.csv iban_b.csv --column iban --normalize iban",
            "GB11TEST00000000000001 GB29TEST60161331926819",
        ),
        (
            "dob_a.csv dob_b.csv --column name --column dob --normalize dob=date --region GB",
            "A,1990-02-01 B,1985-12-30",
        ),
    ]);
}

#[test]
fn what_cannot_match_is_warned_of() {
    all_give(&[
        ("doms.txt wild.txt --quiet", "", "2 wildcards"),
        ("cidr.txt ips.txt --quiet", "192.0.2.7 203.0.113.9", "1 range of addresses"),
        ("ipport.txt ips.txt --quiet", "", "2 values with a port"),
        (
            "sha_hex.csv mails.txt --column email --quiet",
            "",
            "--hash sha256 --normalize email --hashed=sha_hex",
        ),
        ("sha_hex.csv mails.txt --column email --quiet --shards 2", "", "--hash sha256"),
        ("google.csv mails.txt --column E-mail~1~-~Value --quiet", "cy@example.org", "--split"),
        ("ph_ok.txt mails.txt --hash sha256 --quiet", "", "but mails holds e-mail addresses"),
        ("dob_a.csv dob_b.csv --column name --column dob --quiet", "", "dates are spelt differently"),
        ("iban_a.csv iban_b.csv --column iban", "GB11TEST00000000000001", "--normalize iban"),
        ("placeholders.csv mails.txt --column email --quiet", "ann@example.com", "11 missing values"),
        ("zoned.parquet naive.parquet --column name --column born --quiet", "", "times with a zone"),
    ]);
}

#[test]
fn what_is_no_list_or_no_key_is_refused() {
    for (arguments, cause) in [
        ("page.txt doms.txt", "is HTML"),
        ("x.xml mails.txt --column email", "is XML"),
        ("ph_noplus.txt ph_ok.txt --normalize phone --region DE", "has lost its +"),
        ("period.parquet --column p", "a period"),
        ("sha_hex.csv mails.txt --column email --hashed=nobody", "has no set here"),
        ("mails.txt --hash md5", "the only hash is sha256"),
    ] {
        let (code, result, errors) = case(arguments);
        assert!(code == 2 && result.is_empty() && errors.contains(cause), "{arguments}: {errors}");
    }
}

#[test]
fn check_prints_the_keys_alone_and_compares_shapes() {
    let files = Files::new();
    files.write("mails.txt", "Ann@Example.com\n");
    let ann = DIGESTS.split(' ').nth(1).unwrap();
    assert_eq!(files.qpso("check --keys mails.txt --normalize email --hash sha256").1, format!("{ann}\n"));
    assert_eq!(files.qpso("check --keys --universe 1..3").1, "1\n2\n3\n");
    assert_eq!(files.qpso("check --keys --universe all.txt b.txt").1, "pear\napple\n");
    let (_, keys, errors) = files.qpso("check --keys --quiet b.txt mails.txt");
    assert_eq!(keys, "b.txt\tapple\nb.txt\tpear\nmails.txt\tAnn@Example.com\n");
    assert!(errors.contains("b holds other text, but mails holds e-mail addresses"), "{errors}");
    let object: Value = serde_json::from_str(&files.qpso("check --keys --json mails.txt").1).unwrap();
    assert_eq!(
        (&object["sets"][0]["keys"], &object["sets"][0]["shape"]),
        (&json!(["Ann@Example.com"]), &json!("email"))
    );
}

#[test]
fn a_directory_takes_part_once_and_its_parts_get_a_warning() {
    let files = Files::new();
    std::fs::create_dir(files.0.path().join("ours")).unwrap();
    files.write("ours/part-0.txt", "apple\n");
    files.write("ours/part-1.txt", "pear\nplum\n");
    assert_eq!(
        files.qpso("run --quiet ours/ a.txt --expr ours&a"),
        (0, "apple\npear\n".into(), String::new())
    );
    let (_, result, errors) = files.qpso("run --quiet ours/part-0.txt ours/part-1.txt a.txt");
    assert!(result.is_empty() && errors.contains("look like parts of one set"), "{errors}");
    for flags in ["--output ours/all.txt", "--rows ours"] {
        assert_eq!(files.qpso(&format!("run ours a.txt {flags}")).0, 2, "{flags}");
    }
}

#[test]
fn rows_map_back_from_digests_and_come_once_each() {
    let files = Files::new();
    files.write("ours.csv", "to,sum\nAnn@Example.com;bob@example.com,+5\nx@example.com,6\n");
    files.write("theirs.txt", &DIGESTS.to_uppercase().replace(' ', "\n"));
    let run = "run ours.csv theirs.txt --column to --split ; --normalize email --hashed=theirs --rows out";
    assert_eq!(files.qpso(run).1.lines().count(), 2);
    assert_eq!(files.read("out/ours.csv"), "\"to\",\"sum\"\n\"Ann@Example.com;bob@example.com\",\"'+5\"\n");
    assert!(files.read("out/theirs.csv").starts_with("\"5FF860BF"));
    files.qpso(&format!("{run} --verbatim"));
    assert!(files.read("out/ours.csv").ends_with(",\"+5\"\n"));
}

#[test]
fn results_and_rows_are_written_as_parquet_or_verbatim() {
    let files = Files::new();
    files.write("p.csv", "tel,,Tel2,tel2\n+12025550101,é,=1,\n");
    let keys = |arguments: &str| files.qpso(&format!("check --keys {arguments}")).1;
    assert_eq!(files.qpso("run p.csv p.csv --column tel --rows out -o r.parquet").0, 0);
    assert_eq!(keys("r.parquet --column element"), "+12025550101\n");
    assert_eq!(
        keys("out/p.parquet --column tel --column column_2 --column tel2 --column tel2_4"),
        "+12025550101,é,=1,\n"
    );
    files.qpso("run a.txt b.txt --reveal count -o r.parquet");
    assert_eq!(keys("r.parquet --column count"), "2\n");
    files.qpso("run a.txt empty.txt -o r.parquet");
    assert!(files.qpso("check r.parquet").1.contains("0 elements, read as Parquet"));
    files.qpso("run p.csv p.csv --column tel -o r.csv --verbatim");
    assert_eq!(files.read("r.csv"), "\"element\"\n\"+12025550101\"\n");
}

#[test]
fn rows_beyond_one_group_of_parquet_read_back() {
    let files = Files::new();
    let rows: String = (0..1100).map(|number| format!("{number}{}\n", ",x".repeat(1000))).collect();
    files.write("wide.csv", &rows);
    assert_eq!(files.qpso("run wide.csv wide.csv --no-header --column 1 --rows out -o r.parquet").0, 0);
    let keys = |arguments: &str| files.qpso(&format!("check --keys {arguments}")).1;
    assert_eq!(keys("out/wide.parquet --column column_1"), keys("wide.csv --no-header --column 1"));
    assert_eq!(keys("r.parquet").lines().count(), 1100);
}
