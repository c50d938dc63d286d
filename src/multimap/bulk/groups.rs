//! Brings each key's values together, in the order in which they came.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;

use super::parcels::Widths;
use crate::bytes::{are_equal, copy};

/// Up to so many values, comparing each with each finds repeats sooner than hashing them.
const COMPARED_VALUES: usize = 8;

/// A key with its values.
#[derive(Clone, Copy)]
pub(in crate::multimap) struct Group<'a> {
    pub key: &'a [u8],
    pub count: usize,
    /// As a parcel has them.
    pub values: &'a [u8],
}

struct Place {
    key: Range<u32>,
    values: Range<u32>,
    count: u32,
}

/// Keeps its memory from one pile to the next.
#[derive(Default)]
pub(in crate::multimap) struct Groups {
    /// What is to be grouped. It has less than 4 GiB.
    pub parcels: Vec<u8>,
    places: Vec<Place>,
    values: Vec<u8>,
    /// Each parcel's group.
    numbers: Vec<u32>,
    keys: Finder,
}

impl Groups {
    pub fn gather(&mut self, widths: Widths) {
        let Self { parcels, places, values, numbers, keys } = self;
        let key_of = |place: &Place| &parcels[place.key.start as usize..place.key.end as usize];
        places.clear();
        numbers.clear();
        keys.clear(0);
        let mut rest = &parcels[..];
        while let Some(parcel) = widths.next_parcel(&mut rest) {
            if keys.is_too_small_for(places.len() + 1) {
                keys.clear(4 * places.len());
                for (number, place) in (0..).zip(&*places) {
                    keys.find_or_add(key_of(place), number, |_| false);
                }
            }
            let is_same = |number: u32| are_equal(key_of(&places[number as usize]), parcel.key);
            let number = keys.find_or_add(parcel.key, places.len() as u32, is_same);
            if number as usize == places.len() {
                let end = (parcels.len() - rest.len() - parcel.values.len()) as u32;
                places.push(Place {
                    key: end - parcel.key.len() as u32..end,
                    values: 0..0,
                    count: 0,
                });
            }
            let place = &mut places[number as usize];
            place.count += u32::from(parcel.count);
            place.values.end += parcel.values.len() as u32;
            numbers.push(number);
        }
        let mut start = 0;
        for place in &mut *places {
            let len = std::mem::replace(&mut place.values, start..start).end;
            start += len;
        }
        values.resize(start as usize, 0);
        let mut rest = &parcels[..];
        for (&number, parcel) in
            numbers.iter().zip(std::iter::from_fn(|| widths.next_parcel(&mut rest)))
        {
            let end = &mut places[number as usize].values.end;
            copy(parcel.values, &mut values[*end as usize..]);
            *end += parcel.values.len() as u32;
        }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    #[inline(always)]
    pub fn some(&self, numbers: Range<usize>) -> impl Iterator<Item = Group<'_>> + Clone {
        self.places[numbers].iter().map(|Place { key, values, count }| Group {
            key: &self.parcels[key.start as usize..key.end as usize],
            count: *count as usize,
            values: &self.values[values.start as usize..values.end as usize],
        })
    }
}

/// A hash table of numbers, each of which stands for some bytes.
#[derive(Default)]
pub(super) struct Finder {
    /// A number plus one, or zero.
    slots: Vec<u32>,
    hasher: RandomState,
}

impl Finder {
    /// Leaves it empty, with room for so many numbers.
    fn clear(&mut self, room: usize) {
        self.slots.clear();
        self.slots.resize((2 * room).next_power_of_two().max(64), 0);
    }

    #[inline(always)]
    fn is_too_small_for(&self, count: usize) -> bool {
        2 * count > self.slots.len()
    }

    /// The number that `is_same` takes or else `new`, which is added.
    #[inline(always)]
    fn find_or_add(&mut self, bytes: &[u8], new: u32, is_same: impl Fn(u32) -> bool) -> u32 {
        let mut slot = match <[u8; 8]>::try_from(bytes) {
            Ok(word) => self.hasher.hash_one(u64::from_ne_bytes(word)),
            Err(_) => self.hasher.hash_one(bytes),
        } as usize;
        loop {
            slot &= self.slots.len() - 1;
            match self.slots[slot].checked_sub(1) {
                Some(number) if is_same(number) => return number,
                Some(_) => slot += 1,
                None => {
                    self.slots[slot] = new + 1;
                    return new;
                }
            }
        }
    }

    /// Sets the mark of each of a group's values that an earlier one equals.
    #[inline(always)]
    pub fn mark_repeats(&mut self, widths: Widths, group: Group<'_>, marks: &mut [bool]) {
        if group.count == 1 {
            return;
        }
        let Some(width) = widths.value else {
            let values: Vec<_> = widths.values(group.values).collect();
            return self.mark_repeats_among(|index| values[index], marks);
        };
        match width {
            8 => self.mark_repeats_among(|index| &group.values[8 * index..][..8], marks),
            _ => self.mark_repeats_among(|index| &group.values[width * index..][..width], marks),
        }
    }

    fn mark_repeats_among<'a>(&mut self, value: impl Fn(usize) -> &'a [u8], marks: &mut [bool]) {
        if marks.len() <= COMPARED_VALUES {
            for (index, mark) in marks.iter_mut().enumerate() {
                *mark |= (0..index).any(|earlier| value(earlier) == value(index));
            }
            return;
        }
        self.clear(marks.len() + marks.len() / 2);
        for (index, mark) in (0..).zip(marks) {
            let own = value(index as usize);
            *mark |= self.find_or_add(own, index, |other| value(other as usize) == own) != index;
        }
    }
}
