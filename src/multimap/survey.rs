//! Goes through all of a table's keys: to list its blocks, and to count.

use super::keys::{KeyShape, key_block};
use super::pairs::{FixedShape, VariedShape};
use super::{Catalog, Cursor, Occupancy, Packing, Schema, Table, sorted_values};
use crate::alloc::{self, Block, Census, Extent};
use crate::error::Result;
use crate::sorted::SortedSet;
use crate::storage::{Draft, Snapshot, Space};

#[derive(Default)]
pub(crate) struct Survey {
    pub len: u64,
    pub bytes: u64,
    pub keys: Occupancy,
    pub pairs: Occupancy,
    pub stale_entries: u64,
    pub copying_keys: u64,
    /// The blocks of all sorted sets' trees, and the greatest height.
    pub sorted_blocks: u64,
    pub sorted_height: u32,
    /// Item `i` counts the keys with at least `2^i` and fewer than `2^(i+1)` values.
    pub histogram: Vec<u64>,
}

pub(crate) type NamedSurvey = (String, Schema, Survey);

impl Survey {
    fn add_sorted(
        &mut self,
        space: &impl Space,
        set: &SortedSet,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<()> {
        let (rooms, shape) = set.survey(space)?;
        self.copying_keys += u64::from(shape.is_copying);
        self.sorted_blocks += shape.blocks;
        self.sorted_height = self.sorted_height.max(shape.height);
        rooms.into_iter().flat_map(Extent::blocks).try_for_each(visit)
    }
}

impl Table {
    /// Frees all of the table, in time proportional to its keys and bins.
    pub(crate) fn free(&self, draft: &mut Draft) -> Result<()> {
        let mut blocks = Vec::new();
        self.survey(draft, &mut |block| {
            blocks.push(block);
            draft.ensure(blocks.len() as u64 <= draft.size(), block.at, "two blocks overlap")
        })?;
        blocks.sort_unstable_by_key(|block| block.at);
        if !draft.is_version_2() {
            return blocks.into_iter().try_for_each(|block| alloc::free(draft, block));
        }
        // As extents, neighbours of any sizes merge.
        let adjoin = |left: &Block, right: &Block| left.at + left.class.bytes() == right.at;
        blocks.chunk_by(adjoin).try_for_each(|blocks| {
            let bytes = blocks.iter().map(|block| block.class.bytes()).sum();
            alloc::free_extent(draft, Extent { at: blocks[0].at, bytes })
        })
    }

    pub(super) fn survey(
        &self,
        space: &impl Space,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<Survey> {
        let mut survey = Survey { stale_entries: self.pairs.stale, ..Survey::default() };
        let mut bytes = 0u64;
        let visit = &mut |block: Block| {
            bytes = bytes.saturating_add(block.class.bytes());
            visit(block)
        };
        survey.keys = self.keys.blocks::<KeyShape>(space, visit)?;
        survey.pairs = match self.packing {
            Packing::Fixed(_) => self.pairs.entries.blocks::<FixedShape>(space, visit)?,
            _ => self.pairs.entries.blocks::<VariedShape>(space, visit)?,
        };
        self.pairs.owners.blocks(space, visit)?;
        let mut cursor = Cursor::default();
        while let Some(at) = self.keys.next_entry::<KeyShape>(space, &mut cursor)? {
            let entry = space.block(at)?;
            key_block(entry).map_or(Ok(()), &mut *visit)?;
            let count = match &self.value_order {
                Some(order) => {
                    let set = sorted_values::decode(space, order.domain(), at, entry)?;
                    survey.add_sorted(space, &set, visit)?;
                    set.count
                }
                None => {
                    let set = self.decode_set(space, at, entry)?;
                    set.rooms().flat_map(Extent::blocks).try_for_each(&mut *visit)?;
                    survey.copying_keys += u64::from(set.old.is_some());
                    set.count
                }
            };
            let size =
                count.checked_ilog2().ok_or_else(|| space.damaged(at, "a key has no values"))?
                    as usize;
            survey.histogram.resize(survey.histogram.len().max(size + 1), 0);
            survey.histogram[size] += 1;
        }
        if let Some(keys) = &self.sorted_keys {
            survey.add_sorted(space, &keys.set, visit)?;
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
