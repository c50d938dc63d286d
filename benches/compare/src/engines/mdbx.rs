//! libmdbx, set up as LMDB is.
#![allow(unsafe_code, reason = "libmdbx's fastest calls are in its C interface")]

use std::ffi::{CStr, CString, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::{fs, ptr, slice};

use anyhow::{Result, bail};
use mdbx_sys::*;

use super::{Latencies, Setup, Store, count_hits, each_pair};
use crate::workload::{Digest, Item, Order, leading_number};

const MAP_BYTES: isize = 64 << 30;
const GROWTH_BYTES: isize = 16 << 20;
/// Leaves a size as the library would choose it.
const DEFAULT: isize = -1;

struct Mdbx {
    env: *mut MDBX_env,
    dbi: MDBX_dbi,
    put_flags: MDBX_put_flags_t,
    path: PathBuf,
}

// SAFETY: libmdbx lets threads share an environment, and each transaction stays inside one call.
unsafe impl Sync for Mdbx {}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let put_flags = if setup.order == Order::Ascending { MDBX_APPENDDUP } else { MDBX_UPSERT };
    let mut db =
        Mdbx { env: ptr::null_mut(), dbi: 0, put_flags, path: setup.folder.join("pairs.mdbx") };
    let mut env_flags = MDBX_NOSUBDIR | MDBX_NOMEMINIT;
    if setup.cold_lookups || setup.memory_cap_bytes.is_some() {
        env_flags |= MDBX_NORDAHEAD;
    }
    if setup.lmdb_writemap {
        env_flags |= MDBX_WRITEMAP;
    }
    let integers =
        if T::IS_INTEGER { MDBX_INTEGERKEY | MDBX_DUPFIXED | MDBX_INTEGERDUP } else { 0 };
    let path = CString::new(db.path.as_os_str().as_bytes())?;
    let mut txn = ptr::null_mut();
    // SAFETY: the calls are in the order that libmdbx documents, each after the last has succeeded.
    unsafe {
        mdbx_setup_debug(MDBX_LOG_ERROR, MDBX_DBG_DONTCHANGE, None);
        check(mdbx_env_create(&mut db.env))?;
        check(mdbx_env_set_geometry(
            db.env,
            DEFAULT,
            DEFAULT,
            MAP_BYTES,
            GROWTH_BYTES,
            DEFAULT,
            DEFAULT,
        ))?;
        check(mdbx_env_open(db.env, path.as_ptr(), env_flags, 0o644))?;
        check(mdbx_txn_begin_ex(
            db.env,
            ptr::null_mut(),
            MDBX_TXN_READWRITE,
            &mut txn,
            ptr::null_mut(),
        ))?;
        let opened =
            mdbx_dbi_open(txn, ptr::null(), MDBX_CREATE | MDBX_DUPSORT | integers, &mut db.dbi);
        check(mdbx_txn_commit_ex(txn, ptr::null_mut())).and(check(opened))?;
    }
    Ok(Box::new(db))
}

/// Whether the call found what it looked for.
fn check(code: c_int) -> Result<bool> {
    match code {
        MDBX_SUCCESS | MDBX_RESULT_TRUE => Ok(true),
        MDBX_NOTFOUND => Ok(false),
        // SAFETY: `mdbx_strerror` returns a C string for any code.
        _ => bail!("libmdbx: {:?}", unsafe { CStr::from_ptr(mdbx_strerror(code)) }),
    }
}

fn val(bytes: &[u8]) -> MDBX_val {
    MDBX_val { iov_len: bytes.len(), iov_base: bytes.as_ptr().cast_mut().cast() }
}

/// An open cursor in a live transaction.
struct Cursor(*mut MDBX_cursor);

impl Cursor {
    fn get<'a>(
        &'a mut self,
        key: &[u8],
        value: &'a [u8],
        op: MDBX_cursor_op,
    ) -> Result<Option<&'a [u8]>> {
        let mut data = val(value);
        // SAFETY: the cursor is open, and libmdbx only reads the bytes of the key and the value.
        let found = check(unsafe { mdbx_cursor_get(self.0, &mut val(key), &mut data, op) })?;
        // SAFETY: `data` is still `value`, or points into pages that last until the next write.
        Ok(found.then(|| unsafe { slice::from_raw_parts(data.iov_base.cast(), data.iov_len) }))
    }

    fn put(
        &mut self,
        (key, value): (&impl Item, &impl Item),
        flags: MDBX_put_flags_t,
    ) -> Result<()> {
        // SAFETY: as for `get`.
        check(unsafe { mdbx_cursor_put(self.0, &val(key.bytes()), &mut val(value.bytes()), flags) })
            .map(drop)
    }

    fn delete(
        &mut self,
        key: &[u8],
        value: &[u8],
        op: MDBX_cursor_op,
        flags: MDBX_put_flags_t,
    ) -> Result<()> {
        if self.get(key, value, op)?.is_some() {
            // SAFETY: the cursor is open and on an entry.
            check(unsafe { mdbx_cursor_del(self.0, flags) })?;
        }
        Ok(())
    }
}

impl Mdbx {
    fn transact<R>(
        &self,
        flags: MDBX_txn_flags_t,
        work: impl FnOnce(&mut Cursor) -> Result<R>,
    ) -> Result<R> {
        let mut txn = ptr::null_mut();
        let mut cursor = Cursor(ptr::null_mut());
        // SAFETY: the environment is open. The cursor is used and closed only if it opened, and the
        // transaction ends exactly once.
        unsafe {
            check(mdbx_txn_begin_ex(self.env, ptr::null_mut(), flags, &mut txn, ptr::null_mut()))?;
            let result = check(mdbx_cursor_open(txn, self.dbi, &mut cursor.0)).and_then(|_| {
                let result = work(&mut cursor);
                mdbx_cursor_close(cursor.0);
                result
            });
            match result.is_ok() {
                true => check(mdbx_txn_commit_ex(txn, ptr::null_mut())),
                false => check(mdbx_txn_abort_ex(txn, ptr::null_mut())),
            }?;
            result
        }
    }
}

impl Drop for Mdbx {
    fn drop(&mut self) {
        // SAFETY: no transaction outlives the call that began it.
        unsafe { mdbx_env_close_ex(self.env, false) };
    }
}

impl<T: Item> Store<T> for Mdbx {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.transact(MDBX_TXN_READWRITE, |cursor| {
            each_pair(pairs, latencies, |key, value| cursor.put((key, value), self.put_flags))
        })
    }

    fn load(&self, pairs: &mut [(T, T)]) -> Result<()> {
        pairs.sort_unstable();
        self.transact(MDBX_TXN_READWRITE, |cursor| {
            each_pair(pairs, None, |key, value| {
                cursor.put((key, value), MDBX_APPEND | MDBX_APPENDDUP)
            })
        })
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.transact(MDBX_TXN_READWRITE, |cursor| {
            each_pair(pairs, None, |key, value| {
                cursor.delete(key.bytes(), value.bytes(), MDBX_GET_BOTH, MDBX_CURRENT)
            })
        })
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.transact(MDBX_TXN_READWRITE, |cursor| {
            cursor.delete(key.bytes(), &[], MDBX_SET_KEY, MDBX_ALLDUPS)
        })
    }

    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        self.transact(MDBX_TXN_RDONLY, |cursor| {
            count_hits(pairs, |key, value| {
                Ok(cursor.get(key.bytes(), value.bytes(), MDBX_GET_BOTH)?.is_some())
            })
        })
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        let steps = match T::IS_INTEGER {
            true => [MDBX_SEEK_AND_GET_MULTIPLE, MDBX_NEXT_MULTIPLE],
            false => [MDBX_SET_KEY, MDBX_NEXT_DUP],
        };
        self.transact(MDBX_TXN_RDONLY, |cursor| {
            let mut digest = Digest::default();
            for key in keys {
                let mut op = steps[0];
                while let Some(bytes) = cursor.get(key.bytes(), &[], op)? {
                    match T::IS_INTEGER {
                        true => digest.add_packed(bytes, u64::from_ne_bytes),
                        false => digest.add(leading_number(bytes)),
                    }
                    op = steps[1];
                }
            }
            Ok(digest)
        })
    }

    fn compact(self: Box<Self>) -> Result<()> {
        let path = self.path.clone();
        let copy = self.path.with_extension("copy");
        let target = CString::new(copy.as_os_str().as_bytes())?;
        // SAFETY: the environment is open, and the path is a C string.
        check(unsafe { mdbx_env_copy(self.env, target.as_ptr(), MDBX_CP_COMPACT) })?;
        drop(self);
        Ok(fs::rename(copy, path)?)
    }
}
