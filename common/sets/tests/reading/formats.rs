//! Tests of compressed files, text encodings and JSON.

use encoding_rs::*;

use super::*;

const TABLE: &str = "id,email\n1,a@x.org\n2,b@x.org\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn packed_files_read_whole_or_not_at_all() {
    let (whole, (start, end)) = (TABLE.as_bytes(), TABLE.as_bytes().split_at(19));
    for packed in [
        gzip(whole),
        [gzip(start), gzip(end)].concat(),
        [zstd(start), zstd(end)].concat(),
        zip(&[("data/a.csv", whole), ("__MACOSX/._a.csv", b"\0")]),
        zip(&[("a.csv.gz", &gzip(whole))]),
    ] {
        reads("a.bin", &packed, "email", "a@x.org|b@x.org");
        assert!(bare("a.bin", &packed[..packed.len() - 3], "email").is_err());
    }
    reads("a.csv.gz", gzip(b"\"x\"\ny\n"), "--no-header", "x|y");
    refused(
        "a.zip",
        zip(&[("a", whole), ("b", whole)]),
        "",
        "several files: unpack the one to read. Its files are",
    );
    refused("a.gz", gzip(&gzip(&gzip(whole))), "", "more than twice");
    refused("a.gz", gzip(&[&[b'a'; 257][..], b"ustar\0"].concat()), "", "a tar archive");
    refused("a.xz", b"\xfd7zXZ\0", "", "not by gzip, zstd or zip");
}

#[test]
fn limits_hold_for_what_is_unpacked() {
    refused("a.gz", gzip(&vec![b'x'; 3 << 20]), "", "the line is longer");
    let frame = zstd(&vec![b'\n'; 1 << 24]);
    let error = with_file("a.zst", frame.repeat(129), |path| read_identifiers(&path, &flags(""))).err();
    assert!(error.unwrap().contains("above the limit of 2 GiB"));
}

#[test]
fn other_scripts_are_not_passed_off_as_western() {
    for (encoding, words) in [
        (SHIFT_JIS, &["東京", "山田", "ソウル", "大阪市北区"][..]),
        (EUC_JP, &["東京", "さくら"]),
        (ISO_2022_JP, &["東京"]),
        (GBK, &["北京", "王", "上海市"]),
        (BIG5, &["台北", "高雄市"]),
        (EUC_KR, &["서울", "김"]),
        (WINDOWS_1251, &["Москва", "Ян", "Иванов"]),
        (KOI8_R, &["Москва"]),
        (WINDOWS_1253, &["Αθήνα"]),
        (WINDOWS_1250, &["Łódź", "Wrocław"]),
    ] {
        for word in words {
            let text = format!("id,name\n1,{word}\n");
            let bytes = encoding.encode(&text).0;
            refused("a.csv", &bytes, "name", "--encoding");
            reads("a.csv", &bytes, &format!("name --encoding={}", encoding.name()), word);
        }
    }
}

#[test]
fn western_text_needs_no_flag_and_utf8_ignores_it() {
    for word in ["Müller", "Zoë", "François", "São João", "Hämäläinen", "O’Brien", "5 €", "Ærø", "à"]
    {
        noted("a.txt", WINDOWS_1252.encode(word).0, "", word, "read as Windows-1252");
    }
    noted("a.txt", "東京", "--encoding=cp932", "東京", "valid UTF-8, so not read as Shift_JIS");
    refused("a.txt", b"\x93\x8c\x8b", "--encoding=shift_jis", "cut short");
    refused("a.txt", b"caf\xe9", "--encoding=utf-8", "line 1");
}

#[test]
fn every_shape_of_json_reads_alike() {
    for (text, columns) in [
        ("\u{feff}[\n {\"id\": \"\\u0061\"},\n null, {\"id\": 12345678901234567891}\n]", "id"),
        (r#"{"total": 2, "data": [{"u": {"id": "a"}}, {"u": {"id": 12345678901234567891}}]}"#, "u.id"),
        (r#"[["n", "id"], [1, "a"], [2, 12345678901234567891]]"#, "id"),
        (r#"["a", 12345678901234567891]"#, ""),
        (r#"{"elements": ["a", "12345678901234567891"], "accepted": ["b"]}"#, ""),
    ] {
        for name in ["a.json", "stdin"] {
            reads(name, text, columns, "12345678901234567891|a");
        }
    }
    reads("a.jsonl", "{\"id\": \"a\"}\n\n{\"x\": [1]}\n{\"x\": 1, \"id\": \"b\\tc\"}", "id", "a|b\tc");
    reads("a.jsonl", "[{\"id\": 1}, {\"id\": 2}]", "id", "1|2");
    reads("a.txt", "[::1]\n{8d3c}\n", "", "[::1]|{8d3c}");
    let long = format!("[{}\"a\"]", "\"a\",".repeat(600_000));
    reads("a.json", long, "", "a");
}

#[test]
fn json_that_has_no_one_key_is_refused() {
    for (text, cause) in [
        ("{\"id\": 1}\n{\"id\": [[2]]}", "record 2: the key is a list"),
        ("{\"id\": 1}\n{\"id\": {\"a\": 2}}", "record 2: the key is a list"),
        ("{\"id\": 1, \"id\": 2}", "record 1: the key is a list, an object or several values"),
        ("{\"id\": \"a\\u0000\"}", "the key is not text"),
        ("{\"id\": 1}\n{\"id\": secret}", "line 2: the JSON is malformed"),
        ("{\"id\": 1}\n{\"id\": \"a", "the JSON is cut short"),
        ("{\"id\": 1}\n{\"ID\": 2}", "two columns have the name"),
        (r#"{"id": "request-7", "data": [{"id": 1}]}"#, "and also an array of records"),
        ("[{\"id\": 1}, 2]", "record 2 of the JSON is not of the first one's kind"),
    ] {
        refused("a.json", text, "id", cause);
    }
    for name in ["a.json", "a.jsonl", "a.txt"] {
        refused(name, "// exported\n[{\"id\": 1}]", "", "line 1: the JSON is malformed");
    }
    refused("a.json", "[[{\"a\": 1}, 2]]", "id", r#"Its columns are "{"a": 1}", "2""#);
    refused("a.json", "[".repeat(100_000), "id", "cut short");
}
