//! Goes through a whole frozen file: to measure it, and to check it.

use super::catalog::{Entry, Table};
use super::list::{List, ListScan};
use super::{Cursor, Frozen, SortedList, values_in};
use crate::error::Result;
use crate::limits;
use crate::order::{Order, SortedSets, Unpacked};
use crate::source::TableInfo;
use crate::stats::{DictionaryStats, Stats, TableStats};

impl Frozen {
    pub fn stats(&self) -> Result<Stats> {
        let file_bytes = self.body.whole_file().len() as u64;
        let mut stats = Stats { file_bytes, live_bytes: file_bytes, ..Stats::default() };
        let mut start = 0;
        for entry in &self.tables {
            let mut cursor = Cursor::default();
            let mut values_per_key = Vec::new();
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
                sorted_blocks: 0,
                sorted_height: 0,
                values_per_key,
            });
        }
        Ok(stats)
    }

    pub fn verify(&self) -> Result<()> {
        self.body.check_all()?;
        for Entry { table, schema, .. } in &self.tables {
            let sorted_keys = table.sorted_keys.zip(schema.sizes().key_order);
            let mut cursor = Cursor::default();
            let mut keys = 0;
            let mut pairs = 0;
            while let Some((key, list)) = self.next_record(table, &mut cursor)? {
                if self.find(table, key)?.is_none_or(|found| found != list) {
                    return Err(self.body.damaged(list.start, "a key does not lead to its record"));
                }
                match &table.value_order {
                    Some(order) => {
                        self.verify_sorted(&SortedList { list, domain: order.domain() }, order)?
                    }
                    None => self.verify_values(table, list)?,
                }
                if let Some((set, order)) = &sorted_keys {
                    let mut buffer = Vec::new();
                    let sought =
                        order.sort_form(key, &mut buffer).map(|form| self.seek_in_set(set, form));
                    if !sought.transpose()?.is_some_and(|sought| sought.rank.is_found) {
                        return Err(self
                            .body
                            .damaged(set.list.start, "the sorted keys are not the table's keys"));
                    }
                }
                keys += 1;
                pairs += u64::from(list.count);
            }
            if (keys, pairs) != (table.keys, table.pairs) {
                return Err(self.body.damaged(table.shards, "a table's counts are wrong"));
            }
            sorted_keys.map_or(Ok(()), |(set, order)| self.verify_sorted(&set, &order))?;
        }
        Ok(())
    }

    fn verify_sorted(&self, set: &SortedList, order: &Order) -> Result<()> {
        const STEP: u32 = 4096;
        for start in (0..set.list.count).step_by(STEP as usize) {
            // Each range overlaps the next by one.
            let mut forms = Unpacked::new(set.domain);
            self.unpack_set(
                set,
                start..set.list.count.min(start.saturating_add(STEP + 1)),
                &mut forms,
            )?;
            if !forms.iter().is_sorted_by(|left, right| left < right) {
                return Err(self.body.damaged(set.list.start, "a key's values are out of order"));
            }
            if order.longest_of(&forms).is_none_or(|len| len > limits::SORTED_BYTES) {
                return Err(self.malformed_set(set));
            }
        }
        let uses_every_block = set.block_count() == set.list.blocks as usize;
        if uses_every_block { Ok(()) } else { Err(self.malformed_set(set)) }
    }

    fn verify_values(&self, table: &Table, list: List) -> Result<()> {
        let mut scan = ListScan::new(list, table.coding);
        let mut previous: Option<(u64, Vec<u8>)> = None;
        while let Some(chunk) = scan.next_chunk(&self.body)? {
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
