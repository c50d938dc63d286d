//! Columns: a number for each document, in blocks so that a search reads them as an array.
//!
//! A block's numbers all have 1, 2 or 4 bytes: the fewest that hold them. The greatest number of
//! that width stands for [`ABSENT`], and a block with no other is left out. A table's further
//! columns lie under higher keys.

use std::sync::OnceLock;

use sheafdb::{Map, MapDef, MapMut, ReadTransaction, Transaction, WriteTransaction};

use super::{DocumentNumber, bad};
use crate::{Error, Result, limits};

const BLOCK_DOCUMENTS: usize = 512;
/// A writer holds no more blocks than this in memory.
const MOST_OPEN_BLOCKS: usize = 1 << 13;

/// What a document has until it is given a number.
pub(crate) const ABSENT: u32 = u32::MAX;

type Block = Box<[u32; BLOCK_DOCUMENTS]>;
type Definition = MapDef<'static, u32, &'static [u8]>;

fn key_of(column: usize, index: usize) -> u32 {
    (column * (limits::DOCUMENTS / BLOCK_DOCUMENTS) + index) as u32
}

fn load<T: Transaction>(
    table: &Map<'_, u32, &[u8], T>,
    definition: Definition,
    key: u32,
) -> Result<Block> {
    let mut block = Box::new([ABSENT; BLOCK_DOCUMENTS]);
    let Some(bytes) = table.get(key)? else { return Ok(block) };
    match (bytes.len() / BLOCK_DOCUMENTS, bytes.len() % BLOCK_DOCUMENTS) {
        (1, 0) => widen::<1>(&bytes, &mut block),
        (2, 0) => widen::<2>(&bytes, &mut block),
        (4, 0) => widen::<4>(&bytes, &mut block),
        _ => return Err(Error::Inconsistent { table: definition.name() }),
    }
    Ok(block)
}

fn widen<const WIDTH: usize>(bytes: &[u8], block: &mut Block) {
    for (number, stored) in block.iter_mut().zip(bytes.as_chunks::<WIDTH>().0) {
        let mut wide = [0; 4];
        wide[..WIDTH].copy_from_slice(stored);
        *number = if *stored == [u8::MAX; WIDTH] { ABSENT } else { u32::from_le_bytes(wide) };
    }
}

/// `None` if all are absent.
fn narrowed(block: &Block) -> Option<Vec<u8>> {
    // Adding one makes an absent one the least.
    Some(match block.iter().fold(0, |most, number| number.wrapping_add(1).max(most)) {
        0 => return None,
        1..=0xff => block.iter().map(|&number| number as u8).collect(),
        0x100..=0xffff => block.iter().flat_map(|&number| (number as u16).to_le_bytes()).collect(),
        _ => block.iter().flat_map(|number| number.to_le_bytes()).collect(),
    })
}

/// One column of a snapshot. A block is loaded when it is first needed.
pub(crate) struct Column {
    definition: Definition,
    column: usize,
    blocks: Box<[OnceLock<Block>]>,
}

impl Column {
    pub fn new(definition: Definition, column: usize, document_numbers: usize) -> Self {
        let blocks = (0..document_numbers.div_ceil(BLOCK_DOCUMENTS)).map(|_| OnceLock::new());
        Self { definition, column, blocks: blocks.collect() }
    }

    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// What `convert` makes of each document's number. The blocks are not kept.
    pub fn map<T>(&self, snapshot: &ReadTransaction, convert: impl Fn(u32) -> T) -> Result<Vec<T>> {
        let table = snapshot.open_map(self.definition)?;
        let mut all = Vec::with_capacity(self.blocks.len() * BLOCK_DOCUMENTS);
        for index in 0..self.blocks.len() {
            let block = load(&table, self.definition, key_of(self.column, index))?;
            all.extend(block.iter().map(|&number| convert(number)));
        }
        Ok(all)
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
        let table = snapshot.open_map(self.definition)?;
        let block = load(&table, self.definition, key_of(self.column, index))?;
        Ok(cell.get_or_init(|| block))
    }
}

/// A table of columns in a write transaction. It keeps blocks open, to read and write each once.
pub(crate) struct ColumnTable<'t> {
    table: MapMut<'t, u32, &'static [u8]>,
    definition: Definition,
    /// For each column.
    blocks: Vec<Vec<Option<OpenBlock>>>,
    /// The columns and indexes of the open blocks.
    open: Vec<(usize, usize)>,
}

#[derive(Clone)]
struct OpenBlock {
    numbers: Block,
    has_changed: bool,
}

impl<'t> ColumnTable<'t> {
    pub fn open(transaction: &'t WriteTransaction, definition: Definition) -> Result<Self> {
        let table = transaction.open_map(definition)?;
        Ok(Self { table, definition, blocks: Vec::new(), open: Vec::new() })
    }

    #[inline]
    pub fn get(&mut self, column: usize, document: DocumentNumber) -> Result<u32> {
        let index = document as usize / BLOCK_DOCUMENTS;
        let block = match self.blocks.get(column).and_then(|blocks| blocks.get(index)) {
            Some(Some(block)) => block,
            _ => self.block(column, index)?,
        };
        Ok(block.numbers[document as usize % BLOCK_DOCUMENTS])
    }

    /// Sets a document's number and returns the one before.
    pub fn replace(&mut self, column: usize, document: DocumentNumber, number: u32) -> Result<u32> {
        let block = self.block(column, document as usize / BLOCK_DOCUMENTS)?;
        let before =
            std::mem::replace(&mut block.numbers[document as usize % BLOCK_DOCUMENTS], number);
        block.has_changed |= before != number;
        Ok(before)
    }

    fn block(&mut self, column: usize, index: usize) -> Result<&mut OpenBlock> {
        if self.open.len() > MOST_OPEN_BLOCKS {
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
                self.open.push((column, index));
                let numbers = load(&self.table, self.definition, key_of(column, index))?;
                closed.insert(OpenBlock { numbers, has_changed: false })
            }
        })
    }

    pub fn save(&mut self) -> Result<()> {
        for (column, index) in self.open.drain(..) {
            if let Some(block) = self.blocks[column][index].take().filter(|open| open.has_changed) {
                match narrowed(&block.numbers) {
                    Some(bytes) => self.table.insert(key_of(column, index), &bytes)?,
                    None => self.table.remove(key_of(column, index))?,
                };
            }
        }
        Ok(())
    }
}
