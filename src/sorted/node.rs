//! A node of a tree's directory. For each child it has a *link*, and for each but the first a
//! *separator*: no value in that child is less, and all in the children before it are.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::array::SMALL_BYTES;
use super::block_id::BlockId;
use crate::bytes::{get_u32, get_u64, get_uint};
use crate::order::{Domain, SortForm, Unpacked};

/// The level, and the number of children. Among numbers it takes the first separator's place.
const HEADER_BYTES: usize = 8;
const LEN_AT: usize = 2;
const LINK_BYTES: usize = 8;
const COUNT_AT: usize = 4;
/// Strings have the links first, then where each separator ends, and then the separators.
const END_BYTES: usize = 2;
/// Numbers have the separators in the block's first half, and the links in the second.
const NUMBER_LINKS_AT: usize = SMALL_BYTES / 2;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub id: BlockId,
    /// How many values there are below.
    pub count: u32,
}

pub(super) struct Node<'a> {
    domain: Domain,
    bytes: &'a [u8],
    links: &'a [[u8; LINK_BYTES]],
}

#[inline(always)]
fn links_at(domain: Domain) -> usize {
    match domain {
        Domain::Numbers => NUMBER_LINKS_AT,
        Domain::Strings => HEADER_BYTES,
    }
}

/// Where a node has a child's block.
pub(super) fn id_at(domain: Domain, child: usize) -> u64 {
    (links_at(domain) + child * LINK_BYTES) as u64
}

#[inline(always)]
pub(super) fn count_at(domain: Domain, child: usize) -> u64 {
    id_at(domain, child) + COUNT_AT as u64
}

/// The bytes that a node with these separators needs. The first is not stored.
pub(super) fn packed_len(separators: &Unpacked, range: Range<usize>) -> usize {
    match separators.domain() {
        Domain::Numbers => range.len() * (8 + LINK_BYTES),
        Domain::Strings => {
            let fields = HEADER_BYTES + range.len() * (LINK_BYTES + END_BYTES);
            fields + range.skip(1).map(|index| separators.string(index).len()).sum::<usize>()
        }
    }
}

pub(super) fn pack(
    level: usize,
    separators: &Unpacked,
    links: &[Link],
    range: Range<usize>,
) -> Vec<u8> {
    let mut bytes = vec![0; HEADER_BYTES];
    bytes[0] = level as u8;
    bytes[LEN_AT..][..2].copy_from_slice(&(range.len() as u16).to_le_bytes());
    let stored = range.start + 1..range.end;
    if separators.domain() == Domain::Numbers {
        bytes.extend_from_slice(separators.words()[stored.clone()].as_flattened());
        bytes.resize(NUMBER_LINKS_AT, 0);
    }
    for link in &links[range] {
        bytes.extend([link.id.0, link.count].map(u32::to_le_bytes).as_flattened());
    }
    if separators.domain() == Domain::Strings {
        let mut end = bytes.len() + (1 + stored.len()) * END_BYTES;
        for len in [0].into_iter().chain(stored.clone().map(|index| separators.string(index).len()))
        {
            end += len;
            bytes.extend((end as u16).to_le_bytes());
        }
        stored.for_each(|index| bytes.extend_from_slice(separators.string(index)));
    }
    bytes
}

impl<'a> Node<'a> {
    #[inline(always)]
    pub fn parse(domain: Domain, bytes: &'a [u8]) -> Option<Self> {
        let len = get_uint::<2>(bytes, LEN_AT) as usize;
        let links = bytes[links_at(domain)..].as_chunks().0.get(..len).filter(|_| len >= 2)?;
        Some(Self { domain, bytes, links })
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.links.len()
    }

    #[inline(always)]
    pub fn link(&self, child: usize) -> Link {
        let link = &self.links[child];
        Link { id: BlockId(get_u32(link, 0)), count: get_u32(link, COUNT_AT) }
    }

    /// How many values the children before `child` have.
    #[inline(always)]
    pub fn count_before(&self, child: usize) -> u32 {
        self.links[..child].iter().fold(0, |sum, link| sum.wrapping_add(get_u32(link, COUNT_AT)))
    }

    /// The separator of a child other than the first.
    #[inline(always)]
    pub fn separator(&self, child: usize) -> Option<SortForm<'a>> {
        Some(match self.domain {
            Domain::Numbers => SortForm::Number(get_u64(self.bytes, 8 * child)),
            Domain::Strings => {
                let at = HEADER_BYTES + self.len() * LINK_BYTES + (child - 1) * END_BYTES;
                let ends = self.bytes.get(at..at + 2 * END_BYTES)?;
                let [start, end] =
                    [0, END_BYTES].map(|at| get_uint::<END_BYTES>(ends, at) as usize);
                SortForm::String(self.bytes.get(start..end)?)
            }
        })
    }

    /// The child in which `form` belongs.
    #[inline(always)]
    pub fn child_for(&self, form: SortForm<'_>) -> Option<usize> {
        let mut child = 0;
        let mut len = self.len();
        while len > 1 {
            let middle = child + len / 2;
            let is_behind = match form {
                SortForm::Number(number) => get_u64(self.bytes, 8 * middle) <= number,
                SortForm::String(_) => self.separator(middle)? <= form,
            };
            child = select_unpredictable(is_behind, middle, child);
            len -= len / 2;
        }
        Some(child)
    }

    /// Appends the separators and the links. `first` stands for the separator that is not stored.
    pub fn unpack(
        &self,
        first: SortForm<'_>,
        separators: &mut Unpacked,
        links: &mut Vec<Link>,
    ) -> Option<()> {
        separators.push(first);
        for child in 1..self.len() {
            separators.push(self.separator(child)?);
        }
        links.extend((0..self.len()).map(|child| self.link(child)));
        Some(())
    }
}
