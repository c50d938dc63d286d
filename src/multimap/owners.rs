//! The numbers by which pair entries name their key.
//!
//! When a key is removed with entries left, its number is *retired* with their count, and is not
//! used again until the last of them is swept. So a stale entry can never come back to life.

use crate::alloc::{Block, SegmentedArray, SizeClass};
use crate::bytes::{get_u32, get_u64, set_uint};
use crate::error::{Error, Result};
use crate::storage::{Draft, Offset, Space};

/// Holds the states of four owners.
const ITEM: SizeClass = SizeClass::MIN;
const PER_ITEM: u64 = ITEM.bytes() / 8;

/// Counts from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Owner(pub u32);

impl Owner {
    pub const NONE: Self = Self(0);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OwnerState {
    Live,
    Retired { entries: u32 },
    Free { next: Owner },
}

#[derive(Clone, Copy, Default)]
pub(super) struct Owners {
    states: SegmentedArray,
    pub count: u32,
    pub first_free: Owner,
}

impl Owners {
    pub const BYTES: usize = 16;

    pub fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let states = SegmentedArray { directory: Offset(get_u64(bytes, 0)) };
        Self { states, count: get_u32(bytes, 8), first_free: Owner(get_u32(bytes, 12)) }
    }

    pub fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        set_uint::<8>(&mut bytes, 0, self.states.directory.0);
        set_uint::<4>(&mut bytes, 8, self.count);
        set_uint::<4>(&mut bytes, 12, self.first_free.0);
        bytes
    }

    #[inline]
    pub fn place(&self, space: &impl Space, owner: Owner) -> Result<Offset> {
        space.ensure(
            (1..=self.count).contains(&owner.0),
            self.states.directory,
            "an owner is out of range",
        )?;
        let index = u64::from(owner.0 - 1);
        Ok(self.states.item(space, ITEM, index / PER_ITEM)? + index % PER_ITEM * 8)
    }

    #[inline]
    pub fn state(&self, space: &impl Space, owner: Owner) -> Result<OwnerState> {
        let at = self.place(space, owner)?;
        let bytes = space.block::<8>(at)?;
        match (get_u32(bytes, 0), get_u32(bytes, 4)) {
            (1, 0) => Ok(OwnerState::Live),
            (2, entries @ 1..) => Ok(OwnerState::Retired { entries }),
            (3, next) => Ok(OwnerState::Free { next: Owner(next) }),
            _ => Err(space.damaged(at, "an owner's state is impossible")),
        }
    }

    fn set_state(&self, draft: &mut Draft, owner: Owner, state: OwnerState) -> Result<()> {
        let (tag, number) = match state {
            OwnerState::Live => (1, 0),
            OwnerState::Retired { entries } => (2, entries),
            OwnerState::Free { next } => (3, next.0),
        };
        draft.put_word(self.place(draft, owner)?, tag | u64::from(number) << 32)
    }

    #[inline(never)]
    pub fn take(&mut self, draft: &mut Draft) -> Result<Owner> {
        let mut owner = self.first_free;
        if owner == Owner::NONE {
            let index = u64::from(self.count);
            Error::check_limit("the number of large keys", index + 1, u32::MAX.into())?;
            if index % PER_ITEM == 0 {
                self.states.push(draft, ITEM, index / PER_ITEM)?;
            }
            self.count += 1;
            owner = Owner(self.count);
        } else if let OwnerState::Free { next } = self.state(draft, owner)? {
            self.first_free = next;
        } else {
            return Err(
                draft.damaged(self.place(draft, owner)?, "an owner in the free list is in use")
            );
        }
        self.set_state(draft, owner, OwnerState::Live).map(|()| owner)
    }

    /// Notes that an owner has no key, and this many `entries` left.
    #[inline(never)]
    pub fn retire(&mut self, draft: &mut Draft, owner: Owner, entries: u32) -> Result<()> {
        let state = match entries {
            0 => OwnerState::Free { next: std::mem::replace(&mut self.first_free, owner) },
            _ => OwnerState::Retired { entries },
        };
        self.set_state(draft, owner, state)
    }

    pub fn blocks(
        &self,
        space: &impl Space,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<()> {
        self.states.blocks(space, ITEM, u64::from(self.count).div_ceil(PER_ITEM), visit)
    }
}
