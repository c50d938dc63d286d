//! Xapian, which also updates in place, through `xapian.cc`. Its id is the document's number.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Engine, Prepared};
use crate::corpus::Documents;
use crate::queries::Operator;

/// Xapian refuses a longer term.
const MOST_TERM_BYTES: usize = 240;

unsafe extern "C" {
    safe fn xapian_new() -> *mut c_void;
    fn xapian_free(index: *mut c_void);
    fn xapian_open(index: *mut c_void, path: *const c_char) -> i64;
    fn xapian_put(index: *mut c_void, number: u32, words: *const c_char) -> i64;
    fn xapian_commit(index: *mut c_void) -> i64;
    fn xapian_compact(index: *mut c_void, target: *const c_char) -> i64;
    fn xapian_search(index: *mut c_void, kind: c_int, words: *const c_char, count: bool) -> i64;
}

/// `index` is valid until it is dropped, and a pointer keeps it on one thread.
struct Xapian {
    index: *mut c_void,
    folder: PathBuf,
}

pub fn build(folder: &Path, documents: &Documents) -> Result<Box<dyn Engine>> {
    let xapian = Xapian { index: xapian_new(), folder: folder.to_owned() };
    xapian.open("built")?;
    for (number, (_, text)) in documents.iter().enumerate() {
        xapian.put(number, text)?;
    }
    xapian.commit()?;
    Ok(Box::new(xapian))
}

fn checked(outcome: i64) -> Result<u64> {
    outcome.try_into().ok().context("Xapian failed")
}

/// The words in lower case, each followed by a space.
fn spaced_words(text: &str) -> Result<CString> {
    let text = text.to_lowercase();
    let words = text.split(|c: char| !c.is_alphanumeric());
    let words = words.filter(|word| (1..=MOST_TERM_BYTES).contains(&word.len()));
    Ok(CString::new(words.flat_map(|word| [word, " "]).collect::<String>())?)
}

impl Xapian {
    fn path(&self, name: &str) -> Result<CString> {
        Ok(CString::new(self.folder.join(name).as_os_str().as_bytes())?)
    }

    fn open(&self, name: &str) -> Result<u64> {
        let path = self.path(name)?;
        // SAFETY: the index is valid, and the string outlives the call.
        checked(unsafe { xapian_open(self.index, path.as_ptr()) })
    }

    fn put(&self, number: usize, text: &str) -> Result<u64> {
        let words = spaced_words(text)?;
        // SAFETY: the index is valid, and the string outlives the call.
        checked(unsafe { xapian_put(self.index, number as u32, words.as_ptr()) })
    }

    fn commit(&self) -> Result<u64> {
        // SAFETY: the index is valid.
        checked(unsafe { xapian_commit(self.index) })
    }
}

impl Engine for Xapian {
    fn optimize(&mut self) -> Result<()> {
        let target = self.path("compacted")?;
        // SAFETY: the index is valid, and the string outlives the call.
        checked(unsafe { xapian_compact(self.index, target.as_ptr()) })?;
        self.open("compacted")?;
        Ok(std::fs::remove_dir_all(self.folder.join("built"))?)
    }

    fn prepare(&self, operator: Operator, words: &[String], count: bool) -> Result<Prepared<'_>> {
        let words = spaced_words(&words.join(" "))?;
        let kind = match operator {
            Operator::And => 0,
            Operator::Or => 1,
            Operator::Phrase => 2,
        };
        Ok(Box::new(move || {
            // SAFETY: the closure borrows the index and owns the string.
            checked(unsafe { xapian_search(self.index, kind, words.as_ptr(), count) })
        }))
    }

    fn replace(&mut self, number: usize, _: &str, text: &str) -> Result<()> {
        self.put(number, text)?;
        self.commit().map(drop)
    }
}

impl Drop for Xapian {
    fn drop(&mut self) {
        // SAFETY: the index is valid, and is not used again.
        unsafe { xapian_free(self.index) }
    }
}
