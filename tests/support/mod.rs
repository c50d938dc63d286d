//! What the tests of the storage promises share. Each of them uses a part.

#![allow(dead_code)]

pub mod child;
pub mod disk;
pub mod format;
pub mod fuzzing;
pub mod sample;
pub mod workload;

/// A test's size: `default`, unless the environment variable `name` gives another.
pub fn size_from(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a size is a whole number"))
}

/// A new database, and the folder that must outlive it.
pub fn scratch() -> (tempfile::TempDir, sheafdb::Database) {
    let folder = tempfile::tempdir().unwrap();
    let db = sheafdb::Database::create(folder.path().join("db")).unwrap();
    (folder, db)
}

/// Asserts that a call failed with an `ErrorKind` of this pattern, and gives its message.
#[macro_export]
macro_rules! assert_fails {
    ($result:expr, $($kind:tt)+) => {{
        let error = $result.map(drop).unwrap_err();
        assert!(matches!(error.kind(), sheafdb::ErrorKind::$($kind)+), "{error}");
        error.to_string()
    }};
}
