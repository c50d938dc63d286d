//! Each byte flipped, and each page cut off.

use std::ops::Range;
use std::path::Path;

use sheafdb::internals::TestOptions;
use sheafdb::{Error, ErrorKind, Options, Result};

use crate::support::disk::DATA;
use crate::support::format::files::{Files, PAGE, checksum_position, position};
use crate::support::sample;
use crate::support::workload::{Change, Contents, Digest, small_log, write};

/// Sound files, and what they hold before and after the write that each check makes.
struct Subject {
    files: Files,
    /// At the last commit, and at the one before.
    states: [[Digest; 2]; 2],
    last_record: Range<usize>,
}

fn later_write() -> [Change; 3] {
    [
        Change::Add(("sorted texts".into(), vec![1], vec![2; 8])),
        Change::Add(("fixed".into(), vec![1], vec![9; 8])),
        Change::Insert(vec![2], vec![3; 40]),
    ]
}

/// A killed database and a closed one.
fn subjects() -> [Subject; 2] {
    let mut states = Vec::new();
    let files = sample::files(|db| {
        let mut contents = Contents::default();
        for round in 0..4u8 {
            let fixed = (0..12)
                .map(|index| ("fixed".into(), vec![1], vec![round, index, 0, 0, 0, 0, 0, 0]));
            let varied = ("varied".into(), vec![round; 20], vec![round; 30]);
            let mut changes: Vec<_> = fixed.chain([varied]).map(Change::Add).collect();
            changes.push(Change::Insert(vec![round], vec![round; 100]));
            changes.push(Change::Add((
                "sorted texts".into(),
                vec![1],
                vec![round; 110 + usize::from(round)],
            )));
            changes.push(Change::Add(("sorted texts".into(), vec![1], vec![!round; 40])));
            write(db, &changes).unwrap().commit().unwrap();
            contents.apply(&changes);
            let mut later = contents.clone();
            later.apply(&later_write());
            states.insert(0, [contents.digest(), later.digest()]);
        }
    });
    files.map(|files| {
        let last_record = files.read().unwrap().records.pop().unwrap_or_default();
        Subject { files, states: [states[0], states[1]], last_record }
    })
}

impl Subject {
    /// Opens, reads, writes, verifies and drops. Says whether all of that went without an error.
    fn survives(&self, options: &Options, path: &Path, may_lose_last: bool, case: &str) -> bool {
        let is_fine =
            |result: Result<()>| result.map_err(|error| check_error(&error, path, case)).is_ok();
        let db = match options.open(path) {
            Ok(db) => db,
            Err(error) => return is_fine(Err(error)),
        };
        let mut states = self.states[..1 + usize::from(may_lose_last)].to_vec();
        let mut read = |stage: usize| {
            let found = Digest::read(&db.begin_read()?)?;
            states.retain(|state| state[stage] == found);
            assert!(!states.is_empty(), "a wrong answer with {case}");
            Ok(())
        };
        // A commit writes the header anew, so this is the only time to see damage there.
        let is_sound = is_fine(read(0)) & is_fine(db.verify());
        let is_written = is_fine(write(&db, &later_write()).and_then(|txn| txn.commit()));
        is_sound & is_written & is_fine(read(is_written.into())) & is_fine(db.verify())
    }

    fn survives_flip(&self, in_log: bool, at: usize) -> bool {
        let mut files = self.files.clone();
        files.log.as_mut().filter(|_| in_log).unwrap_or(&mut files.data)[at] ^= 1 << (at % 7);
        let options = files.on_simulated_disk().options().tuning(small_log(1));
        let case = format!("byte {at} of the {} flipped", if in_log { "log" } else { "data file" });
        self.survives(&options, DATA.as_ref(), in_log && self.last_record.contains(&at), &case)
    }
}

fn check_error(error: &Error, database: &Path, case: &str) {
    match error.kind() {
        ErrorKind::Damaged { path, .. } | ErrorKind::NotADatabase { path, .. } => {
            assert_eq!(path.parent(), database.parent());
        }
        _ => panic!("{error}, with {case}"),
    }
}

#[test]
fn each_flipped_byte_of_a_closed_file_is_reported_unless_it_is_padding() {
    let [_, closed] = subjects();
    let pages = closed.files.read().unwrap().space.bytes.len() / PAGE;
    let padding = [512..PAGE, PAGE + 512..2 * PAGE, checksum_position(pages)..position(0)];
    for at in 0..closed.files.data.len() {
        let is_padding = padding.iter().any(|range| range.contains(&at));
        assert_eq!(closed.survives_flip(false, at), is_padding, "byte {at}");
    }
}

#[test]
fn each_flipped_byte_of_a_killed_file_is_reported_or_mended() {
    let [killed, _] = subjects();
    let pages = position(0)..killed.files.data.len();
    let survived =
        (0..pages.end).filter(|&at| killed.survives_flip(false, at) && pages.contains(&at));
    assert!(
        (1..pages.len() / 2).contains(&survived.count()),
        "the log mends the cells that it has"
    );
}

#[test]
fn each_flipped_byte_of_a_log_is_reported_unless_it_looks_like_a_torn_tail() {
    let [killed, _] = subjects();
    let mut witnessed = killed.files.read().unwrap().records;
    witnessed.pop();
    assert!(witnessed.len() >= 3);
    for at in 0..killed.files.log.as_ref().unwrap().len() {
        let is_needed = at < 48 || witnessed.iter().any(|record| record.contains(&at));
        assert_eq!(killed.survives_flip(true, at), !is_needed, "byte {at}");
    }
}

/// On real files, where touching a mapping past the end is a signal.
#[test]
fn a_file_that_is_cut_short_is_reported() {
    for subject in subjects() {
        let lengths = [subject.files.data.len(), subject.files.log.as_ref().map_or(0, Vec::len)];
        for (in_log, len) in [false, true].into_iter().zip(lengths) {
            for cut in (0..len)
                .step_by(PAGE)
                .flat_map(|page| [page, page + 1, page + 600, page + PAGE - 1])
            {
                let mut files = subject.files.clone();
                let folder = tempfile::tempdir().unwrap();
                files.log.as_mut().filter(|_| in_log).unwrap_or(&mut files.data).truncate(cut);
                let path = files.in_folder(&folder.path().canonicalize().unwrap());
                let case = format!("a cut at {cut}");
                assert!(!subject.survives(&Options::new(), &path, false, &case), "{case}");
            }
        }
    }
}
