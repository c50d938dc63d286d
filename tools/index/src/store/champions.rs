//! A common term's *champions*: the few documents in which it is densest.
//!
//! They are its best hits, and they bound what any other document can score: every other posting has
//! a [spread](super::spread) of at least the *cut*. That holds after any change, though removals can
//! leave too few champions to answer a query alone.
//!
//! In short texts, thousands of postings can share the best density. Hits of equal score come in
//! order of id, so those with the least ids are champions, and the others are exempt from the cut.
//! That density is the *tie*.

use super::bounds::Stretches;
use super::spread::{Density, Offset};
use super::{DocumentNumber, bad, varint};
use crate::Result;

/// A term has champions if it is in at least so many documents.
pub(crate) const LEAST_DOCUMENTS: u64 = 128;
/// When there are more than the most, the usual number are kept.
const USUAL: usize = 24;
const MOST: usize = 32;
/// A cut that leaves so many needs no tie.
const ENOUGH: usize = 14;

/// Gives a document's id.
pub(crate) type IdOf<'a> = &'a dyn Fn(DocumentNumber) -> Result<Vec<u8>>;

#[derive(Clone, Copy)]
pub(crate) struct Champion {
    pub document: DocumentNumber,
    pub density: Density,
}

pub(crate) struct Champions {
    pub offset: Offset,
    /// Those of the term's [bounds](super::bounds), if it has any.
    pub stretches: Option<Stretches>,
    pub cut: u32,
    pub tie: Option<Density>,
    pub members: Vec<Champion>,
    /// The greatest id of a member in the tie, once an offer has needed it.
    last_tied: Option<Vec<u8>>,
    /// Since they were made or decoded.
    pub has_changed: bool,
}

impl Champions {
    /// None so far.
    pub fn new(offset: Offset, stretches: Option<Stretches>) -> Self {
        Self {
            offset,
            stretches,
            cut: u32::MAX,
            tie: None,
            members: Vec::new(),
            last_tied: None,
            has_changed: false,
        }
    }

    /// Takes a posting that is not among the members, if it belongs there.
    #[inline]
    pub fn offer(&mut self, new: Champion, id_of: IdOf) -> Result<()> {
        if self.offset.is_below(new.density, self.cut) || self.tie == Some(new.density) {
            self.consider(new, id_of)?;
        }
        Ok(())
    }

    pub fn retain(&mut self, is_kept: impl FnMut(&Champion) -> bool) {
        let before = self.members.len();
        self.members.retain(is_kept);
        self.has_changed |= self.members.len() < before;
        self.last_tied = None;
    }

    fn consider(&mut self, new: Champion, id_of: IdOf) -> Result<()> {
        let spread = |density| self.offset.spread(density);
        if self.tie == Some(new.density) {
            if id_of(new.document)?.as_slice() >= self.last_tied(id_of)? {
                return Ok(());
            }
        } else if self.tie.is_some_and(|tie| spread(tie) <= spread(new.density)) {
            self.lower_cut(new.density);
            return Ok(());
        }
        self.has_changed = true;
        self.members.push(new);
        if self.members.len() > MOST {
            self.thin_out(id_of)?;
        }
        Ok(())
    }

    /// Is empty if no member is left in the tie, and no id comes before that.
    fn last_tied(&mut self, id_of: IdOf) -> Result<&[u8]> {
        if self.last_tied.is_none() {
            let mut last = Vec::new();
            for member in self.members.iter().filter(|each| Some(each.density) == self.tie) {
                last = last.max(id_of(member.document)?);
            }
            self.last_tied = Some(last);
        }
        Ok(self.last_tied.as_deref().unwrap_or_default())
    }

    /// Makes the cut hold for postings of this density.
    fn lower_cut(&mut self, density: Density) {
        self.has_changed = true;
        self.cut = self.offset.spread(density).min(self.cut.into()) as u32;
    }

    fn thin_out(&mut self, id_of: IdOf) -> Result<()> {
        let offset = self.offset;
        let spread = |each: &Champion| offset.spread(each.density);
        self.members.sort_by_cached_key(spread);
        let first_out = self.members[USUAL];
        let better = self.members.partition_point(|each| spread(each) < spread(&first_out));
        let tie = (better < ENOUGH).then_some(first_out.density);
        if let Some(old) = self.tie.filter(|&old| Some(old) != tie) {
            self.lower_cut(old);
        }
        let mut tied = Vec::new();
        for member in self.members.split_off(better) {
            if Some(member.density) == tie {
                tied.push((id_of(member.document)?, member));
            } else {
                self.lower_cut(member.density);
            }
        }
        tied.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        tied.truncate(USUAL - better);
        self.members.extend(tied.iter().map(|&(_, member)| member));
        self.tie = tie;
        self.last_tied = tied.pop().map(|(id, _)| id);
        Ok(())
    }

    /// Numbers in [LEB128](varint): the offset, the stretches' bits, the cut, and the tie's count and
    /// length, with zeros for what there is not. Then, for each member in order, its distance from
    /// the document before, its count and its length.
    pub fn encode(&mut self) -> Vec<u8> {
        self.members.sort_unstable_by_key(|each| each.document);
        let tie = self.tie.unwrap_or(Density { count: 0, length: 0 });
        let bits = self.stretches.map_or(0, Stretches::bits);
        let mut bytes = Vec::with_capacity(16 + 6 * self.members.len());
        for number in [self.offset.0, bits, self.cut, tie.count, tie.length] {
            varint::push(&mut bytes, number);
        }
        let mut previous = 0;
        for &Champion { document, density } in &self.members {
            for number in [document - previous, density.count, density.length] {
                varint::push(&mut bytes, number);
            }
            previous = document;
        }
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Self::parse(bytes).ok_or(bad::CHAMPIONS)
    }

    fn parse(mut bytes: &[u8]) -> Option<Self> {
        fn take_density(bytes: &mut &[u8]) -> Option<Density> {
            Some(Density { count: varint::take(bytes)?, length: varint::take(bytes)? })
        }
        let offset = Offset(varint::take(&mut bytes)?);
        let stretches = match varint::take(&mut bytes)? {
            0 => None,
            bits => Some(Stretches::with_bits(bits)?),
        };
        let cut = varint::take(&mut bytes)?;
        let tie = Some(take_density(&mut bytes)?).filter(|tie| tie.count > 0);
        let mut members = Vec::with_capacity(MOST + 1);
        let mut document: DocumentNumber = 0;
        while !bytes.is_empty() {
            document = document.checked_add(varint::take(&mut bytes)?)?;
            let density = take_density(&mut bytes).filter(|density| density.count > 0)?;
            members.push(Champion { document, density });
        }
        Some(Self { offset, stretches, cut, tie, members, last_tied: None, has_changed: false })
    }
}
