//! Adding and removing values. Most changes rewrite one run, and the counts above it.

use std::ops::Range;

use super::array::SMALL_BYTES;
use super::block_id::BlockId;
use super::cut::{Capacity, Cause, Contents};
use super::restructure::Restructuring;
use super::tree::{Path, RUN_AT, Tree};
use super::{Home, SortedSet};
use crate::alloc::{self, Extent};
use crate::error::{Error, Result};
use crate::limits;
use crate::order::{SortForm, Unpacked};
use crate::run::{self, Edit, Run};
use crate::storage::Draft;

/// While an array is copied, each value that is added or removed pays for so many blocks.
const COPY_BLOCKS: u32 = 2;
/// Fewer values than this go into a run one by one, which spares unpacking it.
const MIN_MERGED: usize = 4;

/// A set that is being changed. Its owner stores `set` afterwards.
pub(crate) struct Editor<'a> {
    draft: &'a mut Draft,
    pub set: SortedSet,
    /// The room that the key's entry has for a run.
    in_entry: Extent,
    capacity: Capacity,
}

impl<'a> Editor<'a> {
    #[inline(always)]
    pub fn new(draft: &'a mut Draft, set: SortedSet, in_entry: Extent, max_entries: usize) -> Self {
        Self { draft, set, in_entry, capacity: Capacity { max_entries } }
    }

    /// Says whether the value is new.
    #[inline]
    pub fn add(&mut self, form: SortForm<'_>) -> Result<bool> {
        match self.change(form, true)? {
            Some(is_new) => Ok(is_new),
            None => {
                let mut forms = Unpacked::new(self.set.domain);
                forms.push(form);
                self.merge(&forms, 0..1).map(|_| true)
            }
        }
    }

    /// Adds values that ascend.
    pub fn add_all(&mut self, forms: &Unpacked) -> Result<()> {
        let mut start = 0;
        while start < forms.len() {
            let end = self.end_of_share(forms, start)?;
            if end - start >= MIN_MERGED || self.set.count == 0 {
                self.merge(forms, start..end)?;
            } else {
                (start..end).try_for_each(|index| self.add(forms.get(index)).map(drop))?;
            }
            start = end;
        }
        Ok(())
    }

    /// Removes every value, in constant time.
    pub fn clear(&mut self) -> Result<()> {
        self.store_run(&[])
    }

    /// Where the forms end that belong in the same run as the one at `start`.
    fn end_of_share(&self, forms: &Unpacked, start: usize) -> Result<usize> {
        let mut end = forms.len();
        if self.set.home == Home::Tree && end - start >= MIN_MERGED {
            let tree = Tree::load(self.draft, &self.set)?;
            tree.descend(self.draft, forms.get(start), |_, node, child| {
                if child + 1 < node.len() {
                    end = forms.first_from(start + 1..end, node.separator(child + 1)?);
                }
                Some(())
            })?;
        }
        Ok(end)
    }

    /// Says whether the value was there. A set that is left empty has freed all that it had.
    pub fn remove(&mut self, form: SortForm<'_>) -> Result<bool> {
        if let Some(was_there) = self.change(form, false)? {
            return Ok(was_there);
        }
        let (place, old) = self.unpack_run_for(form)?;
        let index = old.first_from(0..old.len(), form);
        let mut forms = Unpacked::with_capacity(old.domain(), old.len());
        forms.extend_from(&old, 0..index);
        forms.extend_from(&old, (index + 1).min(old.len())..old.len());
        self.set.count -= 1;
        self.replace(place, Contents::leaf(forms), Cause::Remove, 1).map(|()| true)
    }

    /// Adds or removes a value if that takes no more than an edit of its run, and says whether it
    /// made a difference. Otherwise it would, and nothing is changed yet.
    #[inline(always)]
    fn change(&mut self, form: SortForm<'_>, adds: bool) -> Result<Option<bool>> {
        let edit = |run: Run<'_>| if adds { run.with(form) } else { run.without(form) };
        if self.set.count == 0 {
            return Ok((!adds).then_some(false));
        }
        if self.set.home != Home::Tree {
            let size = RUN_AT + usize::from(self.set.size);
            return match self.set.read_run(self.draft, edit)? {
                Edit::Unchanged => Ok(Some(false)),
                Edit::Packed(bytes)
                    if self.still_fits(&bytes, BlockId::new(BlockId::array_for(size), 0)) =>
                {
                    self.store_run(&bytes).map(|()| Some(true))
                }
                _ => Ok(None),
            };
        }
        let mut tree = Tree::load(self.draft, &self.set)?;
        let path = tree.path_to(self.draft, form)?;
        let leaf = path[0].0;
        let mut bytes = match tree.read_leaf(self.draft, leaf, edit)? {
            Edit::Unchanged => return Ok(Some(false)),
            Edit::Packed(bytes) if self.still_fits(&bytes, leaf) => bytes,
            _ => return Ok(None),
        };
        if !adds && self.capacity.is_thin(run::count_of(&bytes), RUN_AT + bytes.len()) {
            return Ok(None);
        }
        bytes.insert(0, 0);
        alloc::overwrite(self.draft, tree.block_at(leaf), &bytes)?;
        let change = if adds { 1 } else { -1 };
        tree.count(self.draft, &path, 1, change)?;
        self.set_count(u64::from(self.set.count).saturating_add_signed(change.into()))?;
        if tree.shape().is_copying {
            self.close_tree(&mut tree, 1)?;
        }
        Ok(Some(true))
    }

    /// Whether a run belongs in a block of the same size as `block`.
    #[inline(always)]
    fn still_fits(&self, run: &[u8], block: BlockId) -> bool {
        let size = RUN_AT + run.len();
        run::count_of(run) <= self.capacity.max_entries
            && size <= block.bytes()
            && (size > SMALL_BYTES) == (block.bytes() > SMALL_BYTES)
    }

    #[inline(always)]
    fn set_count(&mut self, count: u64) -> Result<()> {
        Error::check_limit(
            "a sorted set's number of values or keys",
            count,
            limits::VALUES_PER_KEY,
        )?;
        self.set.count = count as u32;
        Ok(())
    }

    /// The values of the run in which `form` belongs and, in a tree, the way there.
    fn unpack_run_for(&self, form: SortForm<'_>) -> Result<(Option<(Tree, Path)>, Unpacked)> {
        let mut forms = Unpacked::new(self.set.domain);
        let unpack = |run: Run<'_>| run.unpack(0..run.count(), &mut forms);
        let place = match self.set.home {
            _ if self.set.count == 0 => None,
            Home::Tree => {
                let tree = Tree::load(self.draft, &self.set)?;
                let path = tree.path_to(self.draft, form)?;
                tree.read_leaf(self.draft, path[0].0, unpack)?;
                Some((tree, path))
            }
            _ => self.set.read_run(self.draft, unpack).map(|()| None)?,
        };
        Ok((place, forms))
    }

    /// Adds values that all belong in one run.
    #[inline(never)]
    fn merge(&mut self, new: &Unpacked, range: Range<usize>) -> Result<()> {
        let first = new.get(range.start);
        let last = new.get(range.end - 1);
        let (mut place, old) = self.unpack_run_for(first)?;
        let forms = Unpacked::merged((&old, 0..old.len()), (new, range));
        let added = forms.len().saturating_sub(old.len()) as u64;
        if added == 0 {
            return Ok(());
        }
        let mut is_first_run = true;
        let mut is_last_run = true;
        if let Some((tree, _)) = &place {
            tree.descend(self.draft, first, |_, node, child| {
                is_first_run &= child == 0;
                is_last_run &= child + 1 == node.len();
                Some(())
            })?;
        }
        let cause = match old.last() {
            greatest if is_last_run && greatest < Some(first) => Cause::Append,
            _ if is_first_run && last < old.get(0) => Cause::Prepend,
            _ => Cause::Insert,
        };
        self.set_count(u64::from(self.set.count) + added)?;
        let contents = Contents::leaf(forms);
        if let Some((tree, path)) = &mut place
            && contents.fits(0..contents.len(), self.capacity)
            && let bytes = contents.pack(0..contents.len())
            && BlockId::array_for(bytes.len()) == path[0].0.array()
        {
            alloc::overwrite(self.draft, tree.block_at(path[0].0), &bytes)?;
            tree.count(self.draft, path, 1, added as i32)?;
            return self.close_tree(tree, added);
        }
        self.replace(place, contents, cause, added)
    }

    /// Gives a run new contents, of any size, in which so many values are `changed`.
    fn replace(
        &mut self,
        place: Option<(Tree, Path)>,
        contents: Contents,
        cause: Cause,
        changed: u64,
    ) -> Result<()> {
        let capacity = self.capacity;
        let (mut tree, path) = match place {
            Some((tree, path)) => (tree, Some(path)),
            None if contents.len() == 0 || contents.fits(0..contents.len(), capacity) => {
                return self.store_forms(&contents.forms);
            }
            None => {
                self.set.free(self.draft)?;
                (Tree::allocate(self.draft, self.set.domain)?, None)
            }
        };
        let restructuring = Restructuring {
            draft: self.draft,
            tree: &mut tree,
            capacity,
            cause,
            unused: Vec::new(),
        };
        match path {
            None => restructuring.make_root(contents)?,
            Some(path) => {
                if let Some(all) = restructuring.replace(&path, contents)? {
                    return self.store_forms(&all.forms);
                }
            }
        }
        self.set = SortedSet { home: Home::Tree, at: tree.record, size: 0, ..self.set };
        self.close_tree(&mut tree, changed)
    }

    /// Does the share of a copy that falls to so many `changed` values, and stores the record.
    fn close_tree(&mut self, tree: &mut Tree, changed: u64) -> Result<()> {
        let blocks = COPY_BLOCKS.saturating_mul(changed as u32);
        tree.arrays.iter_mut().try_for_each(|array| array.copy(self.draft, blocks))?;
        tree.store(self.draft)
    }

    fn store_forms(&mut self, forms: &Unpacked) -> Result<()> {
        let mut bytes = Vec::new();
        if !forms.is_empty() {
            run::pack(forms, 0..forms.len(), &mut bytes);
        }
        self.store_run(&bytes)
    }

    /// Makes the set one run, or empty.
    #[inline]
    fn store_run(&mut self, bytes: &[u8]) -> Result<()> {
        let size = bytes.len() as u64;
        let (home, at) = if size <= self.in_entry.bytes {
            self.set.free(self.draft)?;
            self.draft.write(self.in_entry.at, bytes)?;
            (Home::Entry, self.in_entry.at)
        } else if let Some(words) = run::bare_words(self.set.domain, bytes)
            .filter(|words| words.len() as u64 <= self.in_entry.bytes)
        {
            self.set.free(self.draft)?;
            self.draft.write(self.in_entry.at, words)?;
            (Home::Bare, self.in_entry.at)
        } else if self.set.home == Home::Extent && self.set.extent().bytes == Extent::fitting(size)
        {
            alloc::overwrite(self.draft, self.set.at, bytes)?;
            (Home::Extent, self.set.at)
        } else {
            self.set.free(self.draft)?;
            let at = alloc::allocate_extent(self.draft, size)?.at;
            self.draft.write(at, bytes)?;
            (Home::Extent, at)
        };
        self.set = SortedSet {
            home,
            at,
            count: run::count_of(bytes) as u32,
            size: if home == Home::Bare { 0 } else { size as u16 },
            ..self.set
        };
        Ok(())
    }
}
