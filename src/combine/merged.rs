//! Combining sorted values.

use std::ops::Range;

use super::{Operation, filter};
use crate::error::{Error, Result};
use crate::order::{Domain, SortedSets, Unpacked};
use crate::simd;

/// Batches start small, since only the first few values may be wanted, and double.
const MIN_STEP: u32 = 128;
const MAX_STEP: u32 = 2048;
/// A union unpacks about this many values of all its keys together, if they are many.
const UNION_VALUES: usize = 1 << 16;

/// A search for one number costs about as much as merging past so many.
const SEARCH_COST: usize = 32;

struct Operand<Set> {
    set: Set,
    /// The positions that have not been unpacked.
    unread: Range<u32>,
    /// For a union: what has been, and how much of that has been passed on.
    forms: Unpacked,
    taken: usize,
}

pub(crate) struct Merged<'a, S: SortedSets> {
    sets: &'a S,
    operation: Operation,
    operands: Vec<Operand<S::Set>>,
    step: u32,
}

impl<Set> Operand<Set> {
    fn unpack(&mut self, sets: &impl SortedSets<Set = Set>, step: u32) -> Result<Unpacked> {
        let start = self.unread.start;
        self.unread.start = self.unread.end.min(start.saturating_add(step));
        let mut forms =
            Unpacked::with_capacity(self.forms.domain(), (self.unread.start - start) as usize + 8);
        sets.unpack_set(&self.set, start..self.unread.start, &mut forms).map(|()| forms)
    }
}

impl<'a, S: SortedSets> Merged<'a, S> {
    pub fn new(
        sets: &'a S,
        domain: Domain,
        operation: Operation,
        mut operands: Vec<S::Set>,
    ) -> Self {
        if operation == Operation::Intersection {
            operands.sort_unstable_by_key(S::set_len);
        }
        let operand = |set| Operand {
            unread: 0..S::set_len(&set),
            set,
            forms: Unpacked::new(domain),
            taken: 0,
        };
        Self {
            sets,
            operation,
            operands: operands.into_iter().map(operand).collect(),
            step: MIN_STEP,
        }
    }

    /// The error for a batch with a value that is not of its type.
    pub fn malformed(&self) -> Error {
        self.sets.malformed_set(&self.operands[0].set)
    }

    pub fn next_batch(&mut self) -> Result<Option<Unpacked>> {
        let step = self.step;
        self.step = MAX_STEP.min(2 * step);
        if self.operation == Operation::Union {
            return self.next_of_union(step);
        }
        let Some((first, others)) = self.operands.split_first_mut() else { return Ok(None) };
        if first.unread.is_empty() {
            return Ok(None);
        }
        let mut batch = first.unpack(self.sets, step)?;
        for other in others {
            filter(&mut batch, self.operation == Operation::Intersection, |forms, marks| {
                mark(self.sets, &other.set, forms, marks)
            })?;
        }
        Ok(Some(batch))
    }

    /// All values up to the least one at which some key's unpacked values end.
    fn next_of_union(&mut self, step: u32) -> Result<Option<Unpacked>> {
        self.operands
            .retain(|operand| operand.taken < operand.forms.len() || !operand.unread.is_empty());
        let step = step.min((UNION_VALUES / self.operands.len().max(1)) as u32).max(MIN_STEP);
        for operand in &mut self.operands {
            if operand.taken == operand.forms.len() {
                operand.forms = operand.unpack(self.sets, step)?;
                operand.taken = 0;
            }
        }
        let Some(first) = self.operands.first() else { return Ok(None) };
        let unfinished = self.operands.iter().filter(|operand| !operand.unread.is_empty());
        let bound = unfinished.filter_map(|operand| operand.forms.last()).min();
        let end_of = |Operand { forms, taken, .. }: &Operand<_>| match bound {
            Some(bound) if forms.last() > Some(bound) => {
                let end = forms.first_from(*taken..forms.len() - 1, bound);
                end + usize::from(forms.get(end) == bound)
            }
            _ => forms.len(),
        };
        let ends: Vec<_> = self.operands.iter().map(end_of).collect();
        let mut batch = Unpacked::new(first.forms.domain());
        // Sorting is slower than merging, unless the merges are many.
        let merges = self.operands.len() <= 8;
        for (operand, end) in self.operands.iter_mut().zip(ends) {
            let range = std::mem::replace(&mut operand.taken, end)..end;
            match merges {
                true => batch = Unpacked::merged((&batch, 0..batch.len()), (&operand.forms, range)),
                false => batch.extend_from(&operand.forms, range),
            }
        }
        batch.sort();
        Ok(Some(batch))
    }
}

/// Sets the mark of each form that is in the set: by merging where they are dense, else by searches.
fn mark<S: SortedSets>(sets: &S, set: &S::Set, forms: &Unpacked, marks: &mut [bool]) -> Result<()> {
    if forms.domain() == Domain::Strings || forms.len() < 8 {
        return sets.mark_in_set(set, forms, marks);
    }
    let start = sets.seek_in_set(set, forms.get(0))?.rank.position;
    let last = sets.seek_in_set(set, forms.get(forms.len() - 1))?.rank;
    let mut positions = start..last.position + u32::from(last.is_found);
    if positions.len() > SEARCH_COST * forms.len() {
        return sets.mark_in_set(set, forms, marks);
    }
    let mut own =
        Unpacked::with_capacity(Domain::Numbers, positions.len().min(MAX_STEP as usize) + 8);
    let mut next = 0;
    while !positions.is_empty() {
        let end = positions.end.min(positions.start.saturating_add(MAX_STEP));
        own.clear();
        sets.unpack_set(set, std::mem::replace(&mut positions.start, end)..end, &mut own)?;
        next = forms.first_from(next..forms.len(), own.get(0));
        simd::mark_common(&forms.words()[next..], own.words(), &mut marks[next..]);
    }
    Ok(())
}
