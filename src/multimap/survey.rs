//! Goes through all of a table's keys: to list its blocks, and to count.

use super::keys::{KeyShape, key_block};
use super::pairs::{FixedShape, VariedShape};
use super::{Catalog, Cursor, Layout, Occupancy, Schema, Table};
use crate::alloc::{Block, Census};
use crate::error::Result;
use crate::storage::{Snapshot, Space};

#[derive(Default)]
pub(crate) struct Survey {
    pub len: u64,
    pub bytes: u64,
    pub keys: Occupancy,
    pub pairs: Occupancy,
    pub stale_entries: u64,
    pub copying_keys: u64,
    /// Item `i` counts the keys with at least `2^i` and fewer than `2^(i+1)` values.
    pub histogram: Vec<u64>,
}

pub(crate) type NamedSurvey = (String, Schema, Survey);

impl Table {
    pub(super) fn survey(
        &self,
        space: &impl Space,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<Survey> {
        let (mut survey, mut bytes) =
            (Survey { stale_entries: self.pairs.stale, ..Survey::default() }, 0u64);
        let visit = &mut |block: Block| {
            bytes = bytes.saturating_add(block.class.bytes());
            visit(block)
        };
        survey.keys = self.keys.blocks::<KeyShape>(space, visit)?;
        survey.pairs = match self.layout {
            Layout::Fixed(_) => self.pairs.entries.blocks::<FixedShape>(space, visit)?,
            _ => self.pairs.entries.blocks::<VariedShape>(space, visit)?,
        };
        self.pairs.owners.blocks(space, visit)?;
        let mut cursor = Cursor::default();
        while let Some(at) = self.keys.next_entry::<KeyShape>(space, &mut cursor)? {
            let entry = space.block(at)?;
            let set = self.decode_set(space, at, entry)?;
            set.blocks().chain(key_block(entry)).try_for_each(&mut *visit)?;
            let size =
                set.count.checked_ilog2().ok_or_else(|| space.damaged(at, "a key has no values"))?
                    as usize;
            survey.histogram.resize(survey.histogram.len().max(size + 1), 0);
            survey.histogram[size] += 1;
            survey.copying_keys += u64::from(set.old.is_some());
        }
        Ok(Survey { len: self.len, bytes, ..survey })
    }
}

impl Catalog {
    /// Surveys every table, and checks that each byte of the space is in one block, used or free.
    pub fn survey_all(&self, space: &Snapshot) -> Result<(Census, Vec<NamedSurvey>)> {
        let mut census = Census::start(space, &space.hash_seed())?;
        let claim = &mut |block| census.claim(space, block);
        self.0.survey(space, claim)?;
        let mut surveys = Vec::new();
        for (name, schema, table) in self.list(space)? {
            surveys.push((name, schema, table.survey(space, claim)?));
        }
        census.ensure_complete(space).map(|()| (census, surveys))
    }
}
