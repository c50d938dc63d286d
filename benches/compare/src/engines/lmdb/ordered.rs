//! Ranges and intersections, through LMDB's cursors.

use anyhow::Result;
use lmdb_master_sys::*;

use super::{Cursor, Lmdb};
use crate::engines::{Ordered, Start};
use crate::workload::{Digest, Item, leading_number};

/// Hands over each page of a key's values, and stops when `visit` says false.
fn for_each_page(
    cursor: &mut Cursor,
    key: u64,
    mut visit: impl FnMut(&[[u8; 8]]) -> Result<bool>,
) -> Result<()> {
    let Some(first) = cursor.get(key.bytes(), &[], MDB_SET)?.map(leading_number) else {
        return Ok(());
    };
    let mut op = MDB_GET_MULTIPLE;
    while let Some(page) = cursor.get(&[], first.bytes(), op)?
        && visit(page.as_chunks().0)?
    {
        op = MDB_NEXT_MULTIPLE;
    }
    Ok(())
}

/// Merges the two keys a page at a time, without a branch for each value.
fn merge(cursor: &mut Cursor, [small, large]: [u64; 2], digest: &mut Digest) -> Result<()> {
    cursor.with_another(|cursor, other| {
        let Some(first) = other.get(large.bytes(), &[], MDB_SET)?.map(leading_number) else {
            return Ok(());
        };
        let mut op = MDB_GET_MULTIPLE;
        let mut rights = Vec::<[u8; 8]>::new();
        let mut in_right = 0;
        for_each_page(cursor, small, |lefts| {
            let mut in_left = 0;
            while in_left < lefts.len() {
                if in_right == rights.len() {
                    let Some(page) = other.get(&[], first.bytes(), op)? else { return Ok(false) };
                    op = MDB_NEXT_MULTIPLE;
                    rights.clear();
                    in_right = 0;
                    // A page that ends below the next value is not even read.
                    let page = page.as_chunks().0;
                    if page.last().is_some_and(|&last| {
                        u64::from_ne_bytes(last) >= u64::from_ne_bytes(lefts[in_left])
                    }) {
                        rights.extend_from_slice(page);
                    }
                }
                while let (Some(&left), Some(&right)) = (lefts.get(in_left), rights.get(in_right)) {
                    let left = u64::from_ne_bytes(left);
                    let right = u64::from_ne_bytes(right);
                    digest.count += u64::from(left == right);
                    digest.sum = digest.sum.wrapping_add(left * u64::from(left == right));
                    in_left += usize::from(left <= right);
                    in_right += usize::from(right <= left);
                }
            }
            Ok(true)
        })
    })
}

fn seek(cursor: &mut Cursor, [small, large]: [u64; 2], digest: &mut Digest) -> Result<()> {
    cursor.with_another(|cursor, other| {
        for_each_page(cursor, small, |values| {
            for value in values {
                if other.get(large.bytes(), value, MDB_GET_BOTH)?.is_some() {
                    digest.add(leading_number(value));
                }
            }
            Ok(true)
        })
    })
}

impl Lmdb {
    fn digest(
        &self,
        work: impl FnOnce(&mut Cursor, &mut Digest) -> Result<()>,
    ) -> Result<Option<Digest>> {
        let mut digest = Digest::default();
        self.transact(MDB_RDONLY, |cursor| work(cursor, &mut digest)).map(|()| Some(digest))
    }
}

impl Ordered for Lmdb {
    fn intersect(&self, keys: &[[u64; 2]], by_seeks: bool) -> Result<Option<Digest>> {
        let intersect = if by_seeks { seek } else { merge };
        self.digest(|cursor, digest| {
            keys.iter().try_for_each(|&keys| intersect(cursor, keys, digest))
        })
    }

    fn take_values(&self, starts: &[Start], count: usize, _: bool) -> Result<Option<Digest>> {
        self.digest(|cursor, digest| {
            for Start { key, value, .. } in starts {
                for op in [MDB_GET_BOTH_RANGE]
                    .into_iter()
                    .chain(std::iter::repeat(MDB_NEXT_DUP))
                    .take(count)
                {
                    let Some(found) = cursor.get(key.bytes(), value.bytes(), op)? else { break };
                    digest.add(leading_number(found));
                }
            }
            Ok(())
        })
    }

    fn take_keys(&self, starts: &[u64], count: usize, with_values: bool) -> Result<Option<Digest>> {
        self.digest(|cursor, digest| {
            for &start in starts {
                for op in
                    [MDB_SET_RANGE].into_iter().chain(std::iter::repeat(MDB_NEXT_NODUP)).take(count)
                {
                    let Some((key, first)) = cursor.get_numbers(start, op)? else { break };
                    if !with_values {
                        digest.add(key);
                        continue;
                    }
                    // For a key with one value, MDB_GET_MULTIPLE leaves its argument as it is.
                    let mut op = MDB_GET_MULTIPLE;
                    while let Some(page) = cursor.get(&[], first.bytes(), op)? {
                        digest.add_packed(page, u64::from_ne_bytes);
                        op = MDB_NEXT_MULTIPLE;
                    }
                }
            }
            Ok(())
        })
    }
}
