//! Walks through a damaged frozen file, and past each damaged shard and block.

use super::catalog::{Entry, Table};
use super::coding::Coding;
use super::fields::take_field;
use super::list::List;
use super::{Cursor, Frozen, SortedList};
use crate::error::Result;
use crate::salvage::{Rescue, TableRescue};
use crate::source::TableInfo;

impl Frozen {
    pub(crate) fn salvage(&self, rescue: &mut Rescue<'_>) -> Result<()> {
        rescue.expect_tables(self.tables.len() as u64);
        for Entry { name, schema, table } in &self.tables {
            let info = TableInfo::new(name.clone(), schema.clone());
            // A frozen file is of one commit, so nothing needs confirming.
            rescue.table(info, (table.keys, table.pairs), &|_, _| true, |out| {
                self.salvage_table(table, out)
            })?;
        }
        Ok(())
    }

    fn salvage_table(&self, table: &Table, out: &mut TableRescue<'_, '_>) -> Result<()> {
        let mut cursor = Cursor::default();
        loop {
            let (key, list) = match out.rescue.tolerate(self.next_record(table, &mut cursor))? {
                Some(Some(record)) => record,
                Some(None) => return Ok(()),
                None => {
                    cursor.skip_shard();
                    continue;
                }
            };
            // Each value that a forged count invents would be looked for.
            if !list.fits_in(&self.body) {
                out.mark_damaged(key);
                continue;
            }
            let taken_before = out.taken;
            match &table.value_order {
                Some(order) => {
                    out.add_sorted(key, self, SortedList { list, domain: order.domain() }, order)?
                }
                None => (0..list.blocks.min(list.count)).try_for_each(|block| {
                    self.salvage_block(table.coding, (key, list), block, out)
                })?,
            }
            if out.taken - taken_before != list.count.into() {
                out.mark_damaged(key);
            }
        }
    }

    fn salvage_block(
        &self,
        coding: Coding,
        (key, list): (&[u8], List),
        block: u32,
        out: &mut TableRescue<'_, '_>,
    ) -> Result<()> {
        let contents = match coding {
            Coding::Integers { width, .. } => list
                .integers(&self.body, block)
                .map(|integers| integers.into_bytes(width, coding.sign_bit()).into()),
            _ => list.contents(&self.body, block),
        };
        let Some(contents) = out.rescue.tolerate(contents)? else { return Ok(()) };
        if coding == Coding::Single {
            return out.add(key, &contents);
        }
        let mut rest = &*contents;
        std::iter::from_fn(|| take_field(&mut rest, coding.width()))
            .try_for_each(|value| out.add(key, value))
    }
}
