//! Choosing some of a table's sorted keys, or of a key's sorted values.

use std::ffi::OsString;
use std::ops::Bound;

use anyhow::Result;
use sheafdb::{Sorted, Transaction};

use crate::pairs::codec::Codec;

#[derive(clap::Args)]
#[command(next_help_heading = "Order (all but --limit need a sorted table)")]
pub struct Selection {
    /// Only those from this one on
    #[arg(long, value_name = "ITEM", allow_hyphen_values = true)]
    from: Option<OsString>,
    /// Only those before this one
    #[arg(long, value_name = "ITEM", allow_hyphen_values = true)]
    to: Option<OsString>,
    /// Only those that start with this text, or tuples with this first field
    #[arg(long, value_name = "START", allow_hyphen_values = true)]
    prefix: Option<OsString>,
    /// The greatest first
    #[arg(long)]
    reverse: bool,
    /// Leave out the first N
    #[arg(long, value_name = "N")]
    skip: Option<usize>,
    /// Print at most N
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

impl Selection {
    pub fn needs_order(&self) -> bool {
        let has_bound = self.from.is_some() || self.to.is_some() || self.prefix.is_some();
        has_bound || self.reverse || self.skip.is_some()
    }

    pub fn limit(&self) -> usize {
        self.limit.unwrap_or(usize::MAX)
    }

    /// Visits the chosen ones of what `range` gives, which `codec` describes.
    pub fn each<'t, Txn: Transaction + 't>(
        &self,
        codec: &Codec,
        range: impl FnOnce(Bounds) -> sheafdb::Result<Sorted<'t, &'static [u8], Txn>>,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let from = self.from.as_deref().map(|text| codec.argument(text)).transpose()?;
        let to = self.to.as_deref().map(|text| codec.argument(text)).transpose()?;
        let start = from.as_deref().map_or(Bound::Unbounded, Bound::Included);
        let end = to.as_deref().map_or(Bound::Unbounded, Bound::Excluded);
        let mut items = range((start, end))?;
        if let Some(prefix) = &self.prefix {
            items = items.with_prefix(&codec.prefix(prefix)?)?;
        }
        let skip = self.skip.unwrap_or(0);
        if self.reverse {
            items.rev().skip(skip).take(self.limit()).try_for_each(|item| visit(&item?))
        } else {
            items.skip(skip).take(self.limit()).try_for_each(|item| visit(&item?))
        }
    }
}
