//! Checks every invariant of a set.

use super::block_id::BlockId;
use super::tree::Tree;
use super::{Home, SortedSet, malformed};
use crate::error::Result;
use crate::order::{Rank, SortForm, Unpacked};
use crate::run::Run;
use crate::storage::{Offset, Space};

type Visit<'a> = &'a mut dyn FnMut(Offset, Unpacked) -> Result<()>;

/// A run's values, if a search finds each where it is. Then they ascend, too.
fn sound_values(run: Run<'_>, mut forms: Unpacked) -> Option<Unpacked> {
    run.unpack(0..run.count(), &mut forms)?;
    let is_found = |(position, form)| run.rank(form) == Some(Rank { position, is_found: true });
    let is_sound = forms.iter().is_sorted_by(|left, right| left < right)
        && (0..).zip(forms.iter()).all(is_found);
    is_sound.then_some(forms)
}

impl SortedSet {
    /// Also hands each run's place and values to `visit`, in order.
    pub(crate) fn verify(&self, space: &impl Space, visit: Visit<'_>) -> Result<()> {
        if self.home != Home::Tree {
            if self.count == 0 {
                return space.ensure(self.size == 0, self.at, "a sorted set's counts are wrong");
            }
            let forms = self.read_run(space, |run| {
                sound_values(run, Unpacked::new(self.domain))
                    .filter(|_| self.home == Home::Bare || run.size() == self.size.into())
            })?;
            return visit(self.at, forms);
        }
        let tree = Tree::load(space, self)?;
        let mut walk = Walk { tree: &tree, space, visit, blocks: 0 };
        let count = walk.block((tree.root, tree.height), [None, None])?;
        space.ensure(count == self.count.into(), self.at, "a sorted set's counts are wrong")?;
        // No block was reached twice, since the bounds of its values would differ.
        let is_whole = walk.blocks == tree.shape().blocks;
        space.ensure(is_whole, self.at, "a sorted set's directory does not lead to a block")
    }
}

struct Walk<'a, S> {
    tree: &'a Tree,
    space: &'a S,
    visit: Visit<'a>,
    blocks: u64,
}

impl<S: Space> Walk<'_, S> {
    /// Counts the values below a block, which must be at least the first bound and below the second.
    fn block(
        &mut self,
        (id, level): (BlockId, usize),
        bounds: [Option<SortForm<'_>>; 2],
    ) -> Result<u64> {
        let tree = self.tree;
        let space = self.space;
        let at = self.tree.block_at(id);
        let is_within = |form: SortForm<'_>| {
            bounds[0].is_none_or(|least| least <= form)
                && bounds[1].is_none_or(|above| form < above)
        };
        self.blocks += u64::from(id != BlockId::IN_RECORD);
        if level == 0 {
            let forms =
                tree.read_leaf(space, id, |run| sound_values(run, Unpacked::new(tree.domain)))?;
            space.ensure(
                forms.iter().all(is_within),
                at,
                "a sorted set's values are out of order",
            )?;
            let count = forms.len() as u64;
            return (self.visit)(at, forms).map(|()| count);
        }
        tree.visit_node(space, (id, level), |node| {
            let mut least = bounds[0];
            let mut total = 0;
            for child in 0..node.len() {
                let mut above = bounds[1];
                if child + 1 < node.len() {
                    let separator =
                        node.separator(child + 1).ok_or_else(|| malformed(space, at))?;
                    space.ensure(
                        is_within(separator),
                        at,
                        "a sorted set's values are out of order",
                    )?;
                    above = Some(separator);
                }
                let link = node.link(child);
                let count = self.block((link.id, level - 1), [least, above])?;
                space.ensure(count == link.count.into(), at, "a sorted set's counts are wrong")?;
                total += count;
                least = above;
            }
            Ok(total)
        })
    }
}
