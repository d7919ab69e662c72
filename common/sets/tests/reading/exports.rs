//! Tests of files as database shells, data frames and threat feeds write them.

use super::*;

#[test]
fn rules_and_footers_of_database_shells_are_no_elements() {
    for text in [
        "id,email\n--,-----\n1,a@x.org\n\n(1 rows affected)\n",
        "  email  \n---------\n a@x.org\n(1 row)\n",
        " id |  email\n----+---------\n  1 | a@x.org\n(1 row)\n",
    ] {
        noted("a.csv", text, "email", "a@x.org", "2 rule or footer lines skipped");
    }
    reads("a.csv", "id,email\n1,---\n", "email", "---");
    reads("a.txt", "---\n(2 rows)\n", "--plain", "(2 rows)|---");
}

#[test]
fn a_declared_header_takes_no_data_unseen() {
    let feed = "# Updated: daily, at noon\n# seen,ip\n2024-01-01,192.0.2.1\n2024-01-02,192.0.2.2\n";
    noted("a.csv", feed, "2 --header", "192.0.2.1|192.0.2.2", "the comment on line 2 taken as the header");
    noted("a.csv", "a@x.org\nb@x.org\n", "1 --header", "b@x.org", "skipped though it looks like data");
}

#[test]
fn a_first_line_that_is_unlike_the_rest_gets_a_note() {
    for (first, rest) in [("0", "a@x.org\nb@x.org"), ("user.email", "v@x.org\nw@x.org"), ("(*)", "555\n556")]
    {
        let text = format!("{first}\n{rest}");
        noted("a.csv", &text, "", &text.replace('\n', "|"), "if it is a header, add --header");
    }
}

#[test]
fn rows_are_not_taken_for_keys_unseen() {
    reads("a.csv", "a@x.org|1\nb@x.org|2\n", "1 --no-header", "a@x.org|b@x.org");
    noted("a.txt", "1|a\n2|b\n", "", "1|a|2|b", "though every line has a pipe");
    noted("a.txt", "a.org 1\nb.org 2\n", "1 --no-header", "a.org 1|b.org 2", "every line has a space");
}

#[test]
fn rows_that_may_be_lost_or_misread_get_a_warning() {
    noted("a.tsv", "sku\tname\n1\t\"big\n2\tpipe 3\"\n4\tnut\n", "sku", "1|4", "a stray quote");
    assert_eq!(reads("a.csv", "id,street\n1,\"Main St\nOslo\"\n", "id", "1"), "");
    let joined = "id,email\n1,a@x.org\nid,phone\n3,555\n";
    noted("a.csv", joined, "email", "555|a@x.org|phone", "like another header, on line 3");
}

#[test]
fn other_comments_and_pasted_punctuation_get_a_note() {
    noted("a.txt", "! title\na.org\n", "", "! title|a.org", "like a comment");
    noted("a.txt", "// note\nco.uk\n", "", "// note|co.uk", "like a comment");
    for value in ["a@x.org;", "'a@x.org'", "'00123"] {
        noted("a.txt", value, "", value, "a list's punctuation");
    }
}

#[test]
fn floats_from_data_frames_are_refused_once_they_are_long() {
    for value in ["9007199254740992.0", "1.2345678901234568E17"] {
        refused("a.csv", format!("id\n{value}\n"), "id --normalize=integer", "--keep-rounded");
    }
    reads("a.csv", "id\n900719925474099.0\n", "id --normalize=integer", "900719925474099");
}

#[test]
fn missing_values_are_known_in_each_tools_spelling() {
    reads("a.txt", "[NULL]\n(NULL)\nNAN\nNONE\n#SPILL!\nNan\n", "--drop-missing --normalize=lower", "nan");
    refused("a.txt", "a@x.org\nNULL\n", "--normalize=email", "with --drop-missing");
}

#[test]
fn telephone_numbers_are_not_made_up() {
    refused("a.txt", "4915112345678", "--normalize=phone --region=DE", "may have lost its +");
    refused("a.txt", "+49 30 123456 / 123457", "--normalize=phone", "not one whole telephone number");
    reads("a.txt", "9123456789\n919123456789\n", "--normalize=phone --region=IN", "+919123456789");
    assert!("UK".parse::<qpso_sets::Region>().is_err() && "gb".parse::<qpso_sets::Region>().is_ok());
}

#[test]
fn older_western_encodings_are_not_passed_off_as_windows() {
    for bytes in [&b"Jos\x8e\nRen\x8e\nGarc\x92a\n"[..], b"Jos\x82\nRen\x82\n"] {
        refused("a.txt", bytes, "", "--encoding");
    }
}
