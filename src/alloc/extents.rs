//! Extents: room of any multiple of 32 bytes, for what a power of two would fit badly.
//!
//! Free extents are listed by size, in eight lists for each doubling, and a bitmap says which lists
//! have any. A free extent starts with a tag and ends with its size, so that its neighbours find
//! it. A call therefore merges at most twice, and looks at only the first few of a list.

use siphasher::sip::SipHasher13;

use super::{
    Block, END, EXTENT_LISTS, Listing, PREVIOUS_AT, ROOT_BYTES, SizeClass, TAG_AT, end, take_block,
};
use crate::bytes::{SlabPlace, get_u64, set_uint};
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// Extents start at multiples of this, and so are their sizes.
const UNIT_BYTES: u64 = SizeClass::MIN.bytes();
/// Each doubling of the size has `2^STEPS` lists.
const STEPS: u32 = 3;
/// The block of lists holds the bitmap, and then each list's first extent.
const LISTS_CLASS: SizeClass = SizeClass::fitting(4096);
const BITMAP_WORDS: usize = 5;
const HEADS_AT: u64 = 64;
/// So many of a list's extents are tried before the next list.
const TRIES: usize = 4;
/// Where a free extent has its size, behind its links and its tag.
const SIZE_AT: u64 = super::LINKS_BYTES as u64;
const FIELDS_BYTES: usize = SIZE_AT as usize + 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extent {
    pub at: Offset,
    pub bytes: u64,
}

impl From<Block> for Extent {
    #[inline(always)]
    fn from(block: Block) -> Self {
        Self { at: block.at, bytes: block.class.bytes() }
    }
}

impl Extent {
    /// The size of the smallest extent that holds `bytes`.
    #[inline(always)]
    pub const fn fitting(bytes: u64) -> u64 {
        bytes.next_multiple_of(UNIT_BYTES)
    }

    fn end(self) -> Offset {
        self.at + self.bytes
    }

    /// Refuses an extent that the allocator cannot have handed out.
    #[inline]
    pub fn checked(self, space: &impl Space) -> Result<Self> {
        let is_sane = (self.at.0 | self.bytes).is_multiple_of(UNIT_BYTES)
            && self.bytes > 0
            && self.at.0 >= ROOT_BYTES
            && self.at.0.saturating_add(self.bytes) <= space.size();
        space.ensure(is_sane, self.at, "a block has an impossible place or size")?;
        Ok(self)
    }

    /// The same bytes as a block, if their size and place allow that.
    #[inline(always)]
    pub fn as_block(self) -> Option<Block> {
        let is_block = self.bytes.is_power_of_two() && self.at.0 & (self.bytes - 1) == 0;
        is_block.then(|| Block { at: self.at, class: SizeClass::fitting(self.bytes) })
    }

    /// The same bytes as the fewest blocks.
    pub fn blocks(mut self) -> impl Iterator<Item = Block> {
        std::iter::from_fn(move || {
            let class =
                SizeClass(self.bytes.checked_ilog2()?.min(self.at.0.trailing_zeros()) as u8);
            let block = Block { at: self.at, class };
            self = Self { at: self.at + class.bytes(), bytes: self.bytes - class.bytes() };
            Some(block)
        })
    }
}

/// The block of lists.
#[derive(Clone, Copy)]
struct Lists(Offset);

/// The list for free extents of this size.
fn list_of(bytes: u64) -> usize {
    SlabPlace::of::<STEPS>(bytes / UNIT_BYTES).slab
}

fn tag(seed: &[u8; 16], extent: Extent) -> u64 {
    let mut message = [b'E'; 15];
    set_uint::<7>(&mut message, 1, extent.at.0);
    set_uint::<7>(&mut message, 8, extent.bytes);
    SipHasher13::new_with_key(seed).hash(&message) | 1
}

impl Lists {
    fn find(space: &impl Space) -> Result<Option<Self>> {
        Ok(Some(Offset(space.word(EXTENT_LISTS)?)).filter(|&at| at != Offset::NONE).map(Self))
    }

    fn find_or_make(draft: &mut Draft) -> Result<Self> {
        if let Some(lists) = Self::find(draft)? {
            return Ok(lists);
        }
        draft.use_version_2();
        let at = super::allocate(draft, LISTS_CLASS)?.at;
        draft.write(at, &[0; LISTS_CLASS.bytes() as usize])?;
        draft.put_word(EXTENT_LISTS, at.0).map(|()| Self(at))
    }

    fn head(self, list: usize) -> Offset {
        self.0 + HEADS_AT + 8 * list as u64
    }

    fn set_occupied(self, draft: &mut Draft, list: usize, is_occupied: bool) -> Result<()> {
        let at = self.0 + 8 * (list / 64) as u64;
        let others = draft.word(at)? & !(1 << (list % 64));
        draft.put_word(at, others | u64::from(is_occupied) << (list % 64))
    }

    /// The first list from `least` on that has an extent.
    fn first_occupied(self, space: &impl Space, least: usize) -> Result<Option<usize>> {
        let bitmap = space.block::<{ 8 * BITMAP_WORDS }>(self.0)?;
        Ok((least / 64..BITMAP_WORDS).find_map(|word| {
            let skipped = least.saturating_sub(64 * word);
            let bits = get_u64(bitmap, 8 * word) >> skipped << skipped;
            (bits != 0).then(|| 64 * word + bits.trailing_zeros() as usize)
        }))
    }

    /// A free extent with room for `bytes` at a multiple of `alignment`, from the earliest list that
    /// has one among its first few. Those of the lists past `bytes + alignment` all fit.
    fn fitting(self, space: &impl Space, bytes: u64, alignment: u64) -> Result<Option<Extent>> {
        let mut least = list_of(bytes);
        while let Some(list) = self.first_occupied(space, least)? {
            let mut at = Offset(space.word(self.head(list))?);
            for _ in 0..TRIES {
                let extent = Extent { at, bytes: space.word(at + SIZE_AT)? }.checked(space)?;
                if at.0.next_multiple_of(alignment) + bytes <= extent.end().0 {
                    return Ok(Some(extent));
                }
                at = Listing::read(space, at)?.next;
                if at == Offset::NONE {
                    break;
                }
            }
            least = list + 1;
        }
        Ok(None)
    }

    /// Takes an extent out of its list, and says whether it was in one.
    fn unlink(self, draft: &mut Draft, extent: Extent) -> Result<bool> {
        let bytes = draft.block::<FIELDS_BYTES>(extent.at)?;
        if get_u64(bytes, SIZE_AT as usize) != extent.bytes {
            return Ok(false);
        }
        let listing = Listing::read(draft, extent.at)?;
        let list = list_of(extent.bytes);
        let pointer =
            if listing.previous == Offset::NONE { self.head(list) } else { listing.previous };
        // A value could hold a copy of this very file, tags and all.
        if listing.tag != tag(&draft.hash_seed(), extent) || draft.word(pointer)? != extent.at.0 {
            return Ok(false);
        }
        draft.put_word(extent.at + TAG_AT, 0)?;
        if listing.next != Offset::NONE {
            draft.put_word(listing.next + PREVIOUS_AT, listing.previous.0)?;
        } else if listing.previous == Offset::NONE {
            self.set_occupied(draft, list, false)?;
        }
        draft.put_word(pointer, listing.next.0).map(|()| true)
    }

    /// Lists an extent, unless it is empty. Its neighbours are not free extents.
    fn push(self, draft: &mut Draft, extent: Extent) -> Result<()> {
        if extent.bytes == 0 {
            return Ok(());
        }
        let list = list_of(extent.bytes);
        let next = Offset(draft.word(self.head(list))?);
        let words =
            [next.0, 0, tag(&draft.hash_seed(), extent), extent.bytes].map(u64::to_le_bytes);
        draft.block_mut(extent.at, FIELDS_BYTES)?.copy_from_slice(words.as_flattened());
        draft.put_word(extent.at + (extent.bytes - 8), extent.bytes)?;
        draft.put_word(self.head(list), extent.at.0)?;
        match next {
            Offset::NONE => self.set_occupied(draft, list, true),
            _ => draft.put_word(next + PREVIOUS_AT, extent.at.0),
        }
    }

    fn take(self, draft: &mut Draft, bytes: u64, alignment: u64) -> Result<Option<Extent>> {
        let Some(found) = self.fitting(draft, bytes, alignment)? else { return Ok(None) };
        let was_free = self.unlink(draft, found)?;
        draft.ensure(was_free, found.at, "a block in a free list is not marked free")?;
        let taken = Extent { at: Offset(found.at.0.next_multiple_of(alignment)), bytes };
        self.push(draft, Extent { at: found.at, bytes: taken.at.0 - found.at.0 })?;
        self.push(draft, Extent { at: taken.end(), bytes: found.end().0 - taken.end().0 })?;
        Ok(Some(taken))
    }
}

/// A block that is cut from a free extent, if one is large enough.
pub(super) fn cut_block(draft: &mut Draft, class: SizeClass) -> Result<Option<Block>> {
    let Some(lists) = Lists::find(draft)? else { return Ok(None) };
    let taken = lists.take(draft, class.bytes(), class.bytes())?;
    Ok(taken.map(|extent| Block { at: extent.at, class }))
}

/// The smallest extent that holds `bytes`, which are not zero. Its contents are arbitrary.
pub(crate) fn allocate_extent(draft: &mut Draft, bytes: u64) -> Result<Extent> {
    allocate_aligned(draft, Extent::fitting(bytes), SizeClass::MIN)
}

/// An extent of `bytes` that starts where a block of `alignment` could. They are a multiple of that.
pub(crate) fn allocate_aligned(
    draft: &mut Draft,
    bytes: u64,
    alignment: SizeClass,
) -> Result<Extent> {
    let lists = Lists::find_or_make(draft)?;
    if let Some(extent) = lists.take(draft, bytes, alignment.bytes())? {
        return Ok(extent);
    }
    let (extent, rest) = match take_block(draft, SizeClass::fitting(bytes))? {
        Some(Block { at, class }) => {
            (Extent { at, bytes }, Extent { at: at + bytes, bytes: class.bytes() - bytes })
        }
        None => {
            let gap = end(draft)?;
            let extent = Extent { at: Offset(gap.next_multiple_of(alignment.bytes())), bytes };
            move_end(draft, extent.end())?;
            (extent, Extent { at: Offset(gap), bytes: extent.at.0 - gap })
        }
    };
    if rest.bytes > 0 {
        free_extent(draft, rest)?;
    }
    Ok(extent)
}

fn move_end(draft: &mut Draft, end: Offset) -> Result<()> {
    draft.grow(end.0)?;
    draft.put_word(END, end.0)
}

/// Lengthens an extent to `bytes` if it is the last in the space, and says whether it was.
pub(crate) fn lengthen_last(draft: &mut Draft, extent: Extent, bytes: u64) -> Result<bool> {
    let is_last = extent.end().0 == end(draft)?;
    if is_last {
        move_end(draft, extent.at + bytes)?;
    }
    Ok(is_last)
}

/// Frees an extent, a block, or any part of one.
pub(crate) fn free_extent(draft: &mut Draft, extent: Extent) -> Result<()> {
    let lists = Lists::find_or_make(draft)?;
    let mut extent = extent.checked(draft)?;
    let end = end(draft)?;
    draft.ensure(extent.end().0 <= end, extent.at, "a block lies past the allocator's end")?;
    let is_size =
        |bytes: u64, most| bytes.is_multiple_of(UNIT_BYTES) && (1..=most).contains(&bytes);
    let before = draft.word(Offset(extent.at.0 - 8))?;
    if is_size(before, extent.at.0 - ROOT_BYTES) {
        let at = Offset(extent.at.0 - before);
        if lists.unlink(draft, Extent { at, bytes: before })? {
            extent = Extent { at, bytes: before + extent.bytes };
        }
    }
    if extent.end().0 == end {
        return draft.put_word(END, extent.at.0);
    }
    let behind = Extent { at: extent.end(), bytes: draft.word(extent.end() + SIZE_AT)? };
    if is_size(behind.bytes, end - behind.at.0) && lists.unlink(draft, behind)? {
        extent.bytes += behind.bytes;
    }
    lists.push(draft, extent)
}

/// Writes to an extent, but only the parts that differ, which keeps the log short.
pub(crate) fn overwrite(draft: &mut Draft, mut at: Offset, mut bytes: &[u8]) -> Result<()> {
    /// The draft takes writes within aligned blocks of this size.
    const PART_BYTES: usize = 1024;
    const STEP_BYTES: usize = 16;
    while !bytes.is_empty() {
        let (new, rest) = bytes.split_at(bytes.len().min(PART_BYTES - at.0 as usize % PART_BYTES));
        let old = draft.part(at, new.len())?;
        let (steps, tail) = new.as_chunks::<STEP_BYTES>();
        let mut differing =
            u64::from(old[new.len() - tail.len()..] != *tail).unbounded_shl(steps.len() as u32);
        for (index, (old, new)) in old.as_chunks::<STEP_BYTES>().0.iter().zip(steps).enumerate() {
            differing |= u64::from(old != new) << index;
        }
        while differing != 0 {
            let first = differing.trailing_zeros();
            let end = first + (differing >> first).trailing_ones();
            let range = first as usize * STEP_BYTES..new.len().min(end as usize * STEP_BYTES);
            draft.block_mut(at + range.start as u64, range.len())?.copy_from_slice(&new[range]);
            differing &= u64::MAX.unbounded_shl(end);
        }
        at = at + new.len() as u64;
        bytes = rest;
    }
    Ok(())
}

/// Checks the lists, visits each free extent, and returns the block of lists if there is one.
pub(super) fn survey(
    space: &impl Space,
    hash_seed: &[u8; 16],
    mut visit: impl FnMut(Extent) -> Result<()>,
) -> Result<Option<Block>> {
    let Some(lists) = Lists::find(space)? else { return Ok(None) };
    for list in 0..64 * BITMAP_WORDS {
        let mut previous = Offset::NONE;
        let mut at = Offset(space.word(lists.head(list))?);
        let is_summed_up = (lists.first_occupied(space, list)? == Some(list)) == (at != previous);
        space.ensure(is_summed_up, lists.0, "the summary of the free lists is wrong")?;
        while at != Offset::NONE {
            let extent = Extent { at, bytes: space.word(at + SIZE_AT)? }.checked(space)?;
            visit(extent)?;
            let listing = Listing::read(space, at)?;
            let is_marked = listing.tag == tag(hash_seed, extent)
                && list_of(extent.bytes) == list
                && space.word(at + (extent.bytes - 8))? == extent.bytes;
            space.ensure(is_marked, at, "a free block has a wrong tag")?;
            space.ensure(listing.previous == previous, at, "a free list's links disagree")?;
            previous = at;
            at = listing.next;
        }
    }
    Ok(Some(Block { at: lists.0, class: LISTS_CLASS }))
}
