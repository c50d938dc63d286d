//! Keeping each term's *summary*, which is its [champions] and its [bounds], in step with its list.

use sheafdb::{MapMut, WriteTransaction};

use super::bounds::{self, BoundTable, Stretches};
use super::champions::{self, Champion, Champions, IdOf};
use super::columns::ColumnTable;
use super::header::Totals;
use super::lists::{ListChange, ListLengths, ListTables, is_much};
use super::posting::Posting;
use super::spread::{Density, Offset};
use super::{CHAMPIONS, lengths};
use crate::Result;
use crate::schema::Scope;

/// When a stretch loses its best posting, its bound is worked out anew if it has at most so many
/// others. Otherwise the old one stays, which still holds.
const MOST_REREAD_POSTINGS: u64 = 2048;

/// What summaries are made from. All of it is as the change has left it.
pub(crate) struct Facts<'a, 't> {
    pub lists: &'a ListTables<'t>,
    pub lengths: &'a mut ColumnTable<'t>,
    pub id_of: IdOf<'a>,
    pub totals: &'a Totals,
}

impl Facts<'_, '_> {
    #[inline]
    fn measure(&mut self, scope: Scope, posting: Posting) -> Result<Champion> {
        let document = posting.document();
        let length = self.lengths.get(lengths::column_of(scope), document)?;
        Ok(Champion { document, density: Density { count: posting.count(), length } })
    }
}

pub(crate) struct SummaryTables<'t> {
    champions: MapMut<'t, &'static str, &'static [u8]>,
    bounds: BoundTable<'t>,
}

impl<'t> SummaryTables<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self> {
        let champions = transaction.open_map(CHAMPIONS)?;
        Ok(Self { champions, bounds: BoundTable::open(transaction)? })
    }

    /// Follows a change that has been made to a list.
    pub fn follow(
        &mut self,
        (term, scope): (&str, Scope),
        change: &ListChange,
        ListLengths { before, after }: ListLengths,
        facts: &mut Facts,
    ) -> Result<()> {
        // Keywords do not score.
        if before.max(after) < champions::LEAST_DOCUMENTS || matches!(scope, Scope::Keyword(_)) {
            return Ok(());
        }
        if before == 0 {
            return self.make((term, scope), &change.added, facts);
        }
        let has_crossed = |least| (before < least) != (after < least);
        let changes = change.added.len() + change.removed.len() + change.undone.len();
        if !has_crossed(champions::LEAST_DOCUMENTS)
            && !has_crossed(bounds::LEAST_DOCUMENTS)
            && !is_much(changes, before)
        {
            return self.amend((term, scope), change, facts);
        }
        self.remove_bounds(term, facts.totals)?;
        if after < champions::LEAST_DOCUMENTS {
            self.champions.remove(term)?;
            return Ok(());
        }
        self.make((term, scope), &facts.lists.read(term)?, facts)
    }

    /// Gives a summary to every term that is due one, in an index that has neither them nor fields.
    pub fn make_all(&mut self, facts: &mut Facts) -> Result<()> {
        for term in facts.lists.terms_with(champions::LEAST_DOCUMENTS)? {
            self.make((&term, Scope::Whole), &facts.lists.read(&term)?, facts)?;
        }
        Ok(())
    }

    /// The term has no bounds so far.
    fn make(
        &mut self,
        (term, scope): (&str, Scope),
        all: &[Posting],
        facts: &mut Facts,
    ) -> Result<()> {
        let totals = facts.totals;
        let offset = Offset::for_average(totals.words_in(scope)?, totals.documents);
        let stretches = Stretches::for_list(all.len() as u64, totals.document_numbers());
        let mut champions = Champions::new(offset, stretches);
        let mut bounds = vec![0; stretches.map_or(0, |each| each.count(totals.document_numbers()))];
        for &posting in all {
            let measured = facts.measure(scope, posting)?;
            champions.offer(measured, facts.id_of)?;
            if let Some(bound) = stretches.and_then(|all| bounds.get_mut(all.of(measured.document)))
            {
                *bound = offset.bound(measured.density).max(*bound);
            }
        }
        self.champions.insert(term, &champions.encode())?;
        self.bounds.write(term, &bounds)
    }

    fn remove_bounds(&mut self, term: &str, totals: &Totals) -> Result<()> {
        let Some(stored) = self.champions.get(term)? else { return Ok(()) };
        let Some(stretches) = Champions::decode(&stored)?.stretches else { return Ok(()) };
        self.bounds.remove(term, stretches.count(totals.document_numbers()))
    }

    fn amend(
        &mut self,
        (term, scope): (&str, Scope),
        change: &ListChange,
        facts: &mut Facts,
    ) -> Result<()> {
        // Searches do without a summary that is missing, so a change can too.
        let Some(stored) = self.champions.get(term)? else { return Ok(()) };
        let mut champions = Champions::decode(&stored)?;
        let ListChange { added, removed, undone, former } = change;
        let mut new = Vec::with_capacity(added.len() + undone.len());
        for &posting in added {
            new.push(facts.measure(scope, posting)?);
        }
        for &posting in undone {
            if facts.lists.contains(term, posting)? {
                new.push(facts.measure(scope, posting)?);
            }
        }

        champions.retain(|each| {
            let posting = Posting::new(each.document, each.density.count);
            removed.binary_search(&posting).is_err() && undone.binary_search(&posting).is_err()
        });
        new.iter().try_for_each(|&each| champions.offer(each, facts.id_of))?;
        if champions.has_changed {
            self.champions.insert(term, &champions.encode())?;
        }

        let Champions { offset, stretches: Some(stretches), .. } = champions else { return Ok(()) };
        let mut bounds = self.bounds.edit(term);
        let mut stale = Vec::new();
        for &(document, density) in former {
            if bounds.get(stretches.of(document))? == offset.bound(density) {
                stale.push(stretches.of(document));
            }
        }
        for Champion { document, density } in new {
            let stretch = stretches.of(document);
            let bound = bounds.get(stretch)?.max(offset.bound(density));
            bounds.set(stretch, bound)?;
        }
        stale.dedup();
        for stretch in stale {
            let documents = stretches.documents(stretch);
            if let Some(postings) = facts.lists.read_some(term, documents, MOST_REREAD_POSTINGS)? {
                let mut bound = 0;
                for posting in postings {
                    bound = bound.max(offset.bound(facts.measure(scope, posting)?.density));
                }
                bounds.set(stretch, bound)?;
            }
        }
        bounds.close()
    }
}
