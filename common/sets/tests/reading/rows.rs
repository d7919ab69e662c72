//! Tests of `read_records`, which returns the rows of a file whose keys are in a result.

use qpso_sets::*;

/// Returns the header, if any, and the rows whose key is in `result`.
fn read(name: &str, text: &str, columns: &[&str], result: &[&str]) -> Result<Vec<Vec<String>>, ReadError> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(name);
    std::fs::write(&path, text).unwrap();
    let mut options = ReadOptions::default();
    options.columns = columns.iter().map(|&name| name.into()).collect();
    let (records, _) =
        read_records(&path, None, &options, |key| result.iter().copied().find(|element| *element == key))?;
    Ok(records.header.into_iter().chain(records.rows.into_iter().map(|row| row.cells)).collect())
}

#[test]
fn rows_follow_the_bytes_of_the_key_and_duplicates_the_file() {
    let rows = read("a.csv", "Sales of May\nn;id\nz;9\ny;10\nx;8\n\na;9\nz;9", &["id"], &["9", "10", "11"]);
    assert_eq!(rows.unwrap(), [["n", "id"], ["y", "10"], ["z", "9"], ["a", "9"], ["z", "9"]]);
}

#[test]
fn cells_are_as_written() {
    let text =
        "\u{feff}id, Note ,x\r\n cafe\u{301} ,\" a,\"\"b\"\"\r\nc \",\r\nfig\r\nkiwi,\"Big\" one,  \r\n";
    assert_eq!(
        read("a.csv", text, &["id"], &["café", "fig", "kiwi"]).unwrap(),
        [
            ["id", " Note ", "x"],
            [" cafe\u{301} ", " a,\"b\"\r\nc ", ""],
            ["fig", "", ""],
            ["kiwi", "\"Big\" one", "  "]
        ]
    );
}

#[test]
fn lists_composite_keys_and_empty_results() {
    assert_eq!(read("a.txt", "pear\nfig \nplum\n", &[], &["pear", "fig"]).unwrap(), [["fig "], ["pear"]]);
    assert_eq!(read("a.tsv", "a\tb\n1\t2\n2\t1\n", &["b", "a"], &["1,2"]).unwrap(), [["a", "b"], ["2", "1"]]);
    assert_eq!(read("a.csv", "id\n1\n2\n", &[], &[]).unwrap(), [["id"]]);
}

#[test]
fn a_guessed_header_that_is_in_the_result_is_refused() {
    let error = read("a.csv", "user\nroot\n", &[], &["user"]).unwrap_err();
    assert!(error.to_string().contains("line 1: this line looks like a header"), "{error}");
    assert_eq!(read("a.csv", "user\nroot\n", &["user"], &["user"]).unwrap(), [["user"]]);
}
