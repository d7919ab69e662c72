//! Tests of hashing values, and of reading digests.

use super::*;

/// The SHA-256 of `ann@example.com`, and of no bytes.
const ANN: &str = "71d4f55f72fa128dfb468a1a3901507c804b74316488744d769d7f4b16696476";
const EMPTY: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

#[test]
fn values_are_hashed_after_they_are_spelt() {
    reads("a.txt", " Ann@Example.com\n", "--normalize=email+sha256", ANN);
    reads("a.csv", "a,b\nANN@example.com,\n", "a b --normalize=lower+sha256", &format!("{ANN},"));
    noted("a.txt", "Ann", "--normalize=sha256", &Hash::Sha256.digest("Ann"), "--normalize lower");
    assert!(warnings("a.txt", ANN, "--normalize=sha256").contains("For digests, give --hashed"));
    assert!(warnings("a.txt", &ANN[..32], "--normalize=sha256").contains("like a digest"));
    refused("a.txt", ANN, "--normalize=email+sha256", "give --hashed");
}

#[test]
fn a_digest_has_one_spelling() {
    let base64 = "cdT1X3L6Eo37RooaOQFQfIBLdDFkiHRNdp1/SxZpZHY";
    let spellings = [
        ANN.to_uppercase(),
        format!("0x{ANN}"),
        format!("\\x{ANN}"),
        format!("{base64}="),
        base64.replace('/', "_"),
    ];
    reads("a.txt", spellings.join("\n"), "--hashed --normalize=email", ANN);
    for other in [&ANN[..32], &ANN[1..], "ann@example.com", &format!("{}Z=", &base64[..42])] {
        refused("a.txt", other, "--hashed", "is not a SHA-256 digest");
    }
}

#[test]
fn the_digests_of_gaps_are_missing_values() {
    let mut gaps = ["null", "NULL", "n/a", "nan", "-"].map(|word| Hash::Sha256.digest(word)).to_vec();
    gaps.extend([EMPTY.into(), EMPTY.to_uppercase(), "47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=".into()]);
    let list = format!("{ANN}\n{}", gaps.join("\n"));
    for flags in ["", "--hashed"] {
        assert!(warnings("a.txt", &list, flags).contains("8 digests of an empty or missing value"));
        reads("a.txt", &list, &format!("{flags} --drop-missing"), ANN);
    }
}

#[test]
fn a_universe_of_digests_takes_no_word_for_a_header() {
    let digests = ["admin", "ann", "bo"].map(|name| Hash::Sha256.digest(name));
    let all = digests.each_ref().map(String::as_str);
    assert_eq!(over(&all, "a.txt", "admin\nann\nbo\n", "--normalize=sha256").unwrap().split('|').count(), 3);
    assert!(
        read_universe("1..9".as_ref(), &flags("--hashed"))
            .is_err_and(|it| it.to_string().contains("not hashed"))
    );
    assert!(over(&all, "a.txt", "1\nann\n", "").unwrap_err().contains("not in the universe"));
    assert!(over(&[ANN], "a.txt", "ann@example.com", "").unwrap_err().contains("--hash sha256"));
}

#[test]
fn a_forms_name_has_its_hash() {
    let name = |text: &str| text.parse::<Form>().map(|form| form.name()).ok();
    assert_eq!(name("none,none+SHA-256").unwrap(), "sha256");
    assert_eq!(name("email,email+sha256").unwrap(), "email+sha256");
    assert_eq!([name("email+md5"), name("email+"), name("sha256,email")], [None, None, None]);
}
