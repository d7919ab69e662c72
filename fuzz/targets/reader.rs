//! Fuzzes the reader of sets and universes.
//!
//! An input's first line has words between spaces: the file's extension, letters and digits for options, and
//! any columns, as in `csv i first last`. The rest is the file.

#![no_main]

use std::path::Path;

use qpso_reader::ColumnOptions;
use qpso_sets::{
    Identifiers, KeepGroup, ReadError, ReadOptions, Report, Source, Universe, is_unprintable,
    read_identifiers, read_records, read_set, read_universe,
};

const EXTENSIONS: [&str; 5] = ["txt", "csv", "csv.gz", "json", "jsonl"];
const FORMS: [&str; 9] =
    ["lower", "email", "phone", "domain", "ip", "integer", "lower,none", "email+sha256", "sha256"];
const FURTHER_FORMS: [&str; 5] = ["google-email", "uid2-email", "meta-phone", "iban", "date"];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(end) = input.iter().position(|&byte| byte == b'\n') else { return };
    let line = String::from_utf8_lossy(&input[..end]);
    let mut words = line.split(' ');
    let extension = words.next().filter(|word| EXTENSIONS.contains(word)).unwrap_or(EXTENSIONS[0]);
    let letters = words.next().unwrap_or_default();
    let options = options(letters, words.collect());

    // Listing millions of addresses is no fault, and would take all the fuzzer's time.
    if options.expand_ranges && !has_only_narrow_ranges(&input[end + 1..]) {
        return;
    }
    let file = tempfile::Builder::new().suffix(&format!(".{extension}")).tempfile().unwrap();
    std::fs::write(&file, &input[end + 1..]).unwrap();
    read_in_every_way(file.path(), &options);
    read_with_columns(file.path(), &options, letters);
});

/// Whether a file has only addresses, and ranges of a few: `/3N` of IPv4, or `/12N`.
fn has_only_narrow_ranges(file: &[u8]) -> bool {
    let is_narrow = |bits: &[u8]| matches!(bits, [b'3', b'0'..=b'9', ..] | [b'1', b'2', b'0'..=b'9', ..]);
    let is_text = file.iter().all(|byte| byte.is_ascii_hexdigit() || b".:/;\n".contains(byte));
    let is_v4 = !file.contains(&b':');
    is_text
        && file.split(|&byte| byte == b'/').skip(1).all(|bits| is_narrow(bits) && is_v4 == (bits[0] == b'3'))
}

fn options(letters: &str, columns: Vec<&str>) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.columns = columns.into_iter().map(Into::into).collect();
    for letter in letters.chars() {
        match letter {
            'i' => options.ignore_unknown = true,
            'p' => options.plain = true,
            's' => options.sheet = Some("Sheet1".into()),
            'h' | 'n' => options.header = Some(letter == 'h'),
            'e' => options.encoding = "shift_jis".parse().ok(),
            'd' => (options.drop_missing, options.drop_invalid) = (true, true),
            'k' => options.keep_rounded = true,
            'r' => options.region = "US".parse().ok(),
            'x' => options.hashed = true,
            ';' => options.split = Some(";".into()),
            '/' => options.expand_ranges = true,
            '|' => options.form = options.form.for_keys(options.columns.len()).unwrap_or_default(),
            '1'..='9' => options.form = FORMS[letter as usize - '1' as usize].parse().unwrap(),
            'A'..='E' => options.form = FURTHER_FORMS[letter as usize - 'A' as usize].parse().unwrap(),
            _ => {}
        }
    }
    options
}

fn read_in_every_way(file: &Path, options: &ReadOptions) {
    let identifiers = shown(read_identifiers(file, options)).map(|(set, report)| {
        assert_eq!(report.elements, set.len() as u64);
        // The daemon that stores the set spells it again.
        let form = options.checked_form().unwrap();
        assert!(set.iter().all(|key| form.apply(key, None).as_deref() == Ok(key)));
        set
    });
    check_records(file, options, identifiers.as_ref());

    let own = shown(read_universe(file, options)).map(|(universe, report)| {
        assert_eq!(report.elements, universe.size() as u64);
        universe
    });
    let other = Universe::from_elements(["a", "B", "1", "a@example.com"]).unwrap();
    for universe in own.iter().chain([&other]) {
        let Some((set, report)) = shown(read_set(file, universe, options)) else { continue };
        assert_eq!(report.elements, set.count());
        assert!(report.unknown == 0 || options.ignore_unknown);
    }
}

/// With the letter `+`, also reads the columns `value` to sum and `group` to group by.
fn read_with_columns(file: &Path, options: &ReadOptions, letters: &str) {
    let mut wanted = ColumnOptions::default();
    (wanted.offered.sums, wanted.offered.groups) = (vec!["value".into()], vec!["group".into()]);
    wanted.offered.merge_rows = letters.contains('m');
    wanted.offered.keep_group = letters.contains('m').then_some(KeepGroup::Last);
    wanted.decimal_mark = letters.find([',', '.']).map(|at| letters[at..=at].parse().unwrap());
    let read =
        letters.contains('+').then(|| Source::Path(file.into()).identifiers_with_columns(options, &wanted));
    if let Some(((set, columns), _)) = read.and_then(shown) {
        assert_eq!([columns.values[0].units.len(), columns.groups[0].numbers.len()], [set.len(); 2]);
    }
}

/// Checks that `read_records` returns the rows of exactly the identifiers that were read.
fn check_records(file: &Path, options: &ReadOptions, identifiers: Option<&Identifiers>) {
    // Selecting every key would also select the header, which is refused.
    let select = |key: &str| identifiers?.find(key).map(str::to_owned);
    let Some((records, _)) = shown(read_records(file, None, options, select)) else { return };
    let mut keys: Vec<_> = records.rows.iter().map(|row| row.key.as_str()).collect();
    keys.dedup();
    assert_eq!(keys, identifiers.into_iter().flat_map(Identifiers::iter).collect::<Vec<_>>());

    let mut widths = records.rows.iter().map(|row| &row.cells).chain(&records.header).map(Vec::len);
    let first = widths.next();
    assert!(widths.all(|width| Some(width) == first));
}

/// Asserts that the reader's notes and errors are printable. They go to a terminal, which the file must not
/// control.
fn shown<T>(read: Result<(T, Report), ReadError>) -> Option<(T, Report)> {
    let lines = match &read {
        Ok((_, report)) => [report.notes(), vec![report.form.clone()]].concat(),
        Err(error) => vec![error.for_owner()],
    };
    assert!(!lines.concat().contains(is_unprintable), "{lines:?}");
    read.ok()
}
