//! Text reads the same however it was encoded, packed or broken into lines.

use std::io::{Cursor, Write};
use std::path::Path;

use encoding_rs::{EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use flate2::{Compression, write::GzEncoder};
use sheaf_input::{Lines, Result, Source, decode, extension};

const FRENCH: &str = "Le garçon a déjà mangé à l’école.\nVoilà l’été.\n";
const RUSSIAN: &str = "Съешь ещё этих мягких булок,\nда выпей же чаю.\n";
const JAPANESE: &str = "これは日本語の文章です。\n東京で会いましょう。\n";

fn open(bytes: &[u8], encoding: Option<&str>) -> Result<Lines<'static>> {
    let encoding = encoding.map(|label| label.parse().expect("a known label"));
    Source::from_reader("f", Cursor::new(bytes.to_vec()))?.lines(encoding)
}

fn joined(lines: Lines) -> Result<String> {
    lines.map(|line| line.map(|line| line.text + line.ending)).collect()
}

#[track_caller]
fn assert_reads_as(bytes: &[u8], text: &str) {
    assert_eq!(open(bytes, None).and_then(joined).expect("text"), text);
    assert_eq!(decode(bytes, None).expect("text").text, text);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).expect("writing to memory");
    encoder.finish().expect("writing to memory")
}

#[test]
fn unicode_with_and_without_a_mark() {
    for text in [FRENCH, RUSSIAN, JAPANESE, "a\tb\n", "emoji 🎉 here"] {
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            assert_reads_as(marked.as_bytes(), text);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_reads_as(&marked.encode_utf16().flat_map(order).collect::<Vec<_>>(), text);
            }
        }
    }
}

#[test]
fn legacy_code_pages_even_after_a_long_ascii_start() {
    let ascii = "plain line\n".repeat(20_000);
    for (text, charset) in [
        (FRENCH, WINDOWS_1252),
        (RUSSIAN, WINDOWS_1251),
        (JAPANESE, SHIFT_JIS),
        ("这是一个中文句子，我们在北京见面。\n", GBK),
        ("이것은 한국어 문장입니다. 서울에서 만나요.\n", EUC_KR),
    ] {
        for text in [text.to_owned(), format!("{ascii}{text}")] {
            assert_reads_as(&charset.encode(&text).0, &text);
        }
    }
}

#[test]
fn a_guess_is_reported_and_can_be_overridden() {
    let bytes = WINDOWS_1251.encode(RUSSIAN).0;
    let mut lines = open(&bytes, None).unwrap();
    lines.peek(9).unwrap();
    assert!(lines.warnings()[0].contains("windows-1251"));
    assert_eq!(open(b"\xe9", Some("cp1251")).and_then(joined).unwrap(), "й");
    let error = open(b"a\nb\n\x82\n", Some("cp932")).and_then(joined).unwrap_err();
    assert_eq!(error.line(), Some(3));
}

#[test]
fn stray_bytes_leave_the_utf8_around_them_alone() {
    assert_reads_as(&["déjà Zo".as_bytes(), b"\xeb", " 東京".as_bytes()].concat(), "déjà Zoë 東京");
}

#[test]
fn binaries_are_refused_but_a_nul_in_text_is_not() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = (0..4096).map(|_| random.u8(..)).collect();
    for bytes in
        [&noise[..], &[0; 100], b"\x7fELF\x02\x01\x01\0\0\0", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"]
    {
        assert!(decode(bytes, None).is_none());
        assert!(open(bytes, None).is_err());
    }
    assert_reads_as(b"key\tsome text\0\n", "key\tsome text\0\n");
}

#[test]
fn gzip_members_are_joined_and_a_cut_is_an_error() {
    let packed = [gzip(b"one\n"), gzip(b"two\n")].concat();
    assert_eq!(open(&packed, None).and_then(joined).unwrap(), "one\ntwo\n");
    let error = open(&packed[..packed.len() - 5], None).and_then(joined).unwrap_err();
    assert!(error.cause().contains("gzip"), "{error}");
    assert_eq!(extension(Path::new("a.b.CSV.Gz")).as_deref(), Some("csv"));
}

#[test]
fn lines_survive_every_position_of_a_piece_boundary() {
    for shift in 0..8 {
        let text = "x".repeat(shift) + &"é🎉\r\n".repeat(150_000);
        let lines: Vec<_> = open(text.as_bytes(), None).unwrap().collect::<Result<_>>().unwrap();
        assert_eq!(lines.len(), 150_000);
        assert!(lines[1..].iter().all(|line| line.text == "é🎉" && line.ending == "\r\n"));
    }
    let lines = open(b"a\rb\r\n\nc", None).unwrap().map(|line| line.unwrap().text);
    assert_eq!(lines.collect::<Vec<_>>(), ["a", "b", "", "c"]);
}

#[test]
fn limits_hold_exactly_and_end_an_endless_file() {
    let limited = |bytes| joined(open(bytes, None).unwrap().with_limit(3));
    assert!(limited(b"abc\r\n").is_ok());
    assert_eq!(limited(b"abc\nabcd").unwrap_err().line(), Some(2));
    let endless = || Source::from_reader("f", std::io::repeat(b'a')).unwrap();
    assert!(joined(endless().lines(None).unwrap().with_limit(1 << 20)).is_err());
    assert!(endless().read_all(1 << 20).is_err());
}
