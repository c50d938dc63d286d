//! Splitting an iterator over a whole table, and going on with one later.

use std::marker::PhantomData;

use super::walk::Started;
use super::{Groups, Keys, MapValues, Pairs, Token};
use crate::error::Result;
use crate::storable::Storable;
use crate::transaction::Snapshot;

impl<K: Storable, V: Storable, T: Snapshot> Pairs<'_, K, V, T> {
    /// Divides what is left into `parts` iterators, as for so many threads, in constant time for each.
    /// One after the other, they give just what this one would have.
    ///
    /// They have about equally many keys, and a key's values stay together. Some parts of a small table
    /// may be empty.
    ///
    #[doc = example!(snapshot)]
    /// let tags = txn.open_multimap(TAGS)?;
    /// let pairs: usize = std::thread::scope(|scope| {
    ///     let parts = tags.iter().split(4).into_iter();
    ///     let threads: Vec<_> = parts.map(|part| scope.spawn(|| part.count())).collect();
    ///     threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    /// });
    /// assert_eq!(pairs, 3);
    #[doc = example!(end)]
    ///
    /// # Panics
    ///
    /// If `parts` is zero.
    pub fn split(mut self, parts: usize) -> Vec<Self> {
        let others = self.walk.split_off(parts).into_iter().map(Self::of);
        std::iter::once(self).chain(others).collect()
    }

    /// Stands for all that this iterator would still give. Takes constant time.
    ///
    #[doc = example!(snapshot)]
    /// let tags = txn.open_multimap(TAGS)?;
    /// let mut pairs = tags.iter();
    /// let first_page: Vec<_> = pairs.by_ref().take(2).collect::<Result<_>>()?;
    /// let token = pairs.token().to_string();
    ///
    /// let second_page: Vec<_> = tags.iter().resume(&token.parse()?)?.collect::<Result<_>>()?;
    /// assert_eq!((first_page.len(), second_page.len()), (2, 1));
    #[doc = example!(end)]
    pub fn token(&self) -> Token {
        self.walk.token(self.started())
    }

    /// The iterator that a [`token`](Self::token) stands for, wherever this one had got to. It must be of
    /// the same table and commit, though it may be in another transaction or process.
    ///
    /// Takes constant time, beside skimming the values that had been taken of an unfinished key.
    ///
    #[doc = example!(snapshot)]
    /// let token = txn.open_multimap(TAGS)?.iter().token();
    /// assert_eq!(db.begin_read()?.open_multimap(TAGS)?.iter().resume(&token)?.count(), 3);
    ///
    /// let change = db.begin_write()?;
    /// change.open_multimap(TAGS)?.add("owl", 7)?;
    /// change.commit()?;
    /// assert!(db.begin_read()?.open_multimap(TAGS)?.iter().resume(&token).is_err());
    #[doc = example!(end)]
    ///
    /// # Errors
    ///
    /// `WrongToken` if it is of another commit or table, or was altered. Tokens of pairs do not go with
    /// those of the other iterators, which count keys.
    pub fn resume(self, token: &Token) -> Result<Self> {
        let (walk, passed) = self.walk.resumed(token)?;
        let mut pairs = Self::of(walk);
        if passed > 0 {
            pairs.start_group().transpose()?;
        }
        if let Some((_, values)) = &mut pairs.group {
            values.pass_over(passed as usize)?;
        }
        Ok(pairs)
    }
}

macro_rules! resumable_by_key {
    ($Iterator:ident<$($Type:ident),+>) => {
        impl<$($Type: Storable,)+ T: Snapshot> $Iterator<'_, $($Type,)+ T> {
            /// As [`Pairs::split`].
            ///
            /// # Panics
            ///
            /// If `parts` is zero.
            pub fn split(mut self, parts: usize) -> Vec<Self> {
                let others = self.0.split_off(parts).into_iter().map(|walk| Self(walk, PhantomData));
                std::iter::once(self).chain(others).collect()
            }

            /// As [`Pairs::token`].
            pub fn token(&self) -> Token {
                self.0.token(Started::default())
            }

            /// As [`Pairs::resume`].
            ///
            /// # Errors
            ///
            /// `WrongToken` if it is of another commit or table, or of pairs, or was altered.
            pub fn resume(self, token: &Token) -> Result<Self> {
                Ok(Self(self.0.resumed(token)?.0, PhantomData))
            }
        }
    };
}

resumable_by_key!(Keys<K>);
resumable_by_key!(Groups<K, V>);
resumable_by_key!(MapValues<V>);
