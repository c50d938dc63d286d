//! Goes through a whole frozen file: to measure it, and to check it.

use super::catalog::Table;
use super::list::{List, Scan};
use super::{Cursor, Frozen, values_in};
use crate::error::Result;
use crate::source::TableInfo;
use crate::stats::{DictionaryStats, Stats, TableStats};

impl Frozen {
    pub fn stats(&self) -> Result<Stats> {
        let file_bytes = self.body.whole_file().len() as u64;
        let mut stats = Stats { file_bytes, live_bytes: file_bytes, ..Stats::default() };
        let mut start = 0;
        for entry in &self.tables {
            let (mut cursor, mut values_per_key) = (Cursor::default(), Vec::new());
            while let Some((_, list)) = self.next_record(&entry.table, &mut cursor)? {
                let size = list.count.ilog2() as usize;
                values_per_key.resize(values_per_key.len().max(size + 1), 0);
                values_per_key[size] += 1;
            }
            // Tables lie one after the other, and each ends with its descriptors.
            let end = entry.table.descriptors_end().unwrap_or(start);
            stats.tables.push(TableStats {
                info: TableInfo::new(entry.name.clone(), entry.schema.clone()),
                keys: entry.table.keys,
                pairs: entry.table.pairs,
                bytes: end.saturating_sub(std::mem::replace(&mut start, end)) as u64,
                key_table: DictionaryStats::default(),
                pair_table: DictionaryStats::default(),
                stale_entries: 0,
                copying_keys: 0,
                values_per_key,
            });
        }
        Ok(stats)
    }

    pub fn verify(&self) -> Result<()> {
        self.body.check_all()?;
        for table in self.tables.iter().map(|entry| &entry.table) {
            let (mut cursor, mut keys, mut pairs) = (Cursor::default(), 0, 0);
            while let Some((key, list)) = self.next_record(table, &mut cursor)? {
                if self.find(table, key)?.is_none_or(|found| found != list) {
                    return Err(self.body.damaged(list.start, "a key does not lead to its record"));
                }
                self.verify_values(table, list)?;
                (keys, pairs) = (keys + 1, pairs + u64::from(list.count));
            }
            if (keys, pairs) != (table.keys, table.pairs) {
                return Err(self.body.damaged(table.shards, "a table's counts are wrong"));
            }
        }
        Ok(())
    }

    fn verify_values(&self, table: &Table, list: List) -> Result<()> {
        let mut scan = Scan::new(list, table.coding);
        let mut previous: Option<(u64, Vec<u8>)> = None;
        while let Some(chunk) = scan.next_chunk(self)? {
            for value in values_in(&chunk, table.coding.width()).filter(|_| list.count > 1) {
                let (number, bytes) = table.coding.sort_key(value);
                if previous.is_some_and(|previous| (previous.0, &*previous.1) >= (number, bytes)) {
                    return Err(self.body.damaged(list.start, "a key's values are out of order"));
                }
                previous = Some((number, bytes.to_vec()));
            }
        }
        if scan.used_every_block() { Ok(()) } else { Err(list.malformed(&self.body)) }
    }
}
