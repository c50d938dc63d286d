use clap::ValueEnum;
use fastrand::Rng;
use sheafdb::DataType;

use super::codec::{Codecs, Field};
use super::formats::Format;
use super::in_memory::{assert_round_trips, read};

/// Pieces that mean something to some reader.
const PIECES: &[u8] = b"a~1~-~=~ ~ ~\t~\n~\r~,~;~|~\"~'~$'~\\~\\x41~#~# ~%~{~}~[~]~:~key~value~name~id~sep=~VERSION=3\
    ~HEADER=END~DATA=END~\0~\x1b~\xff~\xef\xbb\xbf~\xc3\xa9~\x1f\x8b\x08~%PDF-~{\"hex\":\"00\"}~null\
    ~::~NaN~% ~% sym~%%MatrixMarket~<html>~BZh91AY&SY";

fn jumble(random: &mut Rng, most_pieces: usize) -> Vec<u8> {
    let pieces: Vec<_> = PIECES.split(|&byte| byte == b'~').collect();
    (0..random.usize(..=most_pieces))
        .flat_map(|_| pieces[random.usize(..pieces.len())])
        .copied()
        .collect()
}

#[test]
fn any_bytes_come_back_from_every_format_without_flags() {
    let mut random = Rng::with_seed(1);
    for round in 0..10_000 {
        let most_pieces = 1 + round % 4;
        let count = if round % 500 == 0 { 150 } else { random.usize(..5) };
        let pairs =
            (0..count).map(|_| [(); 2].map(|()| jumble(&mut random, most_pieces))).collect();
        assert_round_trips(&pairs, &Codecs::new(DataType::Bytes, DataType::Bytes, round % 10 == 0));
    }
}

#[test]
fn a_first_pair_that_looks_like_a_header_comes_back() {
    for first in
        [["key", "value"], ["name", "id"], ["x", "y"], ["# a", "b"], ["sep=", ""], ["%", "1"]]
    {
        let rows = [first, ["1", "2"], ["3", "4"], ["5", "6"]];
        let pairs = rows.iter().map(|row| row.map(Vec::from)).collect();
        assert_round_trips(&pairs, &Codecs::new(DataType::Str, DataType::Str, false));
    }
}

#[test]
fn typed_text_has_known_bytes() {
    for (name, text, bytes) in [
        ("u16", "258", &[2, 1][..]),
        ("i8", "-128", &[0x80]),
        ("u128", "340282366920938463463374607431768211455", &[0xff; 16]),
        ("[u8; 2]", "00ff", &[0, 0xff]),
        ("f32", "-1.0", &[0x40, 0x7f, 0xff, 0xff]),
        ("f32", "-NaN", &[0, 0x3f, 0xff, 0xff]),
        ("f64", "inf", &[0xff, 0xf0, 0, 0, 0, 0, 0, 0]),
        ("char", " ", &[0, 0, 0, b' ']),
        ("()", "null", &[]),
        ("Option<u16>", "null", &[0, 0, 0]),
        ("Option<str>", r#""null""#, b"\x01null"),
        ("(bool, Option<u8>, ())", "[true,7,null]", &[1, 1, 7]),
        (
            "(str, (i16, bytes))",
            r#"["a",[-2,{"hex":"ff"}]]"#,
            &[1, 0, 0, 0, b'a', 0xfe, 0xff, 0xff],
        ),
    ] {
        let stored: DataType = name.parse().unwrap();
        assert_eq!(stored.to_string(), name);
        let codecs = Codecs::new(stored.clone(), stored, false);
        assert_eq!(*codecs.key.text(bytes).unwrap(), *text.as_bytes());
        assert_round_trips(&vec![[bytes.to_vec(), bytes.to_vec()]], &codecs);
    }
    for (name, text) in [
        ("u8", "256"),
        ("i8", "128"),
        ("u8", "-1"),
        ("u32", "1.0"),
        ("f32", "1e39"),
        ("char", "ab"),
        ("Option<str>", "bare"),
        ("[u8; 2]", "00"),
        ("(u8, u8)", "[1]"),
    ] {
        let codecs = Codecs::new(name.parse().unwrap(), DataType::Str, false);
        assert!(
            codecs.key.encode(Field::Text(text.as_bytes()), &mut Vec::new()).is_err(),
            "{text} as {name}"
        );
    }
    let nested = sheafdb::StoredType::of::<Option<Option<u8>>>();
    assert!(matches!(super::types::written_as(&nested), DataType::Custom { .. }));
}

#[test]
fn jumbled_files_give_pairs_or_an_error_that_names_the_file() {
    let mut random = Rng::with_seed(2);
    let codecs = Codecs::new(DataType::Str, "(u8, str)".parse().unwrap(), false);
    for round in 0..5000 {
        let start: &[u8] =
            if round % 4 == 0 { b"VERSION=3\nformat=print\nHEADER=END\n " } else { b"" };
        let file = [start, &jumble(&mut random, 12)].concat();
        for &format in Format::value_variants() {
            if let Err(error) = read(&file, format, &codecs) {
                assert!(error.to_string().starts_with("file: "), "{error}");
            }
        }
    }
}
