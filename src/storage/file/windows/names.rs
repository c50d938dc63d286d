//! Renaming and removing files that are open or mapped.
//!
//! Windows may keep a deleted file's name taken until it is closed, and may refuse to replace it,
//! but it always lets it be renamed. So such a file is first *set aside*, under a name of its own.
//!
//! Replacing then takes two steps, with a moment between them in which the name is missing. The new
//! file waits for that moment as the name's *heir*, and whoever finds a name missing takes its heir.
//! Neither another process nor a crash can thus tell that there were two steps.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf, Prefix};
use std::time::Duration;
use std::{fs, iter, thread};

use windows_sys::Win32::Foundation::{ERROR_SHARING_VIOLATION, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::{
    FindClose, FindFirstFileW, FindNextFileW, MoveFileExW, WIN32_FIND_DATAW,
};

use super::{check, has_code, sync_folder};

const HEIR: &str = "-sheaf-new";
/// A random number follows, in so many hexadecimal digits.
const SET_ASIDE: &str = "-sheaf-old-";
const DIGITS: usize = 16;
/// A virus scanner, or another rename, keeps a file from being renamed for a moment.
const PAUSES_MS: [u64; 6] = [1, 4, 15, 60, 200, 700];

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut path = path.to_owned().into_os_string();
    path.push(suffix);
    path.into()
}

/// A resolved path for a system call, in the form that may be longer than 260 characters.
pub(super) fn wide(path: &Path) -> io::Result<Vec<u16>> {
    let first = path.components().next();
    let is_plain =
        matches!(first, Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::Disk(_)));
    let prefix = if is_plain { r"\\?\" } else { "" };
    let units: Vec<_> = prefix.encode_utf16().chain(path.as_os_str().encode_wide()).collect();
    match units.contains(&0) {
        true => Err(ErrorKind::InvalidInput.into()),
        false => Ok(units.into_iter().chain(iter::once(0)).collect()),
    }
}

/// Renames unless `to` exists.
fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let from = wide(from)?;
    let to = wide(to)?;
    let mut pauses = PAUSES_MS.map(Duration::from_millis).into_iter();
    loop {
        // SAFETY: both names end with a zero.
        match (check(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), 0) }), pauses.next()) {
            (Err(error), Some(pause)) if is_in_use(&error) => thread::sleep(pause),
            (result, _) => return result,
        }
    }
}

fn is_in_use(error: &io::Error) -> bool {
    has_code(error, ERROR_SHARING_VIOLATION)
}

fn is_missing<T>(result: &io::Result<T>) -> bool {
    result.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound)
}

/// Opens the file of this name, or else its heir. It changes nothing.
pub(super) fn find<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    let mut found = open(path);
    if is_missing(&found) {
        found = open(&with_suffix(path, HEIR));
        // The heir may have got the name meanwhile, or its own name may be too long.
        if found.is_err() {
            found = open(path);
        }
    }
    found
}

/// Opens the file of this name, after giving that to its heir if it is missing.
pub(super) fn settle<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    let found = open(path);
    if !is_missing(&found) {
        return found;
    }
    let inherited = rename(&with_suffix(path, HEIR), path);
    match (open(path), inherited) {
        (found, Err(error)) if is_missing(&found) && with_suffix(path, HEIR).exists() => Err(error),
        (found, _) => found,
    }
}

/// Gives `from` the name `to`, unless a file has that or is heir to it.
pub(super) fn give(from: &Path, to: &Path) -> io::Result<()> {
    match with_suffix(to, HEIR).exists() {
        true => Err(ErrorKind::AlreadyExists.into()),
        false => rename(from, to),
    }
}

/// The caller holds the writer's lock of both files.
pub(super) fn replace(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied || is_in_use(&error) => {}
        result => return result,
    }
    let heir = with_suffix(to, HEIR);
    let folder = to.parent().unwrap_or(to);
    remove_leftovers(to);
    rename(from, &heir)?;
    let old = sync_folder(folder).and_then(|()| set_aside(to)).inspect_err(|_| {
        // If this fails too, the next writer removes the heir.
        let _ = rename(&heir, from);
    })?;
    match rename(&heir, to) {
        // Someone who found the name missing was quicker.
        Err(_) if !heir.exists() && to.exists() => {}
        result => result?,
    }
    delete(&old);
    Ok(())
}

pub(super) fn remove(path: &Path) -> io::Result<()> {
    set_aside(path).map(|old| delete(&old))
}

fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let number = getrandom::u64().map_err(io::Error::other)?;
    let aside = with_suffix(path, &format!("{SET_ASIDE}{number:0DIGITS$x}"));
    rename(path, &aside).map(|()| aside)
}

/// What cannot be deleted now, as a mapped file may not, is left to [`remove_leftovers`].
fn delete(set_aside: &Path) {
    let _ = fs::remove_file(set_aside);
}

/// Removes the heir of a database that was not replaced after all, and what was set aside.
pub(super) fn remove_leftovers(path: &Path) {
    if path.exists() {
        let _ = remove(&with_suffix(path, HEIR));
    }
    for name in matching(&with_suffix(path, &format!("*{SET_ASIDE}*"))) {
        let number = name.to_string_lossy().rsplit_once(SET_ASIDE).map(|(_, end)| end.to_owned());
        if number.is_some_and(|text| text.len() == DIGITS && u64::from_str_radix(&text, 16).is_ok())
        {
            delete(&path.with_file_name(name));
        }
    }
}

/// The names that match a pattern, which the system finds without listing the whole folder.
fn matching(pattern: &Path) -> Vec<OsString> {
    let mut names = Vec::new();
    let mut found = WIN32_FIND_DATAW::default();
    let Ok(pattern) = wide(pattern) else { return names };
    // SAFETY: the pattern ends with a zero, `found` lives on, and the search is used while it is open.
    unsafe {
        let search = FindFirstFileW(pattern.as_ptr(), &raw mut found);
        if search != INVALID_HANDLE_VALUE {
            loop {
                let name = found.cFileName.split(|&unit| unit == 0).next().unwrap_or_default();
                names.push(OsString::from_wide(name));
                if FindNextFileW(search, &raw mut found) == 0 {
                    break;
                }
            }
            FindClose(search);
        }
    }
    names
}
