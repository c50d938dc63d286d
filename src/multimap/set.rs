//! A key's record: where its values are, how many, and how far a copy of them has come.
//!
//! The record takes the smallest of four forms that holds it. Three fit in the key's entry.

use super::keys::{FORM_AT, OFFSET_BYTES, TINT_AT, body_start, get_offset, set_offset};
use super::owners::{Owner, Tint};
use super::{Packing, Table, items};
use crate::alloc::{self, Block, Extent, SizeClass};
use crate::bytes::{get_u32, get_u64, get_uint, set_uint};
use crate::dictionary::Entry;
use crate::error::{Error, Result};
use crate::limits;
use crate::storage::{Draft, Offset, Space};

/// The values are in the entry. The form byte's low six bits are their length in bytes.
pub(super) const INLINE: u8 = 0 << 6;
/// The entry ends with the sizes and the array's place. The low six bits are the array's class,
/// or `EXTENT` for a map's value.
pub(super) const ARRAY: u8 = 1 << 6;
/// The same, after an owner. For fixed-width values only.
pub(super) const OWNED_ARRAY: u8 = 2 << 6;
/// The entry ends with the place of the *full record*, a block that holds every field.
pub(super) const FULL_RECORD: u8 = 3 << 6;
pub(super) const LOW_BITS: u8 = 63;
/// In place of a class: the array is an extent.
const EXTENT: u8 = 0;

pub(super) const OWNER_AT: usize = 19;
pub(super) const SIZES_AT: usize = 23;
pub(super) const PLACE_AT: usize = 27;

// For values of varying length, the sizes are the count, the bytes used and the live bytes.
const MAX_PACKED_COUNT: u32 = 0xff;
const MAX_PACKED_BYTES: u32 = 0xfff;
const USED_SHIFT: u32 = 8;
const LIVE_SHIFT: u32 = 20;

const RECORD_BYTES: usize = 64;
const RECORD: SizeClass = SizeClass::fitting(RECORD_BYTES as u64);

// The fields of a full record, beside those of its arrays.
const COUNT_AT: usize = 0;
const USED_AT: usize = 4;
const LIVE_AT: usize = 10;
const FROM_AT: usize = 16;
const TO_AT: usize = 22;
const INDEXED_AT: usize = 28;
const RECORD_OWNER_AT: usize = 48;

/// Where a full record has the offset, the class and the size as an extent of one array.
struct ArrayFields {
    at: usize,
    class: usize,
    units: usize,
}

const NEW_ARRAY: ArrayFields = ArrayFields { at: 32, class: 60, units: 52 };
const OLD_ARRAY: ArrayFields = ArrayFields { at: 40, class: 61, units: 56 };
/// An array's size as an extent is stored in 32 bits, as a number of the smallest blocks.
const MAX_EXTENT_BYTES: u64 = u32::MAX as u64 * SizeClass::MIN.bytes();

impl ArrayFields {
    fn get(&self, bytes: &[u8; RECORD_BYTES], space: &impl Space) -> Result<Extent> {
        let at = Offset(get_u64(bytes, self.at));
        match bytes[self.class] {
            EXTENT => {
                let units = u64::from(get_u32(bytes, self.units));
                Extent { at, bytes: units * SizeClass::MIN.bytes() }.checked(space)
            }
            class => Ok(Block { at, class: SizeClass::from_stored(class) }.checked(space)?.into()),
        }
    }

    fn set(&self, bytes: &mut [u8; RECORD_BYTES], room: Extent) {
        set_uint::<8>(bytes, self.at, room.at.0);
        match room.as_block() {
            Some(block) => bytes[self.class] = block.class.stored(),
            None => set_uint::<4>(bytes, self.units, room.bytes / SizeClass::MIN.bytes()),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Set {
    /// Where the array starts, in its own room or in the entry.
    pub at: Offset,
    pub capacity: u64,
    pub is_inline: bool,
    pub count: u32,
    /// The array's length in bytes, holes included.
    pub used: u64,
    /// The bytes of the values, with their length prefixes, in both arrays.
    pub live: u64,
    /// How many values have pair entries.
    pub indexed: u32,
    /// Set exactly while there are such entries.
    pub owner: Owner,
    pub old: Option<OldArray>,
    /// Where the full record is, if there is one.
    pub record_at: Offset,
    pub tint: Tint,
}

/// The array that is being copied from. Its bytes `from..to` are still to be copied.
#[derive(Clone, Copy)]
pub(super) struct OldArray {
    pub room: Extent,
    pub from: u64,
    pub to: u64,
}

impl Set {
    /// Stands for a key that is not there.
    pub const EMPTY: Self = Self {
        at: Offset::NONE,
        capacity: 0,
        is_inline: true,
        count: 0,
        used: 0,
        live: 0,
        indexed: 0,
        owner: Owner::NONE,
        old: None,
        record_at: Offset::NONE,
        tint: Tint(0),
    };

    /// The array's block or extent, unless it lies in the entry.
    #[inline(always)]
    pub fn room(&self) -> Option<Extent> {
        (!self.is_inline).then_some(Extent { at: self.at, bytes: self.capacity })
    }

    #[inline(always)]
    pub fn check_room_for(&self, more: u64) -> Result<()> {
        Error::check_limit(
            "the key's number of values",
            u64::from(self.count) + more,
            limits::VALUES_PER_KEY,
        )
    }

    /// Switches to new, empty room, and returns the one before, unless that was the entry.
    pub fn move_to(&mut self, room: Extent) -> Option<Extent> {
        let old = self.room();
        self.at = room.at;
        self.capacity = room.bytes;
        self.is_inline = false;
        old
    }

    /// Gives an empty set room for `count` values of `bytes` in all.
    pub fn make_room(&mut self, draft: &mut Draft, bytes: u64, count: u64) -> Result<()> {
        if bytes > self.capacity {
            self.move_to(allocate_array(draft, bytes, is_large(bytes / count.max(1)))?);
        }
        Ok(())
    }

    /// Frees the old array once nothing is left to copy.
    pub fn finish_copy(&mut self, draft: &mut Draft) -> Result<()> {
        self.old
            .take_if(|old| old.from >= old.to)
            .map_or(Ok(()), |old| alloc::free_either(draft, old.room))
    }

    /// The lines of the array's values that are scanned.
    #[inline(always)]
    pub fn first_lines(&self) -> (Offset, [usize; 4]) {
        // Repeating a line costs less than a loop whose length cannot be predicted.
        let last = self.used.saturating_sub(1) as usize;
        (self.at, [0, 64, 128, 192].map(|distance| last.min(distance)))
    }

    /// Where the next value goes.
    #[inline(always)]
    pub fn end(&self) -> Offset {
        self.at + self.used
    }

    /// All that the set has allocated.
    pub fn rooms(&self) -> impl Iterator<Item = Extent> + use<> {
        let record =
            (self.record_at != Offset::NONE).then_some(Block { at: self.record_at, class: RECORD });
        [self.room(), self.old.map(|old| old.room), record.map(Extent::from)].into_iter().flatten()
    }
}

/// Whether a value is so long that an array of few like it should have no room to spare.
pub(super) fn is_large(value_bytes: u64) -> bool {
    value_bytes >= 1000
}

/// Room for `bytes`: the smallest block, unless it `is_tight` and that would waste much.
pub(super) fn allocate_array(draft: &mut Draft, bytes: u64, is_tight: bool) -> Result<Extent> {
    match is_tight && bytes <= MAX_EXTENT_BYTES && alloc::is_wasteful_as_block(bytes) {
        true => alloc::allocate_extent(draft, bytes),
        false => alloc::allocate(draft, SizeClass::fitting(bytes)).map(Extent::from),
    }
}

impl Table {
    #[inline(always)]
    pub(super) fn decode_set(&self, space: &impl Space, at: Offset, entry: &Entry) -> Result<Set> {
        let form = entry[FORM_AT] & !LOW_BITS;
        let low_bits = entry[FORM_AT] & LOW_BITS;
        let tint = Tint(get_u32(entry, TINT_AT));
        if form == FULL_RECORD {
            std::hint::cold_path();
            return self.decode_full_record(space, get_offset(entry, PLACE_AT), tint);
        }
        let start = body_start(entry);
        let sizes = get_u32(entry, SIZES_AT);
        let is_inline = form == INLINE;
        let (count, used, live) = match (self.packing, is_inline) {
            (Packing::Fixed(width), true) => {
                (u32::from(low_bits) / width, low_bits.into(), low_bits.into())
            }
            (Packing::Fixed(width), false) => {
                let used = u64::from(sizes) * u64::from(width);
                (sizes, used, used)
            }
            (Packing::Varied, true) => {
                let items = entry.get(start..start + usize::from(low_bits)).unwrap_or_default();
                let (count, live) = items::count(items);
                (count, low_bits.into(), live)
            }
            (Packing::Varied, false) => {
                let used = sizes >> USED_SHIFT & MAX_PACKED_BYTES;
                (sizes & MAX_PACKED_COUNT, used.into(), (sizes >> LIVE_SHIFT).into())
            }
            (Packing::Single, true) => (1, low_bits.into(), low_bits.into()),
            (Packing::Single, false) => (1, sizes.into(), sizes.into()),
            (Packing::Sorted, _) => unreachable!("sorted values have no array"),
        };
        let is_owned = form == OWNED_ARRAY;
        let set = Set {
            at: if is_inline { at + start as u64 } else { get_offset(entry, PLACE_AT) },
            capacity: match low_bits {
                _ if is_inline => (entry.len() - start) as u64,
                EXTENT if self.packing == Packing::Single => Extent::fitting(used),
                class => 1 << class,
            },
            is_inline,
            count,
            used,
            live,
            indexed: if is_owned { count.saturating_sub(self.scanned) } else { 0 },
            owner: Owner(if is_owned { get_u32(entry, OWNER_AT) } else { 0 }),
            old: None,
            record_at: Offset::NONE,
            tint,
        };
        space.ensure(
            used <= set.capacity && set.capacity <= space.size(),
            at,
            "a key's record is impossible",
        )?;
        Ok(set)
    }

    #[inline(always)]
    fn decode_full_record(&self, space: &impl Space, record_at: Offset, tint: Tint) -> Result<Set> {
        let bytes = space.block::<RECORD_BYTES>(record_at)?;
        let array = NEW_ARRAY.get(bytes, space)?;
        let old = match get_u64(bytes, OLD_ARRAY.at) {
            0 => None,
            _ => Some(OldArray {
                room: OLD_ARRAY.get(bytes, space)?,
                from: get_uint::<6>(bytes, FROM_AT),
                to: get_uint::<6>(bytes, TO_AT),
            }),
        };
        let set = Set {
            at: array.at,
            capacity: array.bytes,
            is_inline: false,
            count: get_u32(bytes, COUNT_AT),
            used: get_uint::<6>(bytes, USED_AT),
            live: get_uint::<6>(bytes, LIVE_AT),
            indexed: get_u32(bytes, INDEXED_AT),
            owner: Owner(get_u32(bytes, RECORD_OWNER_AT)),
            old,
            record_at,
            tint,
        };
        let is_sane = set.used <= set.capacity
            && old.is_none_or(|old| old.from < old.to && old.to <= old.room.bytes)
            && match self.packing {
                Packing::Fixed(width) => {
                    set.used == u64::from(set.count) * u64::from(width)
                        && old.is_none_or(|old| {
                            old.from == 0 && old.to <= set.used && old.to % u64::from(width) == 0
                        })
                }
                Packing::Varied => set.live <= set.used + old.map_or(0, |old| old.to - old.from),
                Packing::Single | Packing::Sorted => false,
            };
        space.ensure(is_sane, record_at, "a key's record is impossible")?;
        Ok(set)
    }

    /// Stores the set in the entry at `at`, which was `entry` when the set was decoded.
    #[inline(always)]
    pub(super) fn store_set(
        &self,
        draft: &mut Draft,
        at: Offset,
        entry: &Entry,
        set: &Set,
    ) -> Result<()> {
        let is_owned = set.owner != Owner::NONE;
        let class = set.room().and_then(Extent::as_block).map(|block| block.class.stored());
        let sizes = match self.packing {
            Packing::Single => Some(set.used as u32),
            _ if set.old.is_some() || class.is_none() => None,
            Packing::Fixed(_) => (!is_owned || body_start(entry) <= OWNER_AT).then_some(set.count),
            _ => (!is_owned
                && set.count <= MAX_PACKED_COUNT
                && set.used <= MAX_PACKED_BYTES.into())
            .then_some(
                set.count | (set.used as u32) << USED_SHIFT | (set.live as u32) << LIVE_SHIFT,
            ),
        };
        let form = match sizes {
            _ if set.is_inline => INLINE | set.used as u8,
            Some(sizes) => {
                let tail = draft.block_mut(at + OWNER_AT as u64, entry.len() - OWNER_AT)?;
                if is_owned {
                    set_uint::<4>(tail, 0, set.owner.0);
                }
                set_uint::<4>(tail, SIZES_AT - OWNER_AT, sizes);
                set_offset(tail, PLACE_AT - OWNER_AT, set.at);
                if set.record_at != Offset::NONE {
                    alloc::free(draft, Block { at: set.record_at, class: RECORD })?;
                }
                (if is_owned { OWNED_ARRAY } else { ARRAY }) | class.unwrap_or(EXTENT)
            }
            None => store_full_record(draft, at, set).map(|()| FULL_RECORD)?,
        };
        if form != entry[FORM_AT] {
            draft.put(at + FORM_AT as u64, [form])?;
        }
        Ok(())
    }
}

#[inline(never)]
fn store_full_record(draft: &mut Draft, entry_at: Offset, set: &Set) -> Result<()> {
    let mut bytes = [0; RECORD_BYTES];
    set_uint::<4>(&mut bytes, COUNT_AT, set.count);
    set_uint::<6>(&mut bytes, USED_AT, set.used);
    set_uint::<6>(&mut bytes, LIVE_AT, set.live);
    set_uint::<4>(&mut bytes, INDEXED_AT, set.indexed);
    set_uint::<4>(&mut bytes, RECORD_OWNER_AT, set.owner.0);
    NEW_ARRAY.set(&mut bytes, Extent { at: set.at, bytes: set.capacity });
    if let Some(old) = set.old {
        set_uint::<6>(&mut bytes, FROM_AT, old.from);
        set_uint::<6>(&mut bytes, TO_AT, old.to);
        OLD_ARRAY.set(&mut bytes, old.room);
    }
    let mut record_at = set.record_at;
    if record_at == Offset::NONE {
        record_at = alloc::allocate(draft, RECORD)?.at;
        set_offset(draft.block_mut(entry_at + PLACE_AT as u64, OFFSET_BYTES)?, 0, record_at);
    }
    draft.update(record_at, &bytes)
}
