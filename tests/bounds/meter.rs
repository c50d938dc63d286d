//! Counts the distinct blocks that each operation touches, for four block sizes at once.

use std::collections::BTreeMap;

use sheafdb::internals::{Access, TestOptions, Tuning, trace};
use sheafdb::{Layout, MultimapMut, Options, StoredType, TableKind};

pub const BLOCK_BYTES: [u64; 4] = [64, 512, 4096, 65_536];

/// One number for each block size.
pub type Blocks = [u64; BLOCK_BYTES.len()];

pub fn greater(left: Blocks, right: Blocks) -> Blocks {
    std::array::from_fn(|size| left[size].max(right[size]))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operation {
    Add,
    Remove,
    RemoveAll,
    Contains,
    Count,
    /// `rank` or `nth`.
    Position,
}

#[derive(Default)]
pub struct Maxima {
    /// By operation, and by the power of ten that the table's size had not yet passed.
    pub blocks: BTreeMap<(Operation, u32), Blocks>,
    /// For each `get_all`: the bytes of the values, and the blocks.
    pub scans: Vec<(u64, Blocks)>,
}

impl Maxima {
    /// The most blocks of the operations and decades that `pick` takes.
    pub fn most(&self, pick: impl Fn(Operation, u32) -> bool) -> Blocks {
        let picked =
            self.blocks.iter().filter(|((operation, decade), _)| pick(*operation, *decade));
        picked.map(|(_, blocks)| *blocks).fold(Blocks::default(), greater)
    }
}

/// A multimap of 8-byte keys, whose values have 8 bytes or, if they vary, 8 to 100.
pub struct Meter<'t> {
    table: Table<'t>,
    varies: bool,
    accesses: Vec<Access>,
    maxima: Maxima,
}

pub fn measure(
    tuning: Tuning,
    (varies, layout): (bool, Layout),
    workload: impl FnOnce(&mut Meter<'_>),
) -> Maxima {
    let folder = tempfile::tempdir().unwrap();
    let options = Options::new().create(true).tuning(Tuning { seed: Some(5), ..tuning });
    let txn = options.open(folder.path().join("bounds.sheaf")).unwrap().begin_write().unwrap();
    let value_type = if varies { StoredType::of::<&[u8]>() } else { StoredType::of::<u64>() };
    txn.create_table_with_layout(
        "pairs",
        TableKind::Multimap,
        &StoredType::of::<u64>(),
        &value_type,
        layout,
    )
    .unwrap();
    let table = txn.open_raw_multimap("pairs").unwrap();
    let mut meter = Meter { table, varies, accesses: Vec::new(), maxima: Maxima::default() };
    workload(&mut meter);
    meter.maxima
}

/// Sorts the accesses.
fn distinct_blocks(accesses: &mut [Access]) -> Blocks {
    accesses.sort_unstable_by_key(|access| access.bytes.start);
    BLOCK_BYTES.map(|size| {
        let mut count = 0;
        let mut next_new = 0;
        for Access { bytes, .. } in &*accesses {
            let first = bytes.start >> size.ilog2();
            let end = ((bytes.end - 1) >> size.ilog2()) + 1;
            count += end.saturating_sub(first.max(next_new));
            next_new = next_new.max(end);
        }
        count
    })
}

type Table<'t> = MultimapMut<'t, &'static [u8], &'static [u8]>;

impl<'t> Meter<'t> {
    fn run<T>(
        &mut self,
        operation: Operation,
        key: u64,
        value: u64,
        call: impl FnOnce(&mut Table<'t>, &[u8], &[u8]) -> sheafdb::Result<T>,
    ) -> T {
        let decade = self.table.len().max(999).ilog10() + 1;
        let mut bytes = [0; 100];
        bytes[..8].copy_from_slice(&value.to_le_bytes());
        let value = &bytes[..if self.varies { 8 + (value % 93) as usize } else { 8 }];
        let result = trace(&mut self.accesses, || call(&mut self.table, &key.to_le_bytes(), value));
        let most = self.maxima.blocks.entry((operation, decade)).or_default();
        *most = greater(*most, distinct_blocks(&mut self.accesses));
        result.unwrap()
    }

    pub fn add(&mut self, key: u64, value: u64) {
        assert!(self.run(Operation::Add, key, value, |table, key, value| table.add(key, value)));
    }

    pub fn remove(&mut self, key: u64, value: u64) {
        assert!(
            self.run(Operation::Remove, key, value, |table, key, value| table.remove(key, value))
        );
    }

    pub fn remove_all(&mut self, key: u64) -> u64 {
        self.run(Operation::RemoveAll, key, 0, |table, key, _| table.remove_all(key))
    }

    /// Looks up a pair that is there, one that is not, and the key.
    pub fn look_up(&mut self, key: u64, value: u64) {
        let mut contains = |value| {
            self.run(Operation::Contains, key, value, |table, key, value| {
                table.contains(key, value)
            })
        };
        assert!(contains(value) && !contains(!value));
        assert!(self.run(Operation::Count, key, 0, |table, key, _| table.count(key)) > 0);
        if self.table.layout().sorted_values {
            let rank = self
                .run(Operation::Position, key, value, |table, key, value| table.rank(key, value));
            let is_nth = |table: &mut Table<'t>, key: &[u8], value: &[u8]| {
                Ok(table.nth(key, rank)?.is_some_and(|found| *found == *value))
            };
            assert!(self.run(Operation::Position, key, value, is_nth));
        }
    }

    pub fn get_all(&mut self, key: u64) {
        let bytes = trace(&mut self.accesses, || {
            let chunks = self.table.get_all(&key.to_le_bytes()).unwrap().chunks();
            chunks.map(|chunk| chunk.unwrap().as_bytes().len() as u64).sum()
        });
        self.maxima.scans.push((bytes, distinct_blocks(&mut self.accesses)));
    }
}

#[test]
fn overlapping_accesses_count_once() {
    let mut accesses =
        [500..520, 0..1, 60..70, 505..510].map(|bytes| Access { bytes, is_write: false });
    assert_eq!(distinct_blocks(&mut accesses), [4, 2, 1, 1]);
}
