use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use sheafdb::{Database, Error, ErrorKind};

use crate::contents::Contents;

const HEADER_BYTES: usize = 64;

/// A few pages, with every kind of record and block.
fn specimen() -> Contents {
    let mut contents = Contents::sample(3, &[1, 2, 9, 130]);
    contents.add_sorted_copies(&["table 1", "table 4", "table 5"]);
    contents
}

fn assert_names_the_damage(error: &Error, path: &Path) {
    assert!(
        matches!(error.kind(), ErrorKind::Damaged { .. } | ErrorKind::NotADatabase { .. }),
        "{error}"
    );
    assert!(error.to_string().contains(path.file_name().unwrap().to_str().unwrap()), "{error}");
}

/// Makes the checksums right again, as the description of the format says.
fn reseal(bytes: &mut [u8], body_len: usize) {
    let (header, rest) = bytes.split_at_mut(HEADER_BYTES);
    let (body, checksums) = rest.split_at_mut(body_len);
    let salt = u32::from_le_bytes(header[40..44].try_into().unwrap());
    for ((page, checksum), number) in body.chunks(4096).zip(checksums.as_chunks_mut().0).zip(0..) {
        *checksum = (crc32fast::hash(page) ^ salt ^ number).to_le_bytes();
    }
    let checksum = crc32fast::hash(&header[..60]);
    header[60..].copy_from_slice(&checksum.to_le_bytes());
}

fn write_at(mut file: &File, bytes: &[u8], at: usize) {
    file.seek(SeekFrom::Start(at as u64)).unwrap();
    file.write_all(bytes).unwrap();
}

fn body_len(bytes: &[u8]) -> usize {
    usize::from_le_bytes(bytes[24..32].try_into().unwrap())
}

#[test]
fn any_flipped_byte_gives_an_error_or_the_right_answer() {
    let contents = specimen();
    let (_folder, path) = contents.freeze();
    let bytes = fs::read(&path).unwrap();
    let file = File::options().write(true).open(&path).unwrap();
    assert!(bytes.len() > 4096 + HEADER_BYTES);
    for (at, &byte) in bytes.iter().enumerate() {
        write_at(&file, &[byte ^ 1 << (at % 8)], at);
        match Database::open_read_only(&path) {
            Err(error) => assert_names_the_damage(&error, &path),
            Ok(db) => {
                match contents.answers_match(&db, 64) {
                    Ok(right) => assert!(right, "byte {at}"),
                    Err(error) => assert_names_the_damage(&error, &path),
                }
                assert_names_the_damage(&Contents::list(&db).unwrap_err(), &path);
                assert_names_the_damage(&db.verify().unwrap_err(), &path);
            }
        }
        write_at(&file, &[byte], at);
    }
}

#[test]
fn any_other_length_is_an_error() {
    let (_folder, path) = specimen().freeze();
    let len = path.metadata().unwrap().len();
    let file = File::options().write(true).open(&path).unwrap();
    for len in [len + 1].into_iter().chain((0..len).rev()) {
        file.set_len(len).unwrap();
        assert_names_the_damage(&Database::open_read_only(&path).unwrap_err(), &path);
    }
}

#[test]
fn wrong_bytes_with_right_checksums_never_panic() {
    let contents = specimen();
    let (_folder, path) = contents.freeze();
    let bytes = fs::read(&path).unwrap();
    let file = File::options().write(true).open(&path).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut noticed = 0;
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        // A run of high bytes makes a huge number of any field.
        let (byte, run) = [(0, 1), (rng.u8(..), 1), (0xff, 1), (0xff, 9)][rng.usize(..4)];
        changed[at..].iter_mut().take(run).for_each(|place| *place = byte);
        reseal(&mut changed, body_len(&bytes));
        write_at(&file, &changed, 0);
        let Ok(db) = Database::open_read_only(&path) else { continue };
        let _ = (contents.answers_match(&db, 64), db.stats());
        // What passes for intact must agree with itself.
        match db.verify() {
            Ok(()) => {
                assert!(Contents::list(&db).unwrap().answers_match(&db, 64).unwrap(), "byte {at}")
            }
            Err(_) => noticed += 1,
        }
    }
    assert!(noticed > bytes.len() / 10);
}

#[test]
fn a_later_format_is_refused_as_such() {
    let (_folder, path) = specimen().freeze();
    let bytes = fs::read(&path).unwrap();
    for version_or_features in [8, 16] {
        let mut later = bytes.clone();
        later[version_or_features] = 3;
        reseal(&mut later, body_len(&bytes));
        fs::write(&path, later).unwrap();
        let error = Database::open_read_only(&path).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::UnsupportedFormat { .. }), "{error}");
    }
}
