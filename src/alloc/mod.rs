//! A buddy allocator of power-of-two blocks, whose state lives in the space that it manages.
//!
//! Each size has a doubly linked list of free blocks, and one word says which lists have any. A
//! call splits or merges at most once per size, and never walks a list.
//!
//! Room of other sizes comes as [extents]. Each kind is cut from the other's free room before the
//! space grows.

mod census;
mod extents;
mod slabs;
#[cfg(test)]
mod tests;

use siphasher::sip::SipHasher13;

pub(crate) use census::Census;
pub(crate) use extents::{
    Extent, allocate_aligned, allocate_extent, free_extent, lengthen_last, overwrite,
};
pub(crate) use slabs::SlabArray;

use crate::bytes::{get_u64, set_uint};
use crate::error::{Error, Result};
use crate::storage::{Draft, MAX_SPACE_BYTES, Offset, Space};

/// The space starts with this many bytes of fixed fields. All zeros is an empty database.
const ROOT_BYTES: u64 = 1024;
/// Where the part of the root that the layers above use starts.
pub(crate) const USER_ROOT: Offset = Offset(512);
/// The end of what has ever been allocated.
const END: Offset = Offset(0);
/// Bit `c` is set if there is a free block of class `c`.
const OCCUPIED: Offset = Offset(8);
const HEADS: Offset = Offset(16);
/// Where the lists of free extents are, once there has been an extent.
const EXTENT_LISTS: Offset = Offset(328);

/// A block of class `c` has `2^c` bytes, and starts at a multiple of that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    pub const MIN: Self = Self(5);
    const MAX: Self = Self(43);

    /// The smallest class that holds `bytes`.
    #[inline(always)]
    pub const fn fitting(bytes: u64) -> Self {
        Self(
            (u64::BITS - (bytes.saturating_sub(1) | (Self::MIN.bytes() - 1)).leading_zeros()) as u8,
        )
    }

    /// A class as it is stored. One out of range is refused when its block is checked.
    #[inline(always)]
    pub const fn from_stored(exponent: u8) -> Self {
        Self(exponent % 64)
    }

    #[inline(always)]
    pub const fn stored(self) -> u8 {
        self.0
    }

    #[inline(always)]
    pub const fn bytes(self) -> u64 {
        1 << (self.0 % 64)
    }

    const fn doubled(self) -> Self {
        Self(self.0 + 1)
    }

    pub const fn halved(self) -> Self {
        Self(self.0 - 1)
    }

    fn head(self) -> Offset {
        HEADS + 8 * u64::from(self.0 - Self::MIN.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block {
    pub at: Offset,
    pub class: SizeClass,
}

impl Block {
    /// Refuses a block that the allocator cannot have handed out.
    #[inline(always)]
    pub fn checked(self, space: &impl Space) -> Result<Self> {
        let is_sane = (SizeClass::MIN..=SizeClass::MAX).contains(&self.class)
            && self.at.0.is_multiple_of(self.class.bytes())
            && self.at.0 >= ROOT_BYTES
            && self.at.0.saturating_add(self.class.bytes()) <= space.size();
        space.ensure(is_sane, self.at, "a block has an impossible place or size")?;
        Ok(self)
    }
}

/// The start of a free block, which gives it its place in a free list.
struct Listing {
    next: Offset,
    previous: Offset,
    /// A keyed hash of the block's place and class. Users' bytes cannot imitate it, so it tells
    /// whether a buddy is free without a bitmap.
    tag: u64,
}

const PREVIOUS_AT: u64 = 8;
const TAG_AT: u64 = 16;
const LINKS_BYTES: usize = 24;

impl Listing {
    fn read(space: &impl Space, at: Offset) -> Result<Self> {
        let bytes = space.block::<LINKS_BYTES>(at)?;
        let [next, previous, tag] = [0, PREVIOUS_AT, TAG_AT].map(|at| get_u64(bytes, at as usize));
        Ok(Self { next: Offset(next), previous: Offset(previous), tag })
    }
}

fn tag(seed: &[u8; 16], block: Block) -> u64 {
    let mut message = [b'F'; 10];
    set_uint::<8>(&mut message, 1, block.at.0);
    message[9] = block.class.0;
    SipHasher13::new_with_key(seed).hash(&message) | 1
}

fn end(space: &impl Space) -> Result<u64> {
    let end = space.word(END)?.max(ROOT_BYTES);
    let is_sane = end <= space.size() && end.is_multiple_of(SizeClass::MIN.bytes());
    space.ensure(is_sane, END, "the allocator's end is out of range")?;
    Ok(end)
}

/// A block with arbitrary contents.
pub(crate) fn allocate(draft: &mut Draft, class: SizeClass) -> Result<Block> {
    if let Some(block) = take_block(draft, class)? {
        return Ok(block);
    }
    extents::cut_block(draft, class)?.map_or_else(|| allocate_at_end(draft, class), Ok)
}

/// A block from the free lists, if they have one that is large enough.
fn take_block(draft: &mut Draft, class: SizeClass) -> Result<Option<Block>> {
    if class > SizeClass::MAX {
        Error::check_limit("a block's size in bytes", class.bytes(), MAX_SPACE_BYTES / 2)?;
    }
    let large_enough = draft.word(OCCUPIED)? >> class.0 << class.0;
    if large_enough == 0 {
        return Ok(None);
    }
    let found = SizeClass(large_enough.trailing_zeros() as u8).min(SizeClass::MAX);
    let mut block = Block { at: Offset(draft.word(found.head())?), class: found }.checked(draft)?;
    let listing = Listing::read(draft, block.at)?;
    let is_free = listing.tag == tag(&draft.hash_seed(), block);
    draft.ensure(is_free, block.at, "a block in a free list is not marked free")?;
    unlink(draft, block, &listing)?;
    while block.class > class {
        block.class = block.class.halved();
        push(draft, Block { at: block.at + block.class.bytes(), ..block })?;
    }
    Ok(Some(block))
}

fn allocate_at_end(draft: &mut Draft, class: SizeClass) -> Result<Block> {
    let mut gap = end(draft)?;
    let start = gap.next_multiple_of(class.bytes());
    draft.grow(start + class.bytes())?;
    while gap < start {
        let piece = Block { at: Offset(gap), class: SizeClass(gap.trailing_zeros() as u8) };
        gap += piece.class.bytes();
        draft.put_word(END, gap)?;
        free(draft, piece)?;
    }
    draft.put_word(END, start + class.bytes())?;
    Ok(Block { at: Offset(start), class })
}

pub(crate) fn free(draft: &mut Draft, block: Block) -> Result<()> {
    let mut block = block.checked(draft)?;
    let end = end(draft)?;
    loop {
        let buddy = Block { at: Offset(block.at.0 ^ block.class.bytes()), ..block };
        if buddy.at.0 < ROOT_BYTES || buddy.at.0 + buddy.class.bytes() > end {
            return push(draft, block);
        }
        let listing = Listing::read(draft, buddy.at)?;
        if listing.tag != tag(&draft.hash_seed(), buddy) || !is_linked(draft, buddy, &listing)? {
            return push(draft, block);
        }
        unlink(draft, buddy, &listing)?;
        block = Block { at: block.at.min(buddy.at), class: block.class.doubled() };
    }
}

/// Frees room that may have been allocated as a block or as an extent.
pub(crate) fn free_either(draft: &mut Draft, extent: Extent) -> Result<()> {
    match extent.as_block() {
        Some(block) => free(draft, block),
        None => free_extent(draft, extent),
    }
}

/// Whether extents pay for room of `bytes`. Smaller ones would not be worth a newer file format,
/// and a very large block leaves a gap before itself however well it fits.
pub(crate) fn is_wasteful_as_block(bytes: u64) -> bool {
    bytes > 64 << 10 || bytes > 1024 && SizeClass::fitting(bytes).bytes() > bytes + bytes / 8
}

/// Whether the list leads to this block. A value could hold a copy of this very file, tags and all.
fn is_linked(space: &impl Space, block: Block, listing: &Listing) -> Result<bool> {
    let pointer =
        if listing.previous == Offset::NONE { block.class.head() } else { listing.previous };
    Ok(space.word(pointer)? == block.at.0)
}

fn push(draft: &mut Draft, block: Block) -> Result<()> {
    let next = Offset(draft.word(block.class.head())?);
    let words = [next.0, 0, tag(&draft.hash_seed(), block)].map(u64::to_le_bytes);
    draft.block_mut(block.at, LINKS_BYTES)?.copy_from_slice(words.as_flattened());
    draft.put_word(block.class.head(), block.at.0)?;
    match next {
        Offset::NONE => draft.put_word(OCCUPIED, draft.word(OCCUPIED)? | 1 << block.class.0),
        _ => draft.put_word(next + PREVIOUS_AT, block.at.0),
    }
}

fn unlink(draft: &mut Draft, block: Block, listing: &Listing) -> Result<()> {
    draft.put_word(block.at + TAG_AT, 0)?;
    if listing.next != Offset::NONE {
        draft.put_word(listing.next + PREVIOUS_AT, listing.previous.0)?;
    } else if listing.previous == Offset::NONE {
        draft.put_word(OCCUPIED, draft.word(OCCUPIED)? & !(1 << block.class.0))?;
    }
    let pointer =
        if listing.previous == Offset::NONE { block.class.head() } else { listing.previous };
    draft.put_word(pointer, listing.next.0)
}
