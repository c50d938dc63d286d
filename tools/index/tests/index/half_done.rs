//! A call that a panic cuts short leaves nothing that can be committed.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::support::{ids, index_of};
use sheaf_index::{Error, FileOptions, Settings, Writer};

/// Enough text for several batches, so that some are written before the panic.
fn documents() -> impl Iterator<Item = (String, String)> {
    (0..6000).map(|number| (number.to_string(), "new words ".repeat(100)))
}

fn assert_refused_after(call: impl FnOnce(&mut Writer) -> sheaf_index::Result<()>) {
    let (_folder, index) = index_of(Settings::default(), &[("kept", "old")]);
    let mut writer = index.writer().unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| call(&mut writer))).is_err());
    assert!(matches!(writer.add("later", "new"), Err(Error::WriterFailed { .. })));
    assert!(matches!(writer.commit(), Err(Error::WriterFailed { .. })));
    index.add("next", "new").unwrap();
    assert_eq!(ids(&index, "old OR new"), ["kept", "next"]);
}

#[test]
fn a_panic_in_the_iterator() {
    for consumed in [1, 6000] {
        let broken = documents().take(consumed).chain(std::iter::from_fn(|| panic!("broken")));
        assert_refused_after(|writer| writer.add_all(broken));
    }
}

#[test]
fn a_panic_on_a_worker() {
    /// It gives its text once, for its size, and panics when it is to be analysed.
    struct Once(std::cell::Cell<bool>, String);

    impl AsRef<str> for Once {
        fn as_ref(&self) -> &str {
            assert!(!self.0.replace(true));
            &self.1
        }
    }

    let texts = documents().map(|(id, text)| (id, Once(false.into(), text.repeat(5))));
    assert_refused_after(|writer| writer.add_all(texts));
}

#[test]
fn a_panic_in_the_observer_of_files() {
    let (folder, index) = index_of(Settings::default(), &[("kept", "old")]);
    let path = folder.path().join("texts.tsv");
    let rows: String = documents().map(|(id, text)| format!("{id}\t{text}\n")).collect();
    std::fs::write(&path, rows).unwrap();
    let update =
        || index.update_from_files(&[&path], &FileOptions::default(), |_| panic!("broken"));
    assert!(catch_unwind(AssertUnwindSafe(update)).is_err());
    index.add("next", "new").unwrap();
    assert_eq!(ids(&index, "old OR new"), ["kept", "next"]);
}
