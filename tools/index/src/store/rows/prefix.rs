//! Storing once what all rows of a block start with, as the ids of neighbouring documents do.
//!
//! The *prefix* follows the block's rows, behind a byte with its length. It belongs before each row
//! within the block that is not empty.

#[derive(Clone, Copy, Default)]
pub(super) struct Prefix<'a>(&'a [u8]);

impl<'a> Prefix<'a> {
    /// From what follows a block's rows. `None` if that is malformed.
    #[inline]
    pub fn parse(tail: &'a [u8]) -> Option<Self> {
        match tail.split_first() {
            Some((&length, rest)) => rest.get(..length.into()).map(Self),
            None => Some(Self::default()),
        }
    }

    /// The longest that leaves something of each row that is not empty.
    pub fn of(rows: impl Iterator<Item = &'a [u8]>) -> Self {
        let starts = rows.filter_map(|row| Some(row.split_last()?.1));
        let common = starts.reduce(|common, row| {
            &common[..common.iter().zip(row).take_while(|(left, right)| left == right).count()]
        });
        let common = common.unwrap_or_default();
        Self(&common[..common.len().min(u8::MAX.into())])
    }

    /// What the block keeps of one of those rows.
    pub fn strip(self, row: &[u8]) -> &[u8] {
        row.get(self.0.len()..).unwrap_or_default()
    }

    pub fn push_to(self, block: &mut Vec<u8>) {
        if !self.0.is_empty() {
            block.push(self.0.len() as u8);
            block.extend_from_slice(self.0);
        }
    }

    /// Appends a row of the block as it was set.
    #[inline]
    pub fn restore(self, row: &[u8], plain: &mut Vec<u8>) {
        if !row.is_empty() {
            plain.extend_from_slice(self.0);
            plain.extend_from_slice(row);
        }
    }
}
