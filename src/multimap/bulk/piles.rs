//! Several lists of bytes that are written in turn, and then read one by one.

use std::sync::Arc;

use crate::error::Result;
use crate::simd::prefetch;
use crate::storage::Loan;
use crate::storage::file::ScratchFile;

/// Each sheet in the file costs some memory, so only a test's tiny loan gives smaller ones.
const MIN_SHEET_BYTES: usize = 1 << 10;
const MAX_SHEET_BYTES: usize = 64 << 10;
/// How many sheets ahead the system is asked for those in the file.
const READ_AHEAD: usize = 64;

/// A pile is a list of *sheets*, each of which holds whole items.
enum Sheet {
    Held(Vec<u8>),
    Written { position: u64, len: usize },
}

#[derive(Default)]
struct Pile {
    /// The sheet that is being filled.
    open: Vec<u8>,
    full: Vec<Sheet>,
    full_bytes: u64,
}

pub(super) struct Piles {
    piles: Vec<Pile>,
    sheet_bytes: usize,
    /// How many more bytes of full sheets may stay in memory.
    room: usize,
    loan: Arc<Loan>,
    file: Option<ScratchFile>,
    file_bytes: u64,
}

impl Piles {
    /// So many piles, which together keep about `memory_bytes` in memory.
    pub fn new(loan: &Arc<Loan>, count: usize, memory_bytes: usize) -> Self {
        let least = MIN_SHEET_BYTES.min(loan.bytes / 16);
        let sheet_bytes = 1 << (memory_bytes / 2 / count).clamp(least, MAX_SHEET_BYTES).ilog2();
        Self {
            piles: (0..count).map(|_| Pile::default()).collect(),
            sheet_bytes,
            room: memory_bytes.saturating_sub(count * sheet_bytes),
            loan: loan.clone(),
            file: None,
            file_bytes: 0,
        }
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.piles.len()
    }

    #[inline(always)]
    pub fn bytes(&self, pile: usize) -> u64 {
        self.piles[pile].full_bytes + self.piles[pile].open.len() as u64
    }

    /// The pile's open sheet, if it has room for `len` more bytes.
    #[inline(always)]
    pub fn open_sheet(&mut self, pile: usize, len: usize) -> Option<&mut Vec<u8>> {
        Some(&mut self.piles[pile].open).filter(|open| open.len() + len <= self.sheet_bytes)
    }

    /// Lets `write` append an item of at most `len` bytes.
    #[inline(always)]
    pub fn push(
        &mut self,
        pile: usize,
        len: usize,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        if self.open_sheet(pile, len).is_none() {
            self.close_sheet(pile)?;
        }
        let open = &mut self.piles[pile].open;
        write(open);
        // The processor cannot follow so many piles by itself.
        prefetch(open.as_ptr().wrapping_add(open.len() + 64));
        // An item that is larger than a sheet must not stay in memory uncounted.
        if len > self.sheet_bytes { self.close_sheet(pile) } else { Ok(()) }
    }

    #[inline(never)]
    fn close_sheet(&mut self, pile: usize) -> Result<()> {
        let pile = &mut self.piles[pile];
        let len = pile.open.len();
        if len == 0 {
            return Ok(());
        }
        let sheet = std::mem::replace(&mut pile.open, Vec::with_capacity(self.sheet_bytes));
        pile.full_bytes += len as u64;
        if let Some(room) = self.room.checked_sub(sheet.capacity()) {
            self.room = room;
            pile.full.push(Sheet::Held(sheet));
            return Ok(());
        }
        // A forked child shares the file, and would write over its parent's sheets.
        self.loan.check_process()?;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.loan.scratch_file()?),
        };
        file.write_at(&sheet, self.file_bytes).map_err(|error| self.loan.scratch_error(error))?;
        pile.full.push(Sheet::Written { position: self.file_bytes, len });
        self.file_bytes += len as u64;
        Ok(())
    }

    /// Empties a pile, and hands its sheets over in order.
    pub fn drain(&mut self, pile: usize, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let Pile { open, full, .. } = std::mem::take(&mut self.piles[pile]);
        let mut sheets = full.into_iter();
        let mut buffer = Vec::new();
        sheets.as_slice().iter().take(READ_AHEAD).for_each(|sheet| self.ask_for(sheet));
        while let Some(sheet) = sheets.next() {
            if let Some(later) = sheets.as_slice().get(READ_AHEAD - 1) {
                self.ask_for(later);
            }
            match (sheet, &mut self.file) {
                (Sheet::Written { position, len }, Some(file)) => {
                    buffer.resize(len, 0);
                    let read = file.read_at(&mut buffer, position);
                    read.map_err(|error| self.loan.scratch_error(error))?;
                    visit(&buffer)?;
                }
                (Sheet::Held(bytes), _) => {
                    self.room += bytes.capacity();
                    visit(&bytes)?;
                }
                (Sheet::Written { .. }, None) => unreachable!("a sheet was written to the file"),
            }
        }
        if open.is_empty() { Ok(()) } else { visit(&open) }
    }

    fn ask_for(&self, sheet: &Sheet) {
        if let (&Sheet::Written { position, len }, Some(file)) = (sheet, &self.file) {
            file.ask_for(position, len);
        }
    }
}
