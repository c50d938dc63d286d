//! Accounts for every byte of the space: each is in exactly one block, in use or free.

use super::{Block, END, Listing, OCCUPIED, ROOT_BYTES, SizeClass, end, extents, tag};
use crate::error::Result;
use crate::storage::{Offset, Space};

const UNIT_BYTES: u64 = SizeClass::MIN.bytes();

pub(crate) struct Census {
    /// One bit for each unit that has been claimed.
    claimed: Vec<u64>,
    end: u64,
    pub used_bytes: u64,
    /// In free blocks, and behind the last block.
    pub free_bytes: u64,
}

impl Census {
    /// Starts with the root and the free blocks, checking the free lists on the way.
    pub fn start(space: &impl Space, hash_seed: &[u8; 16]) -> Result<Self> {
        let end = end(space)?;
        let mut claimed = vec![0; (end / UNIT_BYTES).div_ceil(64) as usize];
        claimed[0] = (1 << (ROOT_BYTES / UNIT_BYTES)) - 1;
        let mut census =
            Self { claimed, end, used_bytes: ROOT_BYTES, free_bytes: space.size() - end };
        let mut occupied = 0;
        for class in (SizeClass::MIN.0..=SizeClass::MAX.0).map(SizeClass) {
            let mut previous = Offset::NONE;
            let mut at = Offset(space.word(class.head())?);
            while at != Offset::NONE {
                let block = Block { at, class };
                census.mark(space, block)?;
                let listing = Listing::read(space, at)?;
                space.ensure(
                    listing.tag == tag(hash_seed, block),
                    at,
                    "a free block has a wrong tag",
                )?;
                space.ensure(listing.previous == previous, at, "a free list's links disagree")?;
                census.free_bytes += class.bytes();
                occupied |= 1 << class.0;
                previous = at;
                at = listing.next;
            }
        }
        let is_right = space.word(OCCUPIED)? == occupied;
        space.ensure(is_right, OCCUPIED, "the summary of the free lists is wrong")?;
        let lists = extents::survey(space, hash_seed, |extent| {
            census.free_bytes += extent.bytes;
            extent.blocks().try_for_each(|block| census.mark(space, block))
        })?;
        if let Some(block) = lists {
            census.claim(space, block)?;
        }
        Ok(census)
    }

    /// Notes a block that some structure uses.
    pub fn claim(&mut self, space: &impl Space, block: Block) -> Result<()> {
        self.mark(space, block)?;
        self.used_bytes += block.class.bytes();
        Ok(())
    }

    fn mark(&mut self, space: &impl Space, block: Block) -> Result<()> {
        let Block { at, class } = block.checked(space)?;
        space.ensure(
            at.0 + class.bytes() <= self.end,
            at,
            "a block lies past the allocator's end",
        )?;
        let first = at.0 / UNIT_BYTES;
        let units = class.bytes() / UNIT_BYTES;
        let mask = u64::MAX >> (64 - units.min(64)) << (first % 64);
        for word in &mut self.claimed[(first / 64) as usize..][..units.div_ceil(64) as usize] {
            space.ensure(*word & mask == 0, at, "two blocks overlap")?;
            *word |= mask;
        }
        Ok(())
    }

    /// Fails if some byte is neither in use nor free.
    pub fn ensure_complete(&self, space: &impl Space) -> Result<()> {
        let gap = self.claimed.iter().enumerate().find(|(_, word)| **word != u64::MAX);
        let at = gap.map_or(END, |(index, word)| {
            Offset((index as u64 * 64 + u64::from(word.trailing_ones())) * UNIT_BYTES)
        });
        space.ensure(at == END || at.0 >= self.end, at, "a block is neither in use nor free")
    }
}
