//! Tests of comments in set files, and of hosts files.

use super::*;

#[test]
fn feeds_lose_their_comments() {
    let feed = "####\n# A \"feed, of: things\n#\n#Updated: today\n#-----\n192.0.2.1\n  # more\n#192.0.2.2\n\
                192.0.2.3 # seen, twice\n192.0.2.4\t#x\n";
    for name in ["a.txt", "a.csv", "a.netset"] {
        noted(name, feed, "", "192.0.2.1|192.0.2.3|192.0.2.4", "7 comments skipped, the first on line 1");
    }
    let ranges = "; A list\n; Expires: soon\n192.0.2.0/24 ; R1\n198.51.100.0/24 ; R2\n";
    noted("a.txt", ranges, "", "192.0.2.0/24|198.51.100.0/24", "2 comments cut");
    assert_eq!(universe("a.txt", ranges, &[]).unwrap(), ["192.0.2.0/24", "198.51.100.0/24"]);
    reads("a.txt", "a.example\t# x\nb.example\t# y\n", "", "a.example|b.example");
    reads("a.txt", "# fruit\npear # ripe\nfig\n", "", "fig|pear");
}

#[test]
fn values_with_a_marker_stay_values() {
    for values in
        ["#ff0000|#tag|a.example|b.example", "##chat|;)|C#|a;b|https://a.example/#top", "Flat # 4|Flat #5"]
    {
        reads("a.txt", values.replace('|', "\n"), "", values);
    }
    noted("a.txt", "Acme Inc # old\n", "", "Acme Inc # old", "kept whole with what may be a comment");
    reads("a.csv", "id\n\"# a\"\n\"b # c\"\n", "id", "# a|b # c");
    reads("a.txt", "# a\nb # c\n", "--plain", "# a|b # c");
    assert_eq!(
        over(&["# a", "b # c", "b", "d"], "a.txt", "# a\n# z\nb # c\nd # e\n", "").unwrap(),
        "# a|b # c|d"
    );
}

#[test]
fn tables_keep_rows_that_start_like_comments() {
    reads("a.csv", "#,email\n1,a@x.org\n#N/A,b@x.org\n# end\n", "email", "a@x.org|b@x.org");
    reads("a.csv", "n;email\n;a@x.org\n", "email", "a@x.org");
    noted(
        "a.csv",
        "order,email\n# 12,a@x.org\n",
        "email",
        "a@x.org",
        "kept as data though marked like a comment",
    );
    reads("a.csv", "n,host\n1,a.example # old\n", "host", "a.example");
}

#[test]
fn a_header_may_stand_in_the_comments() {
    let dump = "# Columns: domain\n# id,domain\n#\n1,a.example\n# id,domain\n2,b.example\n# 2 entries\n";
    noted("a.csv", dump, "domain", "a.example|b.example", "the comment on line 2 taken as the header");
    reads("a.csv", dump, "id", "1|2");
    reads("a.txt", "#id\tdomain\n1\ta.example\n", "id", "1");
    refused("a.csv", "# id,domain\n1,x,a.example\n2,y,b.example\n", "domain", "no header with domain");
}

#[test]
fn a_hosts_file_gives_the_names_that_it_blocks() {
    let hosts = "127.0.0.1\tlocalhost\n::1 ip6-localhost\n255.255.255.255 broadcasthost\nfe80::1%lo0 localhost\n\
                 0.0.0.0 0.0.0.0\n0.0.0.0 a.example b.example#ads\n127.0.0.1\tc.example\nd.example\n";
    reads("hosts", hosts, "", "a.example|b.example|c.example|d.example");
    reads("hosts", "0.0.0.0\ta.example\n0.0.0.0\tb.example\n", "domain", "a.example|b.example");
    assert_eq!(
        over(&["0.0.0.0 a.example", "a.example"], "a", "0.0.0.0 a.example", "").unwrap(),
        "0.0.0.0 a.example"
    );
    noted("a.txt", "192.0.2.1 scanner\n", "", "192.0.2.1 scanner", "with more than an IP address");
}
