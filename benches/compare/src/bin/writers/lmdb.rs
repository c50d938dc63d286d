#![allow(unsafe_code, reason = "LMDB's fastest calls are in its C interface")]

use std::ffi::{CString, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr;

use anyhow::{Result, ensure};
use lmdb_master_sys::*;

use crate::{KEYS, Writer};

pub struct Lmdb {
    env: *mut MDB_env,
    dbi: MDB_dbi,
}

fn check(code: c_int) -> Result<()> {
    ensure!(code == MDB_SUCCESS, "LMDB failed with code {code}");
    Ok(())
}

fn val(number: &mut u64) -> MDB_val {
    MDB_val { mv_size: size_of::<u64>(), mv_data: ptr::from_mut(number).cast() }
}

impl Lmdb {
    pub fn open(path: &Path, syncs: bool) -> Result<Self> {
        let mut db = Self { env: ptr::null_mut(), dbi: 0 };
        let path = CString::new(path.as_os_str().as_bytes())?;
        let env_flags = MDB_NOSUBDIR | MDB_NOMEMINIT | if syncs { 0 } else { MDB_NOSYNC };
        let db_flags = MDB_DUPSORT | MDB_INTEGERKEY | MDB_DUPFIXED | MDB_INTEGERDUP;
        // SAFETY: the calls are in the order that LMDB documents, each after the last has succeeded.
        unsafe {
            check(mdb_env_create(&mut db.env))?;
            check(mdb_env_set_mapsize(db.env, 1 << 30))?;
            check(mdb_env_open(db.env, path.as_ptr(), env_flags, 0o644))?;
            let mut txn = ptr::null_mut();
            check(mdb_txn_begin(db.env, ptr::null_mut(), 0, &mut txn))?;
            let opened = mdb_dbi_open(txn, ptr::null(), db_flags, &mut db.dbi);
            check(mdb_txn_commit(txn)).and(check(opened))?;
        }
        Ok(db)
    }
}

impl Writer for Lmdb {
    fn add_next(&self) -> Result<u64> {
        // SAFETY: the environment is open, zeros are valid statistics, the numbers outlive the call
        // that copies them, and the transaction ends exactly once.
        unsafe {
            let mut txn = ptr::null_mut();
            let mut stat = std::mem::zeroed();
            check(mdb_txn_begin(self.env, ptr::null_mut(), 0, &mut txn))?;
            let counted = mdb_stat(txn, self.dbi, &mut stat);
            let mut number = stat.ms_entries as u64;
            let mut key = number % KEYS;
            let added = mdb_put(txn, self.dbi, &mut val(&mut key), &mut val(&mut number), 0);
            check(mdb_txn_commit(txn)).and(check(counted)).and(check(added)).map(|()| number)
        }
    }
}

impl Drop for Lmdb {
    fn drop(&mut self) {
        // SAFETY: no transaction outlives the call that began it.
        unsafe { mdb_env_close(self.env) }
    }
}
