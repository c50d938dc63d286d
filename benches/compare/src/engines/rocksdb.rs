//! RocksDB has no multimap. A pair is one key, the two parts joined, and the first part is the
//! prefix that its Bloom filters know. It is the system's library, through its C interface.
#![allow(unsafe_code, reason = "RocksDB's Rust crate would compile a copy of it for minutes")]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::thread::sleep;
use std::time::Duration;
use std::{ptr, slice};

use anyhow::{Result, bail};

use super::joined::{join, value_number};
use super::{Latencies, Setup, Store, count_hits, each_pair};
use crate::workload::{Digest, Item};

type Object = *mut c_void;
type Message = *mut *mut c_char;

const BLOOM_BITS_PER_KEY: f64 = 10.0;
const MEMTABLE_BLOOM_SHARE: f64 = 0.1;
const LZ4: c_int = 4;

#[link(name = "rocksdb")]
unsafe extern "C" {
    fn rocksdb_options_create() -> Object;
    fn rocksdb_options_destroy(options: Object);
    fn rocksdb_options_set_create_if_missing(options: Object, creates: u8);
    fn rocksdb_options_set_write_buffer_size(options: Object, bytes: usize);
    fn rocksdb_options_set_compression(options: Object, kind: c_int);
    fn rocksdb_options_set_prefix_extractor(options: Object, extractor: Object);
    fn rocksdb_options_set_memtable_prefix_bloom_size_ratio(options: Object, share: f64);
    fn rocksdb_options_set_memtable_whole_key_filtering(options: Object, filters: u8);
    fn rocksdb_options_set_block_based_table_factory(options: Object, table: Object);
    fn rocksdb_slicetransform_create_fixed_prefix(bytes: usize) -> Object;
    fn rocksdb_block_based_options_create() -> Object;
    fn rocksdb_block_based_options_destroy(table: Object);
    fn rocksdb_block_based_options_set_filter_policy(table: Object, policy: Object);
    fn rocksdb_block_based_options_set_block_cache(table: Object, cache: Object);
    fn rocksdb_filterpolicy_create_bloom_full(bits_per_key: f64) -> Object;
    fn rocksdb_cache_create_lru(bytes: usize) -> Object;
    fn rocksdb_cache_destroy(cache: Object);
    fn rocksdb_readoptions_create() -> Object;
    fn rocksdb_readoptions_destroy(options: Object);
    fn rocksdb_readoptions_set_prefix_same_as_start(options: Object, stays: u8);
    fn rocksdb_writeoptions_create() -> Object;
    fn rocksdb_writeoptions_destroy(options: Object);
    fn rocksdb_writeoptions_set_sync(options: Object, syncs: u8);
    fn rocksdb_open(options: Object, path: *const c_char, error: Message) -> Object;
    fn rocksdb_close(db: Object);
    fn rocksdb_writebatch_create() -> Object;
    fn rocksdb_writebatch_destroy(batch: Object);
    fn rocksdb_writebatch_put(
        batch: Object,
        key: *const u8,
        len: usize,
        value: *const u8,
        value_len: usize,
    );
    fn rocksdb_writebatch_delete(batch: Object, key: *const u8, len: usize);
    fn rocksdb_write(db: Object, options: Object, batch: Object, error: Message);
    fn rocksdb_get_pinned(
        db: Object,
        options: Object,
        key: *const u8,
        len: usize,
        error: Message,
    ) -> Object;
    fn rocksdb_pinnableslice_destroy(value: Object);
    fn rocksdb_create_iterator(db: Object, options: Object) -> Object;
    fn rocksdb_iter_destroy(iterator: Object);
    fn rocksdb_iter_seek(iterator: Object, key: *const u8, len: usize);
    fn rocksdb_iter_valid(iterator: Object) -> u8;
    fn rocksdb_iter_next(iterator: Object);
    fn rocksdb_iter_key(iterator: Object, len: *mut usize) -> *const u8;
    fn rocksdb_iter_get_error(iterator: Object, error: Message);
    fn rocksdb_compact_range(
        db: Object,
        start: *const u8,
        start_len: usize,
        end: *const u8,
        end_len: usize,
    );
    fn rocksdb_property_int(db: Object, name: *const c_char, value: *mut u64) -> c_int;
}

/// An object, and the call that frees it.
struct Owned(Object, unsafe extern "C" fn(Object));

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: each is made with its own kind's destructor, and is dropped before its database.
        unsafe { self.1(self.0) }
    }
}

fn checked<R>(call: impl FnOnce(Message) -> R) -> Result<R> {
    let mut message = ptr::null_mut();
    let result = call(&raw mut message);
    if !message.is_null() {
        // SAFETY: RocksDB has left a C string there.
        bail!("RocksDB: {:?}", unsafe { CStr::from_ptr(message) });
    }
    Ok(result)
}

struct RocksDb {
    reading: Owned,
    writing: Owned,
    db: Owned,
}

// SAFETY: RocksDB lets threads share a database, and options that nobody changes.
unsafe impl Sync for RocksDb {}

pub fn open<T: Item>(setup: &Setup) -> Result<Box<dyn Store<T>>> {
    let path = CString::new(setup.folder.join("pairs.rocksdb").as_os_str().as_bytes())?;
    // SAFETY: each call gets live objects of its kind. The options take over the extractor and the
    // policy, and copy the rest.
    unsafe {
        let options = Owned(rocksdb_options_create(), rocksdb_options_destroy);
        let table =
            Owned(rocksdb_block_based_options_create(), rocksdb_block_based_options_destroy);
        let cache =
            Owned(rocksdb_cache_create_lru(setup.cache_bytes() as usize), rocksdb_cache_destroy);
        let policy = rocksdb_filterpolicy_create_bloom_full(BLOOM_BITS_PER_KEY);
        rocksdb_block_based_options_set_filter_policy(table.0, policy);
        rocksdb_block_based_options_set_block_cache(table.0, cache.0);
        rocksdb_options_set_block_based_table_factory(options.0, table.0);
        let prefix = rocksdb_slicetransform_create_fixed_prefix(T::key(0).bytes().len());
        rocksdb_options_set_prefix_extractor(options.0, prefix);
        rocksdb_options_set_memtable_prefix_bloom_size_ratio(options.0, MEMTABLE_BLOOM_SHARE);
        rocksdb_options_set_memtable_whole_key_filtering(options.0, 1);
        rocksdb_options_set_write_buffer_size(options.0, setup.memtable_bytes() as usize);
        rocksdb_options_set_compression(options.0, LZ4);
        rocksdb_options_set_create_if_missing(options.0, 1);
        let db =
            Owned(checked(|error| rocksdb_open(options.0, path.as_ptr(), error))?, rocksdb_close);
        let reading = Owned(rocksdb_readoptions_create(), rocksdb_readoptions_destroy);
        let writing = Owned(rocksdb_writeoptions_create(), rocksdb_writeoptions_destroy);
        rocksdb_readoptions_set_prefix_same_as_start(reading.0, 1);
        rocksdb_writeoptions_set_sync(writing.0, 1);
        Ok(Box::new(RocksDb { reading, writing, db }))
    }
}

struct Batch(Owned);

impl Batch {
    fn put(&mut self, key: &[u8]) {
        // SAFETY: the batch is live, and copies the bytes.
        unsafe { rocksdb_writebatch_put(self.0.0, key.as_ptr(), key.len(), key.as_ptr(), 0) }
    }

    fn delete(&mut self, key: &[u8]) {
        // SAFETY: as in `put`.
        unsafe { rocksdb_writebatch_delete(self.0.0, key.as_ptr(), key.len()) }
    }
}

impl RocksDb {
    fn write(&self, fill: impl FnOnce(&mut Batch, &mut Vec<u8>) -> Result<()>) -> Result<()> {
        // SAFETY: the call has no conditions.
        let mut batch =
            Batch(Owned(unsafe { rocksdb_writebatch_create() }, rocksdb_writebatch_destroy));
        fill(&mut batch, &mut Vec::new())?;
        // SAFETY: all three objects are live.
        checked(|error| unsafe { rocksdb_write(self.db.0, self.writing.0, batch.0.0, error) })
    }

    fn has(&self, key: &[u8]) -> Result<bool> {
        // SAFETY: the objects are live, and the key is only read.
        let get = |error| unsafe {
            rocksdb_get_pinned(self.db.0, self.reading.0, key.as_ptr(), key.len(), error)
        };
        let value = Some(checked(get)?).filter(|value| !value.is_null());
        Ok(value.map(|value| Owned(value, rocksdb_pinnableslice_destroy)).is_some())
    }

    /// Visits each joined pair of the keys, with the length of its key.
    fn each_of<T: Item>(&self, keys: &[T], mut visit: impl FnMut(&[u8], usize)) -> Result<()> {
        let mut buffer = Vec::new();
        // SAFETY: the iterator is read only while it is valid, and a key only until it moves on.
        unsafe {
            let iterator =
                Owned(rocksdb_create_iterator(self.db.0, self.reading.0), rocksdb_iter_destroy);
            for key in keys {
                let prefix = join(&mut buffer, &[key]);
                rocksdb_iter_seek(iterator.0, prefix.as_ptr(), prefix.len());
                while rocksdb_iter_valid(iterator.0) != 0 {
                    let mut len = 0;
                    let joined = rocksdb_iter_key(iterator.0, &raw mut len);
                    visit(slice::from_raw_parts(joined, len), prefix.len());
                    rocksdb_iter_next(iterator.0);
                }
                checked(|error| rocksdb_iter_get_error(iterator.0, error))?;
            }
        }
        Ok(())
    }

    fn has_jobs(&self) -> bool {
        let names = [
            c"rocksdb.num-running-flushes",
            c"rocksdb.mem-table-flush-pending",
            c"rocksdb.num-running-compactions",
            c"rocksdb.compaction-pending",
        ];
        names.into_iter().any(|name| {
            let mut count = 0;
            // SAFETY: the database is live, the name is a C string, and one integer is written.
            unsafe { rocksdb_property_int(self.db.0, name.as_ptr(), &raw mut count) };
            count > 0
        })
    }
}

impl<T: Item> Store<T> for RocksDb {
    fn add(&self, pairs: &[(T, T)], latencies: Latencies<'_>) -> Result<()> {
        self.write(|batch, buffer| {
            each_pair(pairs, latencies, |key, value| {
                batch.put(join(buffer, &[key, value]));
                Ok(())
            })
        })
    }

    fn add_checked(&self, pairs: &[(T, T)]) -> Result<()> {
        self.write(|batch, buffer| {
            each_pair(pairs, None, |key, value| {
                if !self.has(join(buffer, &[key, value]))? {
                    batch.put(buffer);
                }
                Ok(())
            })
        })
    }

    fn remove(&self, pairs: &[(T, T)]) -> Result<()> {
        self.write(|batch, buffer| {
            pairs.iter().for_each(|(key, value)| batch.delete(join(buffer, &[key, value])));
            Ok(())
        })
    }

    fn remove_all(&self, key: &T) -> Result<()> {
        self.write(|batch, _| self.each_of(slice::from_ref(key), |joined, _| batch.delete(joined)))
    }

    fn contains(&self, pairs: &[(T, T)]) -> Result<Option<u64>> {
        let mut buffer = Vec::new();
        count_hits(pairs, |key, value| self.has(join(&mut buffer, &[key, value])))
    }

    fn get_all(&self, keys: &[T]) -> Result<Digest> {
        let mut digest = Digest::default();
        self.each_of(keys, |joined, key_len| digest.add(value_number::<T>(&joined[key_len..])))?;
        Ok(digest)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        // SAFETY: the database is live, and null bounds mean all of it.
        unsafe { rocksdb_compact_range(self.db.0, ptr::null(), 0, ptr::null(), 0) };
        Ok(())
    }

    fn settle(&self) {
        while self.has_jobs() {
            sleep(Duration::from_millis(20));
        }
    }
}
