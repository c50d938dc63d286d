use super::*;
use crate::storage::Offset;
use crate::tuning::Tuning;

/// The version in both copies of a file's header.
fn version_of(path: &Path) -> u8 {
    let bytes = std::fs::read(path).unwrap();
    assert_eq!(bytes[8], bytes[4096 + 8]);
    bytes[8]
}

#[test]
fn only_a_commit_that_needs_the_second_version_raises_it_and_write_back_keeps_it() {
    for (commits_before, inline_write_back) in (0..40).flat_map(|n| [(n, true), (n, false)]) {
        let folder = tempfile::tempdir().unwrap();
        let [path, copy] = ["db", "copy"].map(|name| folder.path().join(name));
        let tuning = Tuning {
            log_segment_shift: 13,
            log_limit_bytes: 64 << 10,
            write_back_pages: 1,
            inline_write_back,
            ..Tuning::default()
        };
        let settings = Settings { create: true, tuning, ..Settings::default() };
        let store = Arc::new(Store::open(&path, settings).unwrap());
        let change = |number: u64| {
            let mut guard = store.begin_write(None).unwrap();
            guard.grow(32 << 10).unwrap();
            guard.write(Offset(number % 8 * 4096), &[number as u8; 2048]).unwrap();
            guard
        };
        let reader = Store::open(&path, Settings { read_only: true, ..Settings::default() });
        change(0).use_version_2();
        (0..commits_before).for_each(|number| change(number).commit(false).unwrap());
        assert_eq!(version_of(&path), 1);
        let mut guard = change(0);
        assert!(!guard.is_version_2());
        guard.use_version_2();
        guard.commit(false).unwrap();
        drop(guard);
        for number in 0..20 {
            assert_eq!(version_of(&path), 2);
            assert!(change(number).is_version_2());
            change(number).commit(false).unwrap();
        }
        let reader = reader.unwrap();
        reader.backup(&reader.snapshot().unwrap(), &copy).unwrap();
        drop(store);
        assert_eq!([version_of(&path), version_of(&copy)], [2, 2]);
    }
}

const PAGES: u64 = 12;

/// The files and the space after each of some commits, which write-back follows slowly.
fn history() -> Vec<([Vec<u8>; 2], Vec<u8>)> {
    let folder = tempfile::tempdir().unwrap();
    let tuning = Tuning {
        log_segment_shift: 13,
        log_limit_bytes: 128 << 10,
        write_back_pages: 2,
        stretch_pages: 4,
        inline_write_back: true,
        seed: Some(1),
        ..Tuning::default()
    };
    let settings = Settings { create: true, tuning, ..Settings::default() };
    let store = Arc::new(Store::open(&folder.path().join("db"), settings).unwrap());
    let mut rng = fastrand::Rng::with_seed(1);
    let mut space = vec![0; PAGES as usize * 4096];
    let commit = |_| {
        let mut guard = store.begin_write(None).unwrap();
        guard.grow(PAGES * 4096).unwrap();
        for len in [20, rng.usize(1..6000)] {
            let at = rng.usize(..space.len() - len);
            rng.fill(&mut space[at..at + len]);
            guard.write(Offset(at as u64), &space[at..at + len]).unwrap();
        }
        guard.commit(true).unwrap();
        (
            ["db", "db-log"].map(|name| std::fs::read(folder.path().join(name)).unwrap()),
            space.clone(),
        )
    };
    (0..50).map(commit).collect()
}

#[test]
fn a_salvage_gives_pages_of_one_commit_or_says_that_they_may_be_mixed() {
    let history = history();
    let mut rng = fastrand::Rng::with_seed(2);
    let mut mixtures = 0;
    let mut partial_logs = 0;
    for (number, harm) in
        (1..=history.len()).flat_map(|number| (0..16).map(move |harm| (number, harm % 8)))
    {
        let [mut data, mut log] = history[number - 1].0.clone();
        let page = rng.usize(..PAGES as usize);
        let in_log = rng.usize(..log.len());
        match harm {
            1 => log.clear(),
            2 => log[in_log] ^= 1,
            3 => log.truncate(in_log),
            4 => rng.fill(&mut log),
            5 => data.truncate((3 + page) * 4096 + 100),
            6 => data[(3 + page) * 4096..][..4096].fill(7),
            7 => data[page % 2 * 4096 + 40] ^= 1,
            _ => {}
        }
        let folder = tempfile::tempdir().unwrap();
        let [path, log_path] = ["db", "db-log"].map(|name| folder.path().join(name));
        std::fs::write(&path, &data).unwrap();
        if harm != 1 {
            std::fs::write(&log_path, &log).unwrap();
        }
        let (store, findings) = Store::open_to_salvage(&path, Settings::default()).unwrap();
        let snapshot = store.snapshot().unwrap();
        let reached = snapshot.txn().0 as usize;
        let context = format!("{number} {harm} {findings:?}");
        let mut is_mixed = false;
        for index in 0..PAGES as usize {
            let is_of = |commit: usize, bytes: &[u8]| match commit {
                0 => bytes == [0; 4096],
                _ => history[commit - 1].1[index * 4096..][..4096] == *bytes,
            };
            match snapshot.page(PageNo(index as u32)) {
                Ok(bytes) if is_of(reached, bytes) => {}
                Ok(bytes) => {
                    assert!((reached..=number).any(|later| is_of(later, bytes)), "{context}");
                    is_mixed = true;
                }
                Err(error) => {
                    assert!(matches!(error.kind(), ErrorKind::Damaged { .. }), "{context}");
                    let is_harmed = (harm == 5 && index >= page) || (harm == 6 && index == page);
                    assert!(is_harmed || findings.may_be_mixed || reached == 0, "{context}");
                }
            }
        }
        assert!(findings.may_be_mixed || !is_mixed, "{context}");
        // Damage to the last record looks like a write that a crash interrupted.
        let is_explained = findings.log_error.is_some() || (harm == 2 && reached == number - 1);
        assert!(reached == number || ((1..=4).contains(&harm) && is_explained), "{context}");
        assert_eq!(findings.missing_bytes > 0, harm == 5, "{context}");
        assert_eq!(findings.header_error.is_some(), harm == 7, "{context}");
        assert!(std::fs::read(&path).unwrap() == data);
        assert!(std::fs::read(&log_path).unwrap_or_default() == log);
        mixtures += usize::from(is_mixed);
        partial_logs += usize::from(findings.used_log);
    }
    assert!(mixtures > 10 && partial_logs > 10, "{mixtures} {partial_logs}");
}
