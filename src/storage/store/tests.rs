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
