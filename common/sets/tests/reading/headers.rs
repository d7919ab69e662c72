//! Tests of header detection, and of rows that do not match their header.

use super::*;

#[test]
fn a_column_is_never_silently_ignored() {
    for (name, text, cause) in [
        ("a.csv", "phone\n1\n2\n", "the file has one column, and it is not email"),
        ("a.txt", "phone\n1\n2\n", "the file has one column, and it is not email"),
        ("a.txt", "id|mail\n1|a@x.org\n", "no header with email"),
        ("a.txt", "1|a@x.org|Oslo\n2|b@x.org|Rome\n", "no header with email"),
        ("a.txt", "id, mail\n1, a@x.org\n", "no header with email"),
        ("a.txt", "id  email\n1   a@x.org\n", "set apart by spaces"),
        ("a.json", r#"[{"mail": "a@x.org"}]"#, "no header with email"),
    ] {
        refused(name, text, "email", cause);
    }
    noted("a.txt", "a@x.org\nb@x.org\n", "email", "a@x.org|b@x.org", "read as a list");
    reads("a.txt", "auth0|1\nauth0|2\n", "", "auth0|1|auth0|2");
}

#[test]
fn a_row_of_data_is_not_the_header() {
    for text in
        ["kind,value\nphone,1\nemail,x\nphone,2\n", "email,a@x.org\nphone,1\n", "a,b\n\nemail,x\n\nc,d\n"]
    {
        refused("a.csv", text, "email", "looks like data");
    }
    reads("a.csv", "Contact,Contact\nemail,phone\na@x.org,1\n", "email --header", "a@x.org");
    noted(
        "a.csv",
        "Account,17\n\nid,email\n1,a@x.org\n",
        "email",
        "a@x.org",
        "1 line above the header skipped",
    );
    reads("a.csv", "id,2024\n1,7\n", "2024", "7");
}

#[test]
fn columns_by_number_need_the_header_settled() {
    let table = "id,n\n1,x\n2,y\n";
    refused("a.csv", table, "1", "--header or --no-header");
    reads("a.csv", table, "2 --header", "x|y");
    reads("a.csv", table, "2 1 --no-header", "n,id|x,1|y,2");
    reads("a.txt", "1, x\n", "2 --no-header", "x");
    refused("a.csv", table, "3 --no-header", "no header with 3");
    refused("a.csv", table, "id --no-header", "give --column as a number");
}

#[test]
fn in_doubt_a_first_line_is_kept_with_a_note() {
    for text in ["admin\nuser1\nuser2", "alice\nbob1\ncarol2", "root\na@x.org\nb@x.org", "fig\npear"] {
        let mut sorted: Vec<_> = text.lines().collect();
        sorted.sort();
        noted(
            "a.csv",
            text,
            "",
            &sorted.join("|"),
            "line 1 taken as an element; if it is a header, add --header",
        );
    }
    reads("a.txt", "fig\npear\n", "--header", "pear");
    reads("a.csv", "email\na@x.org\n", "--no-header", "a@x.org|email");
    noted("a.csv", "phone_e164\n+12025550101\n", "", "+12025550101", "line 1 taken as a header");
}

#[test]
fn joined_exports_lose_their_repeated_headers() {
    let joined = "id,Email\n1,a@x.org\n\u{feff}id,email\n2,b@x.org\n";
    noted("a.csv", joined, "email", "a@x.org|b@x.org", "1 repeat of the header skipped, on line 3");
    reads("a.csv", "email\na@x.org\nemail\nb@x.org\n", "", "a@x.org|b@x.org");
    refused(
        "a.csv",
        "id,email\n1,a@x.org\nemail,id\nb@x.org,2\n",
        "email",
        "line 3: this is a second header",
    );
    reads("a.csv", "name\nfig\nname\n", "name", "fig|name");
    reads("a.csv", "email,channel,city\na@x.org,email,Oslo\n", "email", "a@x.org");
}

#[test]
fn a_short_row_is_refused_if_it_lacks_the_key_and_noted_if_not() {
    let table = "id,name,email\n1,ann,\n2,b@x.org\n";
    refused("a.csv", table, "email", "line 3: the row has too few fields");
    noted("a.csv", table, "id", "1|2", "1 row with fewer fields than the others, on line 3");
}

#[test]
fn pipes_and_declared_separators_make_columns() {
    for text in [
        "id|email\n1|a,b\n",
        "| id | email |\n|----|:-----:|\n| 1 | a,b |\n",
        "sep=~\nid~email\n1~a,b\n",
        "\u{feff}\"sep=¦\"\r\nid¦email\r\n1¦a,b\r\n",
        "SEP= \nid email\n1 a,b\n",
    ] {
        reads("a.txt", text, "email", "a,b");
    }
    refused("a.csv", "sep=;\nid;email\n1\n", "email", "line 3:");
}
