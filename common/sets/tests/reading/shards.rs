//! Checks that reading into shards agrees with reading into memory. Most other tests also read their files
//! through the `_both_ways` helpers here, which compare the two.

use std::path::Path;

use super::*;

fn three() -> Shards {
    Shards::new(3).unwrap()
}

fn merged(shards: &SortedShards) -> Vec<String> {
    let mut texts = Vec::new();
    let copy = |text: &str| {
        texts.push(text.to_owned());
        Ok(())
    };
    shards.for_each(copy).unwrap();
    texts
}

type Read<T> = Result<(T, Report), ReadError>;

fn assert_same<A, B, V: PartialEq + std::fmt::Debug>(
    (whole, of_whole): (&Read<A>, impl Fn(&A) -> V),
    (cut, of_cut): (&Read<B>, impl Fn(&B) -> V),
) {
    assert_eq!(
        cut.as_ref().map(|(read, report)| (of_cut(read), report)).map_err(ReadError::for_owner),
        whole.as_ref().map(|(read, report)| (of_whole(read), report)).map_err(ReadError::for_owner)
    );
}

pub fn identifiers_both_ways(path: &Path, options: &ReadOptions) -> Read<Identifiers> {
    let whole = read_identifiers(path, options);
    assert_same(
        (&whole, |set| set.iter().map(String::from).collect()),
        (&Source::from(path).identifiers_in_shards(three(), options), |set| merged(set.elements())),
    );
    whole
}

pub fn universe_both_ways(path: &Path, options: &ReadOptions) -> Read<Universe> {
    let whole = read_universe(path, options);
    assert_same(
        (&whole, |universe| *universe.digest()),
        (&Source::from(path).universe_in_shards(three(), options), |universe| *universe.digest()),
    );
    whole
}

pub fn set_both_ways(path: &Path, universe: &Universe, options: &ReadOptions) -> Read<Bitmap> {
    let lines = listed(universe).join("\n");
    let cut = with_file("all.txt", lines, |path| {
        Source::from(&*path).universe_in_shards(three(), &flags("--plain"))
    });
    let (cut, whole) = (cut.unwrap().0, read_set(path, universe, options));
    assert_eq!(cut.digest(), universe.digest());
    let sorted = |set: &Bitmap| {
        let mut elements: Vec<String> = universe.select(set).map(String::from).collect();
        elements.sort();
        elements
    };
    assert_same(
        (&whole, sorted),
        (&Source::from(path).set_in_shards(&cut, options), |set| merged(set.elements())),
    );
    whole
}

/// Returns a table longer than two of the reader's 8 MiB pieces. Its rows span several lines and hold
/// multi-byte characters, so that pieces end in the middle of both.
fn long_table() -> String {
    let note = "日本語\r\n".repeat(90);
    let rows = (0..20_000).map(|number| format!("\"{note}\",id-{}\r\n", number % 19_000));
    ["note,id\r\n".into()].into_iter().chain(rows).collect()
}

#[test]
fn a_file_of_several_pieces_reads_as_it_does_whole() {
    let (table, options) = (long_table(), options(&["id"]));
    let read = |name, bytes: &[u8]| with_file(name, bytes, |path| identifiers_both_ways(&path, &options));
    for (name, bytes) in
        [("a.csv", table.as_bytes()), ("a.csv.zst", &zstd::encode_all(table.as_bytes(), 1).unwrap())]
    {
        let (set, report) = read(name, bytes).unwrap();
        assert_eq!((set.len(), report.duplicates), (19_000, 1000));
    }
    let error = read("a.csv", (table + "too,many,fields\r\n").as_bytes()).err().unwrap();
    assert!(error.starts_with("a.csv, line 1820002: the row has 3 fields"), "{error}");

    let json = format!("[{}7]", format!("1,{}\n", " ".repeat(1000)).repeat(10_000));
    assert_eq!(bare("numbers.txt", json, "").unwrap().0, "1|7");
}

#[test]
fn what_only_a_later_piece_shows_is_refused() {
    let list = format!("{}\n", "x".repeat(999)).repeat(9000);
    let read = |bytes: Vec<u8>, words| {
        let read = with_file("a.txt", bytes, |path| {
            Source::from(&*path).identifiers_in_shards(three(), &flags(words))
        });
        read.map(|(set, _)| set.elements().total())
    };
    let with = |end: &[u8]| [list.as_bytes(), end].concat();
    for end in [&b"caf\xe9\n"[..], b"\0\n", b"cut \xe6\x97"] {
        assert!(read(with(end), "").unwrap_err().starts_with("a.txt, line 9001: the file starts as UTF-8"));
    }
    assert_eq!(read(with(b"caf\xe9\n"), "--encoding=windows-1252"), Ok(2));
    let packed = zstd::encode_all(list.repeat(2).as_bytes(), 1).unwrap();
    assert!(read(packed[..packed.len() - 1].into(), "").unwrap_err().contains("cut short"));
    assert!(read(("\n".repeat(9 << 20) + "id,name\n1,a\n").into(), "").unwrap_err().contains("too few rows"));
}

#[test]
fn each_shard_of_a_universe_is_a_universe_and_may_be_empty() {
    let shards = Shards::new(16).unwrap();
    let (cut, _) = Source::from(Path::new("1..11")).universe_in_shards(shards, &options(&[])).unwrap();
    let numbers: Vec<String> = (1..=11).map(|number| number.to_string()).collect();
    assert_eq!(merged(cut.elements()), numbers);
    for shard in shards.all() {
        let mut builder = UniverseBuilder::default();
        for number in numbers.iter().filter(|number| shards.of_element(number) == shard) {
            builder.insert(number).unwrap();
        }
        assert_eq!(builder.finish_shard().digest(), cut.shard_digest(shard));
    }
}

#[test]
fn a_set_in_memory_is_cut_as_its_file_is() {
    let digest = |text: &str| {
        let read = with_file("a.txt", text, |path| {
            Source::from(&*path).identifiers_in_shards(three(), &options(&[]))
        });
        read.unwrap().0.digest()
    };
    let in_memory = ShardedSet::of(&Identifiers::new(["1", "2", "3", "4"]), three()).unwrap().digest();
    assert!(in_memory == digest("4\n2\n1\n3\n2\n") && in_memory != digest("1\n2\n3\n"));
}
