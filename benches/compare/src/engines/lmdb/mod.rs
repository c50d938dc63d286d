#![allow(unsafe_code, reason = "LMDB's fastest calls are in its C interface")]

mod ordered;

use std::ffi::{CStr, CString, c_int, c_uint};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, ptr, slice};

use anyhow::{Result, bail};
use lmdb_master_sys::*;

use super::{Latencies, Ordered, Setup, Store, count_hits, each_pair};
use crate::workload::{Digest, Item, Order, leading_number};

const MAP_BYTES: usize = 64 << 30;

struct Lmdb {
    env: *mut MDB_env,
    dbi: MDB_dbi,
    put_flags: c_uint,
    path: PathBuf,
}

// SAFETY: LMDB lets threads share an environment, and each transaction stays inside one call.
unsafe impl Sync for Lmdb {}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let put_flags = if setup.order == Order::Ascending { MDB_APPENDDUP } else { 0 };
    let mut db =
        Lmdb { env: ptr::null_mut(), dbi: 0, put_flags, path: setup.folder.join("pairs.mdb") };
    let flag_if = |wanted: bool, flag: c_uint| if wanted { flag } else { 0 };
    let is_new = !db.path.exists();
    let env_flags = MDB_NOSUBDIR
        | MDB_NOMEMINIT
        | flag_if(setup.cold_lookups || setup.memory_cap_bytes.is_some(), MDB_NORDAHEAD)
        | flag_if(setup.lmdb_writemap, MDB_WRITEMAP);
    let db_flags =
        MDB_DUPSORT | flag_if(T::IS_INTEGER, MDB_INTEGERKEY | MDB_DUPFIXED | MDB_INTEGERDUP);
    // SAFETY: the calls are in the order that LMDB documents, each after the last has succeeded.
    unsafe {
        check(mdb_env_create(&mut db.env))?;
        check(mdb_env_set_mapsize(db.env, MAP_BYTES))?;
        check(mdb_env_open(db.env, c_path(&db.path)?.as_ptr(), env_flags, 0o644))?;
        let mut txn = ptr::null_mut();
        check(mdb_txn_begin(db.env, ptr::null_mut(), 0, &mut txn))?;
        let opened = mdb_dbi_open(txn, ptr::null(), db_flags, &mut db.dbi);
        check(mdb_txn_commit(txn)).and(check(opened))?;
    }
    if is_new {
        // LMDB can crash if the first list of free pages that it saves needs an overflow page: it
        // then reads a node of the still empty free-list leaf. So let the first list be short.
        let zero = 0_u64;
        db.transact(0, |cursor| cursor.put(zero.bytes(), zero.bytes(), 0))?;
        db.transact(0, |cursor| cursor.delete(zero.bytes(), &[], MDB_SET, MDB_NODUPDATA))?;
    }
    Ok(Box::new(db))
}

fn c_path(path: &Path) -> Result<CString> {
    Ok(CString::new(path.as_os_str().as_bytes())?)
}

/// Whether the call found what it looked for.
fn check(code: c_int) -> Result<bool> {
    match code {
        MDB_SUCCESS => Ok(true),
        MDB_NOTFOUND => Ok(false),
        // SAFETY: `mdb_strerror` returns a C string for any code.
        _ => bail!("LMDB: {:?}", unsafe { CStr::from_ptr(mdb_strerror(code)) }),
    }
}

fn val(bytes: &[u8]) -> MDB_val {
    MDB_val { mv_size: bytes.len(), mv_data: bytes.as_ptr().cast_mut().cast() }
}

/// An open cursor in a live transaction.
struct Cursor(*mut MDB_cursor);

impl Cursor {
    fn get<'a>(
        &'a mut self,
        key: &[u8],
        value: &'a [u8],
        op: MDB_cursor_op,
    ) -> Result<Option<&'a [u8]>> {
        let mut data = val(value);
        // SAFETY: the cursor is open, and LMDB only reads the bytes of the key and the value.
        let found = check(unsafe { mdb_cursor_get(self.0, &mut val(key), &mut data, op) })?;
        // SAFETY: `data` is still `value`, or points into pages that last until the next write.
        Ok(found.then(|| unsafe { slice::from_raw_parts(data.mv_data.cast(), data.mv_size) }))
    }

    fn read_key<T: Item>(&mut self, key: &T, digest: &mut Digest) -> Result<()> {
        match self.get(key.bytes(), &[], MDB_SET)?.map(leading_number) {
            Some(first) => self.read_values::<T>(first, digest),
            None => Ok(()),
        }
    }

    /// Reads the values of the key that it is on, from the `first`.
    fn read_values<T: Item>(&mut self, first: u64, digest: &mut Digest) -> Result<()> {
        if T::IS_INTEGER {
            // For a key with one value, MDB_GET_MULTIPLE leaves its argument as it is.
            let first = first.to_ne_bytes();
            let mut op = MDB_GET_MULTIPLE;
            while let Some(page) = self.get(&[], &first, op)? {
                digest.add_packed(page, u64::from_ne_bytes);
                op = MDB_NEXT_MULTIPLE;
            }
        } else {
            digest.add(first);
            while let Some(value) = self.get(&[], &[], MDB_NEXT_DUP)? {
                digest.add(leading_number(value));
            }
        }
        Ok(())
    }

    fn count(&mut self, key: &[u8]) -> Result<u64> {
        let mut count = 0;
        if self.get(key, &[], MDB_SET)?.is_some() {
            // SAFETY: the cursor is open and on an entry.
            check(unsafe { mdb_cursor_count(self.0, &mut count) })?;
        }
        Ok(count as u64)
    }

    /// Moves a read transaction on to the latest commit.
    fn renew(&mut self) -> Result<()> {
        // SAFETY: the cursor is open in a read transaction, and nothing that it gave is still held.
        unsafe {
            let txn = mdb_cursor_txn(self.0);
            mdb_txn_reset(txn);
            check(mdb_txn_renew(txn))?;
            check(mdb_cursor_renew(txn, self.0)).map(drop)
        }
    }

    /// The key and the value that `op` leads to, in a database of integers.
    fn get_numbers(&mut self, key: u64, op: MDB_cursor_op) -> Result<Option<(u64, u64)>> {
        let mut key = val(key.bytes());
        let mut data = val(&[]);
        // SAFETY: as for `get`. On success both lead to eight bytes in LMDB's pages.
        unsafe {
            let found = check(mdb_cursor_get(self.0, &mut key, &mut data, op))?;
            let number = |val: MDB_val| val.mv_data.cast::<u64>().read_unaligned();
            Ok(found.then(|| (number(key), number(data))))
        }
    }

    fn with_another(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut other = Self(ptr::null_mut());
        // SAFETY: this cursor's transaction is live, and the other is closed before it ends.
        unsafe {
            check(mdb_cursor_open(mdb_cursor_txn(self.0), mdb_cursor_dbi(self.0), &mut other.0))?;
            let result = work(self, &mut other);
            mdb_cursor_close(other.0);
            result
        }
    }

    fn put(&mut self, key: &[u8], value: &[u8], flags: c_uint) -> Result<()> {
        // SAFETY: as for `get`.
        check(unsafe { mdb_cursor_put(self.0, &mut val(key), &mut val(value), flags) }).map(drop)
    }

    fn delete(&mut self, key: &[u8], value: &[u8], op: MDB_cursor_op, flags: c_uint) -> Result<()> {
        if self.get(key, value, op)?.is_some() {
            // SAFETY: the cursor is open and on an entry.
            check(unsafe { mdb_cursor_del(self.0, flags) })?;
        }
        Ok(())
    }
}

impl Lmdb {
    fn transact<R>(&self, flags: c_uint, work: impl FnOnce(&mut Cursor) -> Result<R>) -> Result<R> {
        let mut txn = ptr::null_mut();
        let mut cursor = Cursor(ptr::null_mut());
        // SAFETY: the environment is open. The cursor is used only if it opened and is closed
        // first (closing null does nothing), and the transaction ends exactly once.
        unsafe {
            check(mdb_txn_begin(self.env, ptr::null_mut(), flags, &mut txn))?;
            let result = check(mdb_cursor_open(txn, self.dbi, &mut cursor.0))
                .and_then(|_| work(&mut cursor));
            mdb_cursor_close(cursor.0);
            if result.is_ok() {
                check(mdb_txn_commit(txn))?;
            } else {
                mdb_txn_abort(txn);
            }
            result
        }
    }
}

impl Drop for Lmdb {
    fn drop(&mut self) {
        // SAFETY: no transaction outlives the call that began it.
        unsafe { mdb_env_close(self.env) }
    }
}

impl<T: Item> Store<T> for Lmdb {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.transact(0, |cursor| {
            each_pair(pairs, latencies, |key, value| {
                cursor.put(key.bytes(), value.bytes(), self.put_flags)
            })
        })
    }

    fn load(&self, pairs: &mut [(T, T)]) -> Result<()> {
        pairs.sort_unstable();
        self.transact(0, |cursor| {
            for group in pairs.chunk_by(|left, right| left.0 == right.0) {
                for (index, (key, value)) in group.iter().enumerate() {
                    cursor.put(
                        key.bytes(),
                        value.bytes(),
                        if index == 0 { MDB_APPEND } else { MDB_APPENDDUP },
                    )?;
                }
            }
            Ok(())
        })
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.transact(0, |cursor| {
            each_pair(pairs, None, |key, value| {
                cursor.delete(key.bytes(), value.bytes(), MDB_GET_BOTH, 0)
            })
        })
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.transact(0, |cursor| cursor.delete(key.bytes(), &[], MDB_SET, MDB_NODUPDATA))
    }

    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        self.transact(MDB_RDONLY, |cursor| {
            count_hits(pairs, |key, value| {
                Ok(cursor.get(key.bytes(), value.bytes(), MDB_GET_BOTH)?.is_some())
            })
        })
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        self.transact(MDB_RDONLY, |cursor| {
            let mut digest = Digest::default();
            keys.iter().try_for_each(|key| cursor.read_key(key, &mut digest))?;
            Ok(digest)
        })
    }

    /// One transaction is reset and renewed, which is LMDB's cheapest way to a new snapshot.
    fn get_each(&self, keys: &[T]) -> Result<Digest> {
        self.transact(MDB_RDONLY, |cursor| {
            let mut digest = Digest::default();
            keys.iter().try_for_each(|key| {
                cursor.renew().and_then(|()| cursor.read_key(key, &mut digest))
            })?;
            Ok(digest)
        })
    }

    fn begin_reads(&self, count: u64) -> Result<bool> {
        self.transact(MDB_RDONLY, |cursor| (0..count).try_for_each(|_| cursor.renew()))
            .map(|()| true)
    }

    fn count_many(&self, keys: &[T]) -> Result<Option<u64>> {
        self.transact(MDB_RDONLY, |cursor| {
            keys.iter().map(|key| cursor.count(key.bytes())).sum::<Result<_>>().map(Some)
        })
    }

    fn scan(&self) -> Result<Option<Digest>> {
        self.transact(MDB_RDONLY, |cursor| {
            let mut digest = Digest::default();
            while let Some(first) = cursor.get(&[], &[], MDB_NEXT_NODUP)?.map(leading_number) {
                cursor.read_values::<T>(first, &mut digest)?;
            }
            Ok(Some(digest))
        })
    }

    fn ordered(&self) -> Option<&dyn Ordered> {
        Some(self)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        let path = self.path.clone();
        let copy = self.path.with_extension("copy");
        // SAFETY: the environment is open, and the path is a C string.
        check(unsafe { mdb_env_copy2(self.env, c_path(&copy)?.as_ptr(), MDB_CP_COMPACT) })?;
        drop(self);
        Ok(fs::rename(copy, path)?)
    }
}
