//! Documents' lengths in words, in blocks so that ranking reads them as an array.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::OnceLock;

use sheafdb::{Map, MapMut, ReadTransaction, Transaction, WriteTransaction};

use super::{DocumentNumber, LENGTHS, bad};
use crate::Result;

const BLOCK_DOCUMENTS: usize = 512;

/// The length of a document number that is not in use.
pub(crate) const ABSENT: u32 = u32::MAX;

type Block = Box<[[u8; 4]; BLOCK_DOCUMENTS]>;

fn load<T: Transaction>(table: &Map<'_, u32, &[u8], T>, index: usize) -> Result<Block> {
    let mut block = Box::new([ABSENT.to_le_bytes(); BLOCK_DOCUMENTS]);
    match table.get(index as u32)? {
        Some(bytes) if bytes.len() == 4 * BLOCK_DOCUMENTS => {
            block.as_flattened_mut().copy_from_slice(&bytes);
        }
        Some(_) => return Err(bad::LENGTHS),
        None => {}
    }
    Ok(block)
}

/// The lengths in one snapshot. A block is loaded when it is first needed.
pub(crate) struct Lengths(Box<[OnceLock<Block>]>);

impl Lengths {
    pub fn new(document_numbers: usize) -> Self {
        Self((0..document_numbers.div_ceil(BLOCK_DOCUMENTS)).map(|_| OnceLock::new()).collect())
    }

    #[inline(always)]
    pub fn get(&self, snapshot: &ReadTransaction, document: DocumentNumber) -> Result<u32> {
        let index = document as usize / BLOCK_DOCUMENTS;
        let block = match self.0.get(index).and_then(OnceLock::get) {
            Some(block) => block,
            None => self.load(snapshot, index)?,
        };
        Ok(u32::from_le_bytes(block[document as usize % BLOCK_DOCUMENTS]))
    }

    #[cold]
    fn load(&self, snapshot: &ReadTransaction, index: usize) -> Result<&Block> {
        let cell = self.0.get(index).ok_or(bad::POSTINGS)?;
        let block = load(&snapshot.open_map(LENGTHS)?, index)?;
        Ok(cell.get_or_init(|| block))
    }
}

/// Collects changes of length, to write each block once.
pub(crate) struct LengthChanges<'t> {
    table: MapMut<'t, u32, &'static [u8]>,
    blocks: BTreeMap<usize, Block>,
}

impl<'t> LengthChanges<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        Ok(Self { table: transaction.open_map(LENGTHS)?, blocks: BTreeMap::new() })
    }

    /// Sets a length and returns the one before.
    pub fn replace(&mut self, document: DocumentNumber, length: u32) -> Result<u32> {
        let index = document as usize / BLOCK_DOCUMENTS;
        let block = match self.blocks.entry(index) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(load(&self.table, index)?),
        };
        let slot = &mut block[document as usize % BLOCK_DOCUMENTS];
        Ok(u32::from_le_bytes(std::mem::replace(slot, length.to_le_bytes())))
    }

    pub fn save(mut self) -> Result<()> {
        for (index, block) in self.blocks {
            self.table.insert(index as u32, block.as_flattened())?;
        }
        Ok(())
    }
}
