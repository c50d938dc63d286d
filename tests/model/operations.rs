//! The operations that the model test draws from.

use std::ops::Range;

use proptest::prelude::*;

/// The widths of a multimap's keys and values; `None` where they vary.
pub type Widths = (Option<usize>, Option<usize>);

/// Keys and values are numbers here, and become bytes of the table's widths.
#[derive(Clone, Debug)]
pub enum Operation {
    Add(u16, Range<u16>),
    AddKeys(Range<u16>, u16),
    Extend(Range<u16>, Range<u16>),
    Remove(u16, Range<u16>),
    /// Removes values while adding others, and looks whether that happens during a copy.
    Churn(u16, Range<u16>),
    RemoveAll(Range<u16>),
    RemoveAllAndAddBack(u16),
    Reserve(u16, u16),
    Insert(Range<u16>, u16),
    Delete(Range<u16>),
    DeleteTables,
    /// Removes about one pair in so many, from both tables.
    Retain(u8),
    Clear {
        map: bool,
    },
    /// Swaps the tables' names and back, and so moves them while they have changes.
    Rename,
    Commit {
        durable: bool,
    },
    Rollback,
    TakeSavepoint,
    EndSavepoint {
        index: usize,
        undoes: bool,
    },
    Reopen,
    Compact,
    TakeSnapshot {
        in_other_handle: bool,
    },
    DropSnapshot(usize),
}

pub fn widths() -> impl Strategy<Value = Widths> {
    let keys = prop::sample::select(vec![None, Some(2), Some(8), Some(16), Some(20)]);
    let values = prop::sample::select(vec![
        None,
        None,
        None,
        Some(2),
        Some(4),
        Some(8),
        Some(12),
        Some(300),
        Some(1100),
    ]);
    // Keys and values of eight bytes take a path of their own.
    prop_oneof![5 => (keys, values), 1 => Just((Some(8), Some(8)))]
}

fn range(longest: u16) -> impl Strategy<Value = Range<u16>> {
    let len = prop_oneof![1..4u16, 1..=longest];
    (prop_oneof![Just(0), 0..longest], len).prop_map(|(start, len)| start..start + len)
}

pub fn any_operation() -> impl Strategy<Value = Operation> {
    use Operation::*;
    let key = || 0..4u16;
    prop_oneof![
        8 => (key(), range(300)).prop_map(|(key, values)| Add(key, values)),
        3 => (range(300), 0..3u16).prop_map(|(keys, value)| AddKeys(keys, value)),
        3 => (range(12), range(60)).prop_map(|(keys, values)| Extend(keys, values)),
        8 => (key(), range(400)).prop_map(|(key, values)| Remove(key, values)),
        1 => (key(), range(70)).prop_map(|(key, values)| Churn(key, values)),
        3 => range(500).prop_map(RemoveAll),
        2 => key().prop_map(RemoveAllAndAddBack),
        1 => (0..300u16, 0..900u16).prop_map(|(keys, pairs)| Reserve(keys, pairs)),
        2 => (range(200), any::<u16>()).prop_map(|(keys, value)| Insert(keys, value)),
        2 => range(300).prop_map(Delete),
        2 => prop_oneof![
            (1..9u8).prop_map(Retain),
            (2..4u8).prop_map(Retain),
            any::<bool>().prop_map(|map| Clear { map }),
            Just(Rename),
        ],
        12 => any::<bool>().prop_map(|durable| Commit { durable }),
        2 => Just(Rollback),
        4 => Just(TakeSavepoint),
        8 => (any::<usize>(), 0..4).prop_map(|(index, choice)| EndSavepoint { index, undoes: choice > 0 }),
        2 => prop_oneof![Just(Reopen), Just(Reopen), Just(Compact), Just(DeleteTables)],
        4 => any::<bool>().prop_map(|in_other_handle| TakeSnapshot { in_other_handle }),
        3 => any::<usize>().prop_map(DropSnapshot),
    ]
}

/// Distinct numbers give distinct bytes. Varying lengths go from none to more than a page.
pub fn bytes(number: u16, width: Option<usize>) -> Vec<u8> {
    let len = width.unwrap_or(match usize::from(number) {
        0 => 0,
        1 => 1,
        number if number % 101 == 0 => 5000,
        number if number % 53 == 2 => 1000 + number,
        number if number % 7 == 0 => 60 + number % 90,
        number => 2 + number % 19,
    });
    number.to_le_bytes().into_iter().cycle().take(len).collect()
}
