//! Documents' lengths in words, in blocks so that ranking reads them as an array.
//!
//! A block's lengths all have 1, 2 or 4 bytes: the fewest that hold them. The greatest number of
//! that width stands for [`ABSENT`]. Each separate field has blocks of its own, under higher keys.

use std::sync::OnceLock;

use sheafdb::{Map, MapMut, ReadTransaction, Transaction, WriteTransaction};

use super::{DocumentNumber, LENGTHS, bad};
use crate::schema::Scope;
use crate::{Result, limits};

const BLOCK_DOCUMENTS: usize = 512;
/// A writer holds no more blocks than this in memory.
const MOST_OPEN_BLOCKS: usize = 1 << 13;

/// The length of a document number that is not in use.
pub(crate) const ABSENT: u32 = u32::MAX;

type Block = Box<[u32; BLOCK_DOCUMENTS]>;

/// Numbers the scopes that have lengths. A keyword never needs any, and gets the whole document's.
#[inline]
pub(crate) fn column_of(scope: Scope) -> usize {
    if let Scope::Field(field) = scope { field + 1 } else { 0 }
}

fn key_of(column: usize, index: usize) -> u32 {
    (column * (limits::DOCUMENTS / BLOCK_DOCUMENTS) + index) as u32
}

fn load<T: Transaction>(table: &Map<'_, u32, &[u8], T>, key: u32) -> Result<Block> {
    let mut block = Box::new([ABSENT; BLOCK_DOCUMENTS]);
    let Some(bytes) = table.get(key)? else { return Ok(block) };
    match (bytes.len() / BLOCK_DOCUMENTS, bytes.len() % BLOCK_DOCUMENTS) {
        (1, 0) => widen::<1>(&bytes, &mut block),
        (2, 0) => widen::<2>(&bytes, &mut block),
        (4, 0) => widen::<4>(&bytes, &mut block),
        _ => return Err(bad::LENGTHS),
    }
    Ok(block)
}

fn widen<const WIDTH: usize>(bytes: &[u8], block: &mut Block) {
    for (length, stored) in block.iter_mut().zip(bytes.as_chunks::<WIDTH>().0) {
        let mut wide = [0; 4];
        wide[..WIDTH].copy_from_slice(stored);
        *length = if *stored == [u8::MAX; WIDTH] { ABSENT } else { u32::from_le_bytes(wide) };
    }
}

fn narrowed(block: &Block) -> Vec<u8> {
    // Adding one makes an absent length the least.
    match block.iter().fold(0, |most, length| length.wrapping_add(1).max(most)) {
        ..=0xff => block.iter().map(|&length| length as u8).collect(),
        0x100..=0xffff => block.iter().flat_map(|&length| (length as u16).to_le_bytes()).collect(),
        _ => block.iter().flat_map(|length| length.to_le_bytes()).collect(),
    }
}

/// A [grade] below this is the length itself.
pub(crate) const EXACT_GRADES: u8 = 128;

/// A byte that grows with a length: first with each word, then 16 times for each doubling.
#[inline(always)]
pub(crate) fn grade(length: u32) -> u8 {
    // These are a float's exponent and the high bits of its fraction.
    let bits = |length: u32| (length.min(32_000) as i32 as f32).to_bits() >> 19;
    let exact = u32::from(EXACT_GRADES);
    (length.min(exact) + bits(length.max(exact)) - bits(exact)) as u8
}

/// One column's lengths in a snapshot. A block is loaded when it is first needed.
pub(crate) struct Lengths {
    column: usize,
    blocks: Box<[OnceLock<Block>]>,
    grades: OnceLock<Box<[u8]>>,
}

impl Lengths {
    pub fn new(column: usize, document_numbers: usize) -> Self {
        let blocks = (0..document_numbers.div_ceil(BLOCK_DOCUMENTS)).map(|_| OnceLock::new());
        Self { column, blocks: blocks.collect(), grades: OnceLock::new() }
    }

    /// Every document's [grade], unless so few `postings` would not pay for loading them.
    pub fn grades(&self, snapshot: &ReadTransaction, postings: u64) -> Result<Option<&[u8]>> {
        if self.grades.get().is_none() && postings >= self.blocks.len() as u64 {
            let table = snapshot.open_map(LENGTHS)?;
            let mut grades = Vec::with_capacity(self.blocks.len() * BLOCK_DOCUMENTS);
            for index in 0..self.blocks.len() {
                grades.extend(
                    load(&table, key_of(self.column, index))?.iter().map(|&length| grade(length)),
                );
            }
            self.grades.get_or_init(|| grades.into());
        }
        Ok(self.grades.get().map(|grades| &grades[..]))
    }

    #[inline(always)]
    pub fn get(&self, snapshot: &ReadTransaction, document: DocumentNumber) -> Result<u32> {
        let index = document as usize / BLOCK_DOCUMENTS;
        let block = match self.blocks.get(index).and_then(OnceLock::get) {
            Some(block) => block,
            None => self.load(snapshot, index)?,
        };
        Ok(block[document as usize % BLOCK_DOCUMENTS])
    }

    #[cold]
    fn load(&self, snapshot: &ReadTransaction, index: usize) -> Result<&Block> {
        let cell = self.blocks.get(index).ok_or(bad::POSTINGS)?;
        let block = load(&snapshot.open_map(LENGTHS)?, key_of(self.column, index))?;
        Ok(cell.get_or_init(|| block))
    }
}

/// The lengths in a write transaction. It keeps blocks open, to read and write each once.
pub(crate) struct LengthTable<'t> {
    table: MapMut<'t, u32, &'static [u8]>,
    /// For each column.
    blocks: Vec<Vec<Option<Block>>>,
    open_blocks: usize,
    /// The columns and indexes of the blocks that have changed, some more than once.
    changed: Vec<(usize, usize)>,
}

impl<'t> LengthTable<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        let table = transaction.open_map(LENGTHS)?;
        Ok(Self { table, blocks: Vec::new(), open_blocks: 0, changed: Vec::new() })
    }

    #[inline]
    pub fn get(&mut self, scope: Scope, document: DocumentNumber) -> Result<u32> {
        let (column, index) = (column_of(scope), document as usize / BLOCK_DOCUMENTS);
        let block = match self.blocks.get(column).and_then(|blocks| blocks.get(index)) {
            Some(Some(block)) => block,
            _ => self.block(column, index)?,
        };
        Ok(block[document as usize % BLOCK_DOCUMENTS])
    }

    /// Sets a length and returns the one before.
    pub fn replace(&mut self, scope: Scope, document: DocumentNumber, length: u32) -> Result<u32> {
        let (column, index) = (column_of(scope), document as usize / BLOCK_DOCUMENTS);
        let slot = &mut self.block(column, index)?[document as usize % BLOCK_DOCUMENTS];
        let before = std::mem::replace(slot, length);
        if self.changed.last() != Some(&(column, index)) {
            self.changed.push((column, index));
        }
        Ok(before)
    }

    fn block(&mut self, column: usize, index: usize) -> Result<&mut Block> {
        if self.open_blocks > MOST_OPEN_BLOCKS {
            self.save()?;
        }
        if self.blocks.len() <= column {
            self.blocks.resize(column + 1, Vec::new());
        }
        let blocks = &mut self.blocks[column];
        if blocks.len() <= index {
            blocks.resize(index + 1, None);
        }
        Ok(match &mut blocks[index] {
            Some(block) => block,
            closed => {
                self.open_blocks += 1;
                closed.insert(load(&self.table, key_of(column, index))?)
            }
        })
    }

    pub fn save(&mut self) -> Result<()> {
        for (column, index) in self.changed.drain(..) {
            if let Some(block) = self.blocks[column][index].take() {
                self.table.insert(key_of(column, index), &narrowed(&block))?;
            }
        }
        self.blocks.clear();
        self.open_blocks = 0;
        Ok(())
    }
}
