//! Writes a snapshot as a frozen file.

use std::path::Path;

use siphasher::sip128::SipHasher13;

use super::catalog::{Entry, Table};
use super::coding::Coding;
use super::file::BodyWriter;
use super::list::List;
use super::list_writer::{ListWriter, Written};
use super::new_seed;
use super::shard::{ShardWriter, shard_count};
use super::spill::{Sorter, SpillFolder, Spool};
use crate::collections::mixing::reduce;
use crate::error::{Error, Result};
use crate::multimap::Layout;
use crate::source::{Source, TableInfo};
use crate::storage::file::Folder;
use crate::storage::{NewFile, Settings};

/// A smaller sort would make a file for every few items.
const MIN_SORT_BYTES: usize = 64 << 10;

pub(crate) fn freeze(
    txn: &impl Source,
    source: &Folder,
    settings: &Settings,
    target: &Path,
) -> Result<()> {
    let new = NewFile::start_copy(source, target)?;
    let spill = SpillFolder(new.file().path().parent().unwrap_or(target));
    let seed = new_seed(settings, "frozen seed")?;
    // Keys and values are sorted at the same time, and the rest is left to the handle's own pages.
    let sort_bytes =
        usize::try_from(settings.memory_budget_bytes / 4).unwrap_or(usize::MAX).max(MIN_SORT_BYTES);
    let mut freezer = Freezer {
        txn,
        source: source.data_path(),
        body: BodyWriter::new(new.file(), seed, spill),
        hasher: SipHasher13::new_with_key(&seed),
        spill,
        values: Sorter::new(spill, sort_bytes),
    };
    let mut catalog = Vec::new();
    let mut keys = Sorter::new(spill, sort_bytes);
    let tables = txn.list_tables()?;
    let has_sorted_tables = tables.iter().any(|info| info.layout != Layout::UNSORTED);
    for info in tables {
        freezer.write_table(info, &mut keys)?.put(&mut catalog);
    }
    freezer.body.finish(&catalog, has_sorted_tables)?;
    new.finish()
}

struct Freezer<'a, T> {
    txn: &'a T,
    source: &'a Path,
    body: BodyWriter<'a>,
    hasher: SipHasher13,
    spill: SpillFolder<'a>,
    values: Sorter<'a>,
}

impl<T: Source> Freezer<'_, T> {
    fn write_table(&mut self, info: TableInfo, by_hash: &mut Sorter) -> Result<Entry> {
        let schema = info.schema();
        let TableInfo { name, kind, .. } = info;
        let (source, _) = self.txn.open_table(&name, Some(kind), None)?;
        let mut cursor = Default::default();
        let mut keys = 0;
        let mut pairs = 0;
        let mut key_bytes = 0;
        while let Some((key, scan)) = self.txn.next_key(&source, &mut cursor, true)? {
            self.ensure(schema.key.width().is_none_or(|width| width == key.len()))?;
            by_hash.push(self.hasher.hash(&key).h1, &key)?;
            keys += 1;
            pairs += T::scan_len(&scan);
            key_bytes += key.len() as u64;
        }
        self.ensure((pairs, keys) == self.txn.counts(&source))?;

        let shard_count = shard_count(keys, key_bytes);
        let mut table = Table { keys, pairs, shard_count, ..Table::new(&schema) };
        if let Some(sorted) = table.sorted_keys.as_mut().filter(|_| keys > 0) {
            sorted.list = self.write_sorted_keys(&source, Coding::of_domain(sorted.domain))?;
        }
        let mut descriptors = Spool::new(self.spill);
        let mut shard = ShardWriter::default();
        let mut finished = 0;
        let mut finish_shards_before = |freezer: &mut Self, shard: &mut ShardWriter, end: usize| {
            for _ in std::mem::replace(&mut finished, end)..end {
                let descriptor = std::mem::take(shard).finish(&mut freezer.body)?;
                descriptors.write(&descriptor.ok_or_else(|| freezer.contradiction())?)?;
            }
            Ok::<_, Error>(())
        };
        by_hash.drain(|(hash, key)| {
            finish_shards_before(self, &mut shard, reduce(hash, shard_count))?;
            let values = self.write_values(&source, &key, &table)?;
            shard.push(&table, self.hasher.hash(&key), &key, values);
            Ok(())
        })?;
        finish_shards_before(self, &mut shard, shard_count)?;
        table.shards = self.body.position();
        descriptors.drain(|piece| self.body.write(piece))?;
        Ok(Entry { name, schema, table })
    }

    fn write_sorted_keys(&mut self, source: &T::Table, coding: Coding) -> Result<List> {
        let writer = ListWriter::new(&mut self.body, coding, self.spill);
        match writer.sorted(self.txn, &self.txn.sorted_keys(source))? {
            Written::Apart(list) => Ok(list),
            Written::Inline { count, block } => {
                let list =
                    List { start: self.body.position(), size: block.len(), count, blocks: 1 };
                self.body.write(&block).map(|()| list)
            }
        }
    }

    fn write_values(&mut self, source: &T::Table, key: &[u8], table: &Table) -> Result<Written> {
        let coding = table.coding;
        if table.value_order.is_some() {
            let set = self.txn.sorted_values(source, key)?;
            self.ensure(T::set_len(&set) > 0)?;
            return ListWriter::new(&mut self.body, coding, self.spill).sorted(self.txn, &set);
        }
        let mut scan = self.txn.scan(source, key)?;
        self.ensure(T::scan_len(&scan) > 0)?;
        while let Some(chunk) = self.txn.next_chunk(&mut scan)? {
            if coding == Coding::Single {
                return ListWriter::new(&mut self.body, coding, self.spill).single(&chunk);
            }
            for value in super::values_in(&chunk, coding.width()) {
                let (number, bytes) = coding.sort_key(value);
                self.values.push(number, bytes)?;
            }
        }
        let mut list = ListWriter::new(&mut self.body, coding, self.spill);
        self.values.drain(|(number, bytes)| list.push(number, &bytes))?;
        list.finish()
    }

    fn ensure(&self, is_consistent: bool) -> Result<()> {
        if is_consistent { Ok(()) } else { Err(self.contradiction()) }
    }

    fn contradiction(&self) -> Error {
        Error::damaged(self.source, 0, "a table's keys contradict each other or its counts")
    }
}
