//! Tests of blocklists and threat feeds in the syntax of the programs that they are for.

use super::*;

#[test]
fn an_adblock_list_gives_its_domains_and_no_exception() {
    let list = "! Title: x\n||a.org^\n||b.org^$third-party\n||c.org^$script\n||d.org/ad.js\n||e.org\n||*.f.org^\n\
                ||OK.org^\n@@||ok.org^|\n@@||a.org^$domain=x.org\n||g.org^\n||g.org^$badfilter\nh.org\n\
                0.0.0.0 i.org\nj.org##.banner\n||192.0.2.1^\n";
    let notes = reads("a.txt", list, "", "192.0.2.1|a.org|b.org|h.org|i.org");
    assert!(notes.contains("6 rules skipped as no plain name or address, the first on line 4"), "{notes}");
    assert!(notes.contains("2 exceptions left out"), "{notes}");
    reads("a.txt", "[Adblock Plus 2.0]\n_ad.gif\n-ad.jpg\n||a.org^\n", "", "a.org");
    for exception in ["@@||b.org^$document,subdocument", "@@||b.org", "@@|b.org^"] {
        reads("a.txt", format!("||a.org^\n||b.org^\n{exception}"), "", "a.org");
    }
    reads("a.txt", "a.org\nb.org\nc.org\n@@||c.org^\n", "", "a.org|b.org");
    reads("a.txt", "||a.org^\n@@||b.org^\n", "--plain", "@@||b.org^|||a.org^");
}

#[test]
fn a_browsers_list_is_known_by_its_first_line_and_a_late_exception_counts() {
    let paths = "/banner/*/ad.\n".repeat(700_000);
    let list = format!("[Adblock Plus 2.0]\n||b.org^\n{paths}||a.org^\n@@||b.org^\n");
    noted("a.txt", list, "", "a.org", "most of its rules are no plain name");
}

#[test]
fn resolvers_settings_give_their_names() {
    let dnsmasq = "address=/a.org/b.org/0.0.0.0\nlocal=/c.org/\nserver=/d.org/\naddress=/.e.org/#\n\
                   server=/b.org/#\naddress=/#/0.0.0.0\nbogus-nxdomain=192.0.2.1\n";
    noted("a.conf", dnsmasq, "", "a.org|c.org|d.org|e.org", "2 rules skipped");
    reads("a.conf", "domain-needed\nbogus-priv\ncache-size=9\naddress=\"/a.org/\"\n", "", "a.org");
    let names: String = (0..50_000).map(|number| format!("{number}.org/")).collect();
    assert_eq!(bare("a.conf", format!("address=/{names}"), "").unwrap().0.split('|').count(), 50_000);
    let unbound = "server:\n  local-zone: \"a.org.\" always_nxdomain # old\n  local-zone: b.org redirect\n\
                   local-data: \"b.org. 60 IN A 0.0.0.0\"\nlocal-zone: \"c.org\" always_transparent\n\
                   local-zone: \"d.org\" transparent\n";
    noted("a.conf", unbound, "", "a.org|b.org", "1 exception");
}

#[test]
fn a_policy_zone_gives_its_names_without_its_own() {
    let relative = "$TTL 2h\n@ IN SOA localhost. root.localhost. (\n 2026 ; serial\n 1h 15m\n 30d 2h )\n\
                    IN NS localhost.\na.org CNAME .\n*.a.org CNAME .\nb.org 60 IN A 0.0.0.0\n\
                    c.org CNAME .\nc.org CNAME rpz-passthru.\n32.7.2.0.192.rpz-ip CNAME .\n\
                    128.1.zz.db8.2001.rpz-ip CNAME *.\nns.d.org.rpz-nsdname CNAME .\n";
    noted("a.rpz", relative, "", "192.0.2.7|2001:db8::1|a.org|b.org", "2 rules skipped");
    let rare = "$ORIGIN rpz.\n@ SOA ns. root. 1 2 3 4 5\na.org CNAME RPZ-PASSTHRU.\nb.org CNAME b.org.\n\
                $ORIGIN org.rpz.\n300 A 0.0.0.0\n    IN AAAA ::\n    60 AAAA ::\n";
    reads("a.rpz", rare, "", "300.org");
    let long = format!("$ORIGIN {}.\n{}", "a".repeat(500_000), "a.org CNAME .\n".repeat(50_000));
    noted("a.rpz", long, "", "a.org", "1 rule skipped");
    let holed = "30.0.2.0.192.rpz-ip CNAME .\n32.1.2.0.192.rpz-ip CNAME rpz-passthru.\n";
    assert!(warnings("a.rpz", holed, "--expand-ranges").contains("not taken out of its ranges"));
    let transferred = "rpz.local.\t60\tIN\tSOA\tns. root. 1 2 3 4 5\nA.org.RPZ.local.\t60\tIN\tCNAME\t.\n";
    reads("a.txt", transferred, "", "a.org");
    let dumped =
        "$ORIGIN .\nrpz.local IN SOA ns. root. 1 2 3 4 5\n$ORIGIN org.rpz.local.\na CNAME .\nns CNAME .\n";
    reads("a.db", dumped, "", "a.org|ns.org");
    reads(
        "a.rpz",
        "30.0.2.0.192.rpz-ip CNAME .\n",
        "--expand-ranges",
        "192.0.2.0|192.0.2.1|192.0.2.2|192.0.2.3",
    );
}

fn indicators(patterns: &[&str]) -> String {
    let object =
        |pattern: &&str| format!(r#"{{"type": "indicator", "labels": ["x"], "pattern": "{pattern}"}}"#);
    patterns.iter().map(object).collect::<Vec<_>>().join(",\n")
}

#[test]
fn stix_patterns_give_their_names_and_addresses() {
    let objects = indicators(&[
        "[domain-name:value='a.org']",
        "[domain-name:value = 'b.org' OR url:value = 'https://x.org/'] OR [ipv4-addr:value = '192.0.2.7/32']",
        "[domain-name:value IN ('c.org', 'd.org')]",
        "[network-traffic:dst_ref.type = 'ipv4-addr' AND network-traffic:dst_ref.value = '192.0.2.8']",
        "[email-addr:value = 'e@x.org']",
        "[domain-name:value != 'x.org']",
        "[domain-name:value NOT IN ('x.org', 'y.org', 'z.org')]",
        "[ipv4-addr:value = '192.0.2.9' AND network-traffic:dst_port = 443]",
        "[file:hashes.'SHA-256' = 'aa']",
    ]);
    let others = r#"{"type": "malware", "name": "m.org"},
                    {"type": "indicator", "revoked": true, "pattern": "[domain-name:value = 'old.org']"}"#;
    let bundle = format!(r#"{{"type": "bundle", "objects": [{objects}, {others}]}}"#);
    for columns in ["", "pattern", "domain"] {
        let notes = reads("a.stix2", &bundle, columns, "192.0.2.7|192.0.2.8|a.org|b.org|c.org|d.org|e@x.org");
        assert!(notes.contains("5 rules skipped") && notes.contains("1 revoked indicator"), "{notes}");
    }
    let versions = r#"[{"id": "i", "type": "indicator", "pattern": "[domain-name:value = 'a.org']"},
                       {"id": "j", "type": "indicator", "pattern": "[domain-name:value = 'b.org']"},
                       {"id": "i", "revoked": true}, {"type": "domain-name", "value": "c.org"}]"#;
    noted("a.json", versions, "", "b.org", "1 object with a value but no pattern skipped");
    reads("a.json", &bundle, "name", "m.org");
    reads("a.json", indicators(&["[domain-name:value = 'a.org']"]), "", "a.org");
    let others = indicators(&["rule a {}", "alert tcp any", "[domain-name:value = 'a.org']"]);
    noted("a.jsonl", others.replace(",\n", "\n"), "", "a.org", "most of its rules");
    reads("a.csv", "id,ioc\n1,[domain-name:value = 'a.org']\n", "ioc", "a.org");
    refused("a.json", r#"[{"type": "x", "pattern": "a.*"}]"#, "", "several columns");
}

#[test]
fn a_feed_yields_to_a_universe_and_to_a_later_column() {
    assert_eq!(over(&["||a.org^", "a.org"], "a.txt", "||a.org^\n", "").unwrap(), "||a.org^");
    assert_eq!(over(&["a.org"], "a.txt", "||a.org^\n", "").unwrap(), "a.org");
    assert_eq!(universe("u.txt", "0.0.0.0 a.org\n0.0.0.0 b.org\nodd\n", &[]).unwrap().len(), 3);
    let hosts = "0.0.0.0\ta.org\tads\n0.0.0.0\tb.org\tspam\n";
    reads("a.txt", hosts, "1 --no-header", "a.org|ads|b.org|spam");
    reads("a.tsv", "127.0.0.1\tann\n127.0.0.1\tbo\n10.0.0.5\tcy\n", "1 --no-header", "10.0.0.5|127.0.0.1");
    reads("a.txt", hosts, "3 --no-header", "ads|spam");
    for column in ["1", "2"] {
        reads("a.txt", "0.0.0.0 a.org\n0.0.0.0 b.org\n", &format!("{column} --no-header"), "a.org|b.org");
    }
}

#[test]
fn ranges_are_warned_of_or_expanded_within_the_limit() {
    let list = "192.0.2.7/32\n192.0.2.9/31\n192.0.2.254 - 192.0.3.0\n2001:db8::/127\n::1/128\n";
    let all = "192.0.2.254|192.0.2.255|192.0.2.7|192.0.2.8|192.0.2.9|192.0.3.0|2001:db8::|2001:db8::1|::1";
    reads("a.txt", list, "--expand-ranges", all);
    reads("a.txt", list, "--expand-ranges --normalize=ip", all);
    assert!(warnings("a.txt", list, "").contains("3 ranges of addresses, the first on line 2"));
    assert!(warnings("a.txt", list, "--normalize=ip --drop-invalid").contains("3 ranges"));
    for wide in ["0.0.0.0/0", "::/0", "2001:db8::/32", "1.0.0.0/8\n2.0.0.0/8\n3.0.0.0/8"] {
        refused("a.txt", wide, "--expand-ranges", "more than 50000000 addresses");
    }
    reads(
        "a.txt",
        "192.0.2.0/255.255.255.254\n192.0.2.7-8\n",
        "--expand-ranges",
        "192.0.2.0|192.0.2.1|192.0.2.7|192.0.2.8",
    );
    assert!(warnings("a.txt", "192.0.2.9-192.0.2.1\n192.0.2.0/33\n", "--expand-ranges").contains("2 ranges"));
    reads("a.txt", "2001:db8::/32\n7/32\n", "", "2001:db8::/32|7/32");
    assert_eq!(universe("u.txt", "192.0.2.7/32\n", &[]).unwrap(), ["192.0.2.7/32"]);
    assert_eq!(over(&["192.0.2.7/32"], "a.txt", "192.0.2.7/32\n", "").unwrap(), "192.0.2.7/32");
}

#[test]
fn what_stands_for_more_than_one_name_gets_a_warning() {
    for (warning, values) in [
        ("1 wildcard,", &["*.a.org", ".a.org", "ad*.a.org", "192.0.2.*"][..]),
        ("with a port", &["192.0.2.1:80", "[2001:db8::1]:443", "a.org:8080"]),
        (
            "--split",
            &["a@x.org ::: b@x.org", "a.org|192.0.2.1", "192.0.2.1 192.0.2.2", "A <a@x.org>; B <b@x.org>"],
        ),
        ("an ad blocker's rule", &["||a.org/x"]),
    ] {
        for (value, flags) in values.iter().flat_map(|value| [(value, ""), (value, "--normalize=lower")]) {
            assert!(warnings("a.txt", value, flags).contains(warning), "{value}");
        }
    }
    for value in
        ["2001:db8::1:80", "10:30", "a-b.org", "2024-01-02", "Doe, Jane", "https://a.org/", "3*4", ".5"]
    {
        assert_eq!(warnings("a.txt", value, ""), "", "{value}");
    }
}
