//! Tests of Parquet files, written with the `parquet` crate.

use std::sync::Arc;

use ::parquet::basic::{Compression, Encoding};
use ::parquet::data_type::{
    ByteArray, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, Int32Type, Int64Type,
};
use ::parquet::file::properties::{WriterProperties, WriterVersion};
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;
use rand::{Rng, SeedableRng, rngs::StdRng};

use super::*;

/// Writes a file with one optional column and two row groups, each holding `values` and then a null.
fn file<T: DataType>(column: &str, values: &[T::T], properties: WriterProperties) -> Vec<u8> {
    let schema = parse_message_type(&format!("message m {{ optional {column}; }}")).unwrap();
    let mut writer = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties)).unwrap();
    let levels = [vec![1; values.len()], vec![0]].concat();
    for _ in 0..2 {
        let mut group = writer.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<T>().write_batch(values, Some(&levels), None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

fn typed<T: DataType>(column: &str, values: &[T::T]) -> Result<String, String> {
    bare("a.parquet", file::<T>(column, values, WriterProperties::new()), "").map(|(elements, _)| elements)
}

fn texts(
    count: usize,
    version: WriterVersion,
    encoding: Option<Encoding>,
    codec: Compression,
) -> (Vec<u8>, String) {
    let texts: Vec<String> = (0..count).map(|n| format!("é{n:04}{}", "x".repeat(n % 7))).collect();
    let values: Vec<ByteArray> = texts.iter().map(|text| text.as_str().into()).collect();
    let properties = WriterProperties::builder().set_writer_version(version).set_compression(codec);
    let properties = match encoding {
        Some(encoding) => properties.set_dictionary_enabled(false).set_encoding(encoding),
        None => properties,
    };
    (file::<ByteArrayType>("binary id (STRING)", &values, properties.build()), texts.join("|"))
}

const ENCODINGS: [Option<Encoding>; 4] =
    [None, Some(Encoding::PLAIN), Some(Encoding::DELTA_BYTE_ARRAY), Some(Encoding::DELTA_LENGTH_BYTE_ARRAY)];

#[test]
fn every_encoding_and_codec_reads_alike() {
    use Compression::*;
    for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
        for encoding in ENCODINGS {
            for codec in [UNCOMPRESSED, SNAPPY, LZ4_RAW, GZIP(Default::default()), ZSTD(Default::default())] {
                for count in [1, 700] {
                    let (bytes, expected) = texts(count, version, encoding, codec);
                    reads("a.parquet", bytes, "ID", &expected);
                }
            }
        }
    }
}

#[test]
fn typed_values_are_the_text_that_an_export_would_hold() {
    assert_eq!(typed::<Int64Type>("int64 id", &[i64::MAX, -1]).unwrap(), "-1|9223372036854775807");
    assert_eq!(typed::<Int32Type>("int32 id (INTEGER(32, false))", &[-1]).unwrap(), "4294967295");
    assert_eq!(typed::<Int32Type>("int32 id (DATE)", &[-36_524, 19_782]).unwrap(), "1870-01-01|2024-02-29");
    assert_eq!(typed::<Int32Type>("int32 id (DECIMAL(5, 2))", &[-5, 12_300]).unwrap(), "-0.05|123");
    for instant in ["TIMESTAMP(MILLIS, true)", "TIMESTAMP_MILLIS"] {
        let instants = typed::<Int64Type>(&format!("int64 id ({instant})"), &[0, 1500]).unwrap();
        assert_eq!(instants, "1970-01-01T00:00:00Z|1970-01-01T00:00:01.5Z");
    }
    assert_eq!(typed::<Int32Type>("int32 id (TIME(MILLIS, true))", &[3_660_500]).unwrap(), "01:01:00.5");
    assert_eq!(
        typed::<Int64Type>("int64 id (TIMESTAMP(NANOS, false))", &[-1]).unwrap(),
        "1969-12-31T23:59:59.999999999"
    );
    assert_eq!(typed::<DoubleType>("double id", &[101.0, 0.5]).unwrap(), "0.5|101");
    let fixed = |column, bytes: Vec<u8>| typed::<FixedLenByteArrayType>(column, &[bytes.into()]).unwrap();
    assert_eq!(fixed("fixed_len_byte_array(2) id (DECIMAL(4, 0))", vec![0xff, 0x00]), "-256");
    assert_eq!(
        fixed("fixed_len_byte_array(16) id (UUID)", (0..16).collect()),
        "00010203-0405-0607-0809-0a0b0c0d0e0f"
    );

    assert!(
        typed::<DoubleType>("double id", &[1.0, 1e17])
            .unwrap_err()
            .contains("record 2: the key is a long number")
    );
    assert!(
        typed::<ByteArrayType>("binary id", &[vec![0xff].into()])
            .unwrap_err()
            .contains("the key is not text")
    );
}

#[test]
fn a_digest_may_be_stored_as_bytes() {
    let bytes = file::<ByteArrayType>("binary id", &[vec![0xab; 32].into()], WriterProperties::new());
    reads("a.parquet", bytes, "--hashed", &"ab".repeat(32));
}

#[test]
fn damaged_files_are_read_or_refused() {
    let mut rng = StdRng::seed_from_u64(1);
    for encoding in ENCODINGS {
        let (whole, _) = texts(5, WriterVersion::PARQUET_1_0, encoding, Compression::UNCOMPRESSED);
        refused("a.parquet", &whole[..whole.len() - 1], "", "no readable Parquet");
        let refusals = (0..300).filter(|_| {
            let (mut bytes, at) = (whole.clone(), rng.random_range(5..whole.len() - 8));
            bytes[at..][..rng.random_range(1..7)].fill(*[0xff, 0x7f, 0].get(at % 3).unwrap());
            bare("a.parquet", bytes, "").is_err()
        });
        assert!(refusals.count() > 100);
    }
}
