//! The numbers by which pair entries name their key.
//!
//! When a key is removed with entries left, its number is *retired* with their count, and is not
//! used again until the last of them is swept. So a stale entry can never come back to life.
//!
//! A number's low byte, its *colour*, comes from the key's hash. Only that byte helps to place an
//! entry, so a pair's bin is known, and can be loaded, before its key has been found.

use crate::alloc::{self, Block, SizeClass, SlabArray};
use crate::bytes::{get_u32, get_u64, set_uint};
use crate::dictionary::Signature;
use crate::error::{Error, Result};
use crate::storage::{Draft, Offset, Space};

pub(super) const COLOURS: u32 = 256;
/// Eight bytes for each colour.
const ROW: SizeClass = SizeClass::fitting(8 * COLOURS as u64);
const MAX_ROWS: u32 = u32::MAX / COLOURS;

/// The part of a key's hash that goes into its pairs' hashes. The highest byte is its owner's colour.
#[derive(Clone, Copy)]
pub(super) struct Tint(pub u32);

impl Tint {
    #[inline(always)]
    pub fn of(key: Signature) -> Self {
        Self((key.0 >> 8) as u32)
    }

    #[inline(always)]
    pub fn colour(self) -> u8 {
        (self.0 >> 24) as u8
    }
}

/// The row, counted from 1, times 256, plus the colour.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Owner(pub u32);

impl Owner {
    pub const NONE: Self = Self(0);

    pub fn new(row: u32, colour: u8) -> Self {
        Self(row << 8 | u32::from(colour))
    }

    #[inline(always)]
    pub fn row(self) -> u32 {
        self.0 / COLOURS
    }

    pub fn colour(self) -> u8 {
        self.0 as u8
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OwnerState {
    Live,
    Retired { entries: u32 },
    Free { next: Owner },
}

// A state is stored as one of these, and a number.
const LIVE: u32 = 1;
const RETIRED: u32 = 2;
const FREE: u32 = 3;

/// The owners of one colour.
#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    /// How many rows have a state for this colour.
    pub rows: u32,
    pub first_free: Owner,
}

/// A column and a state are each stored as two numbers.
const SECOND_AT: usize = 4;

fn read_numbers(space: &impl Space, at: Offset) -> Result<(u32, u32)> {
    let bytes = space.block::<8>(at)?;
    Ok((get_u32(bytes, 0), get_u32(bytes, SECOND_AT)))
}

fn write_numbers(draft: &mut Draft, at: Offset, (first, second): (u32, u32)) -> Result<()> {
    let mut bytes = [0; 8];
    set_uint::<4>(&mut bytes, 0, first);
    set_uint::<4>(&mut bytes, SECOND_AT, second);
    draft.put(at, bytes)
}

// The fixed fields, as the catalog stores them.
const STATES_AT: usize = 0;
const COLUMNS_AT: usize = 8;
const ROWS_AT: usize = 16;

#[derive(Clone, Copy, Default)]
pub(super) struct Owners {
    states: SlabArray,
    /// A block with each colour's column, once there are rows.
    columns: Offset,
    pub rows: u32,
}

impl Owners {
    pub const BYTES: usize = 24;

    pub fn decode(bytes: &[u8; Self::BYTES]) -> Self {
        let states = SlabArray { directory: Offset(get_u64(bytes, STATES_AT)) };
        Self { states, columns: Offset(get_u64(bytes, COLUMNS_AT)), rows: get_u32(bytes, ROWS_AT) }
    }

    pub fn encode(&self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        set_uint::<8>(&mut bytes, STATES_AT, self.states.directory.0);
        set_uint::<8>(&mut bytes, COLUMNS_AT, self.columns.0);
        set_uint::<4>(&mut bytes, ROWS_AT, self.rows);
        bytes
    }

    pub fn fits_in(&self, space: &impl Space) -> bool {
        self.rows <= MAX_ROWS && u64::from(self.rows) * ROW.bytes() <= space.size()
    }

    pub fn column(&self, space: &impl Space, colour: u8) -> Result<Column> {
        if self.rows == 0 {
            return Ok(Column::default());
        }
        let (rows, first_free) = read_numbers(space, self.columns + 8 * u64::from(colour))?;
        let column = Column { rows, first_free: Owner(first_free) };
        space.ensure(column.rows <= self.rows, self.columns, "an owner is out of range")?;
        Ok(column)
    }

    fn set_column(&self, draft: &mut Draft, colour: u8, column: Column) -> Result<()> {
        write_numbers(
            draft,
            self.columns + 8 * u64::from(colour),
            (column.rows, column.first_free.0),
        )
    }

    #[inline]
    pub fn place(&self, space: &impl Space, owner: Owner) -> Result<Offset> {
        let row = owner.row();
        space.ensure((1..=self.rows).contains(&row), self.columns, "an owner is out of range")?;
        Ok(self.states.item(space, ROW, (row - 1).into())? + 8 * u64::from(owner.colour()))
    }

    #[inline]
    pub fn state(&self, space: &impl Space, owner: Owner) -> Result<OwnerState> {
        let at = self.place(space, owner)?;
        match read_numbers(space, at)? {
            (LIVE, 0) => Ok(OwnerState::Live),
            (RETIRED, entries @ 1..) => Ok(OwnerState::Retired { entries }),
            (FREE, next) => Ok(OwnerState::Free { next: Owner(next) }),
            _ => Err(space.damaged(at, "an owner's state is impossible")),
        }
    }

    fn set_state(&self, draft: &mut Draft, owner: Owner, state: OwnerState) -> Result<()> {
        let numbers = match state {
            OwnerState::Live => (LIVE, 0),
            OwnerState::Retired { entries } => (RETIRED, entries),
            OwnerState::Free { next } => (FREE, next.0),
        };
        write_numbers(draft, self.place(draft, owner)?, numbers)
    }

    #[inline(never)]
    pub fn take(&mut self, draft: &mut Draft, colour: u8) -> Result<Owner> {
        let mut column = self.column(draft, colour)?;
        let mut owner = column.first_free;
        if owner == Owner::NONE {
            if column.rows == self.rows {
                self.add_row(draft)?;
            }
            column.rows += 1;
            owner = Owner::new(column.rows, colour);
        } else if let (OwnerState::Free { next }, true) =
            (self.state(draft, owner)?, owner.colour() == colour)
        {
            column.first_free = next;
        } else {
            return Err(draft.damaged(self.columns, "the list of free owners is broken"));
        }
        self.set_column(draft, colour, column)?;
        self.set_state(draft, owner, OwnerState::Live).map(|()| owner)
    }

    fn add_row(&mut self, draft: &mut Draft) -> Result<()> {
        Error::check_limit(
            "the number of large keys, in 256s,",
            u64::from(self.rows) + 1,
            MAX_ROWS.into(),
        )?;
        if self.rows == 0 {
            self.columns = alloc::allocate(draft, ROW)?.at;
            draft.write(self.columns, &[0; ROW.bytes() as usize])?;
        }
        self.states.push(draft, ROW, self.rows.into())?;
        self.rows += 1;
        Ok(())
    }

    /// Notes that an owner has no key, and this many `entries` left.
    #[inline(never)]
    pub fn retire(&self, draft: &mut Draft, owner: Owner, entries: u32) -> Result<()> {
        if entries > 0 {
            return self.set_state(draft, owner, OwnerState::Retired { entries });
        }
        let column = self.column(draft, owner.colour())?;
        self.set_state(draft, owner, OwnerState::Free { next: column.first_free })?;
        self.set_column(draft, owner.colour(), Column { first_free: owner, ..column })
    }

    pub fn blocks(
        &self,
        space: &impl Space,
        visit: &mut dyn FnMut(Block) -> Result<()>,
    ) -> Result<()> {
        if self.rows > 0 {
            visit(Block { at: self.columns, class: ROW })?;
        }
        self.states.blocks(space, ROW, self.rows.into(), visit)
    }
}
