//! An array that grows and shrinks by one item without moving any.

use super::{Block, SizeClass, allocate, free};
use crate::bytes::SlabPlace;
use crate::error::Result;
use crate::storage::{Draft, Offset, Space};

/// Slabs double after every 32, so at most 3% of the array is allocated ahead.
const STEPS: u32 = 5;
/// The directory has two sizes: for this many slabs, and for as many as the space can hold.
const SMALL_SLABS: usize = 64;
const SMALL_DIRECTORY: SizeClass = SizeClass::fitting(8 * SMALL_SLABS as u64);
const LARGE_DIRECTORY: SizeClass = SizeClass::fitting(8 * 1024);

/// Its owner knows the items' class and their number, which stays below `2^36`.
#[derive(Clone, Copy, Default)]
pub(crate) struct SlabArray {
    /// A block of the slabs' offsets; none while the array is empty.
    pub directory: Offset,
}

impl SlabArray {
    #[inline(always)]
    pub fn item(self, space: &impl Space, class: SizeClass, index: u64) -> Result<Offset> {
        let place = SlabPlace::of::<STEPS>(index);
        Ok(self.slab(space, place)? + place.index * class.bytes())
    }

    #[inline(always)]
    fn slab(self, space: &impl Space, place: SlabPlace) -> Result<Offset> {
        space.word(self.directory + 8 * place.slab as u64).map(Offset)
    }

    /// Adds an item with arbitrary contents to an array of `len` items.
    pub fn push(&mut self, draft: &mut Draft, class: SizeClass, len: u64) -> Result<Offset> {
        let place = SlabPlace::of::<STEPS>(len);
        if place.index == 0 {
            self.resize_directory(draft, place.slab, place.slab + 1)?;
            let slab = allocate(draft, slab_class(class, place))?;
            draft.put_word(self.directory + 8 * place.slab as u64, slab.at.0)?;
        }
        self.item(draft, class, len)
    }

    /// Drops the last item, leaving `len`.
    pub fn pop(&mut self, draft: &mut Draft, class: SizeClass, len: u64) -> Result<()> {
        let place = SlabPlace::of::<STEPS>(len);
        if place.index == 0 {
            free(draft, Block { at: self.slab(draft, place)?, class: slab_class(class, place) })?;
            self.resize_directory(draft, place.slab + 1, place.slab)?;
        }
        Ok(())
    }

    fn resize_directory(&mut self, draft: &mut Draft, from: usize, to: usize) -> Result<()> {
        let old = self.directory;
        let old_class = directory_class(from);
        let new_class = directory_class(to);
        if old_class != new_class {
            self.directory = match new_class {
                Some(class) => allocate(draft, class)?.at,
                None => Offset::NONE,
            };
            draft.copy(old, self.directory, 8 * from.min(to) as u64)?;
            old_class.map_or(Ok(()), |class| free(draft, Block { at: old, class }))?;
        }
        Ok(())
    }

    /// Visits the blocks of an array of `len` items.
    pub fn blocks(
        self,
        space: &impl Space,
        class: SizeClass,
        len: u64,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<()> {
        let mut item = 0;
        let mut slabs = 0;
        while item < len {
            let place = SlabPlace::of::<STEPS>(item);
            visit(Block { at: self.slab(space, place)?, class: slab_class(class, place) })?;
            item += 1 << place.log_len;
            slabs += 1;
        }
        directory_class(slabs).map_or(Ok(()), |class| visit(Block { at: self.directory, class }))
    }

    /// How many items an array of `len` has room for.
    pub fn capacity(len: u64) -> u64 {
        len.next_multiple_of(1 << SlabPlace::of::<STEPS>(len).log_len)
    }
}

fn slab_class(item: SizeClass, place: SlabPlace) -> SizeClass {
    SizeClass::fitting(item.bytes() << place.log_len)
}

fn directory_class(slabs: usize) -> Option<SizeClass> {
    match slabs {
        0 => None,
        1..=SMALL_SLABS => Some(SMALL_DIRECTORY),
        _ => Some(LARGE_DIRECTORY),
    }
}
