//! Looking at the next bytes of a stream without taking them.

use std::io::{self, BufRead, Read};

/// How much is read at a time for a caller that takes little.
const BUFFER_BYTES: usize = 32 << 10;
const SMALL_READ_BYTES: usize = 1 << 10;

pub(crate) struct Ahead<'a> {
    reader: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    offset: usize,
    at_end: bool,
}

impl<'a> Ahead<'a> {
    pub fn new(reader: impl Read + 'a) -> Self {
        Self { reader: Box::new(reader), buffer: Vec::new(), offset: 0, at_end: false }
    }

    /// The next `count` bytes, or fewer at the end.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.buffered().len());
        if missing > 0 && !self.at_end {
            self.buffer.drain(..std::mem::take(&mut self.offset));
            self.buffer.reserve(missing);
            let read = self.reader.by_ref().take(missing as u64).read_to_end(&mut self.buffer)?;
            self.at_end = read < missing;
        }
        let buffered = self.buffered();
        Ok(&buffered[..count.min(buffered.len())])
    }

    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.offset..]
    }
}

impl Read for Ahead<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        // Decoders read their headers a few bytes at a time, and not all allow for a short read.
        if (self.buffered().len() + 1..SMALL_READ_BYTES).contains(&into.len()) {
            self.peek(BUFFER_BYTES)?;
        }
        if self.buffered().is_empty() && !self.at_end {
            return self.reader.read(into);
        }
        let count = self.buffered().read(into)?;
        self.offset += count;
        Ok(count)
    }
}

impl BufRead for Ahead<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.buffered().is_empty() {
            self.peek(BUFFER_BYTES)?;
        }
        Ok(self.buffered())
    }

    fn consume(&mut self, count: usize) {
        self.offset += count;
    }
}
