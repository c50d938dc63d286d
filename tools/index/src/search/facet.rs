//! Counting a query's matches by the values of a keyword.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::evaluate::Evaluator;
use super::plan::Plan;
use super::{Searcher, Shard};
use crate::schema::without_name;
use crate::store::columns::ABSENT;
use crate::store::keywords::{self, SEVERAL};
use crate::store::rows::RowTable;
use crate::store::{NAMES, TermNumber, bad};
use crate::{Error, Query, Result};

/// So many documents' values are fetched before the first is counted, so that they load side by side.
const GROUP_DOCUMENTS: usize = 256;

impl Searcher {
    /// Each value that `keyword` has among the matches, with how many have it: the commonest first,
    /// and then in order of value. Takes time in proportion to the matches.
    ///
    /// # Errors
    /// Also [`Error::UnknownField`].
    pub fn facet(&self, query: &Query, keyword: &str) -> Result<Vec<(String, u64)>> {
        let schema = self.schema();
        let Some(wanted) = schema.keywords().position(|name| name == keyword) else {
            return Err(Error::unknown_field("keyword", keyword, schema.keywords()));
        };
        let plan = Plan::new(query, &self.analyzer);
        let mut by_value = BTreeMap::<String, u64>::new();
        for shard in &self.shards {
            let names = RowTable::open(shard.snapshot(), NAMES)?;
            for (number, count) in count_values(shard, &plan, wanted as u32)? {
                let key = names.row(number)?;
                let key = str::from_utf8(&key).map_err(|_| bad::NAMES)?;
                *by_value.entry(without_name(key).to_owned()).or_default() += count;
            }
        }
        let mut counts: Vec<_> = by_value.into_iter().collect();
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        Ok(counts)
    }
}

fn count_values(shard: &Shard, plan: &Plan, wanted: u32) -> Result<HashMap<TermNumber, u64>> {
    let column = shard.keyword(wanted as usize);
    let mut counts = HashMap::default();
    let mut values = Vec::with_capacity(GROUP_DOCUMENTS);
    let mut with_several = Vec::new();
    let mut rows = Vec::new();
    Evaluator::new(shard, plan)?.scan(&plan.root, |documents| {
        for group in documents.chunks(GROUP_DOCUMENTS) {
            for &document in group {
                values.push(column.get(shard.snapshot(), document)?);
            }
            for (&document, value) in group.iter().zip(values.drain(..)) {
                match value {
                    SEVERAL => with_several.push(document),
                    only => *counts.entry(only).or_default() += 1,
                }
            }
            shard.view().keywords(&with_several, &mut rows)?;
            for (keyword, value) in rows.iter().flat_map(|row| keywords::decode(&row.bytes)) {
                if keyword == wanted {
                    *counts.entry(value).or_default() += 1;
                }
            }
            with_several.clear();
            rows.clear();
        }
        Ok(())
    })?;
    counts.remove(&ABSENT);
    Ok(counts)
}
