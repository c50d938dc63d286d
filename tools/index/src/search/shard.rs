//! A snapshot of one database's index.

use std::sync::OnceLock;

use sheafdb::collections::Filter;
use sheafdb::{Database, ReadTransaction};

use crate::schema::Scope;
use crate::store::columns::{ABSENT, Column};
use crate::store::header::Totals;
use crate::store::lengths::{Lengths, column_of};
use crate::store::view::{self, View};
use crate::store::{DocumentNumber, KEYWORDS, bad};
use crate::{Result, limits};

type AnyView<'t> = Box<dyn View + 't>;

self_cell::self_cell!(
    /// A snapshot with its tables open, so that no query has to look them up.
    struct Opened {
        owner: ReadTransaction,
        #[covariant]
        dependent: AnyView,
    }
);

pub(crate) struct Shard {
    pub(super) database: Database,
    opened: Opened,
    pub(super) totals: Totals,
    /// For each column.
    lengths: Vec<Lengths>,
    /// For each keyword that there can be. Only a facet needs one.
    keywords: Box<[OnceLock<Column>; limits::FIELDS]>,
    term_filter: Option<Filter>,
}

impl Shard {
    pub fn open(database: &Database, term_filter: Option<Filter>) -> Result<Self> {
        let snapshot = database.begin_read()?;
        let totals = Totals::read(&snapshot)?;
        let lengths = |column| Lengths::new(column, totals.document_numbers());
        Ok(Self {
            database: database.clone(),
            opened: Opened::try_new(snapshot, |snapshot| view::open(snapshot, &totals))?,
            lengths: (0..=totals.field_words.len()).map(lengths).collect(),
            keywords: Box::new([const { OnceLock::new() }; _]),
            totals,
            term_filter,
        })
    }

    pub fn documents(&self) -> u64 {
        self.totals.documents
    }

    #[inline]
    pub fn snapshot(&self) -> &ReadTransaction {
        self.opened.borrow_owner()
    }

    #[inline]
    pub fn view(&self) -> &dyn View {
        &**self.opened.borrow_dependent()
    }

    /// Every document's id.
    pub fn ids(&self) -> impl Iterator<Item = Result<String>> {
        let id_of = |document| {
            if !self.has(document)? {
                return Ok(None);
            }
            let mut id = Vec::new();
            let place = self.view().id(document, &mut id)?;
            id.drain(..place.start);
            String::from_utf8(id).map(Some).map_err(|_| bad::DOCUMENTS)
        };
        (0..self.totals.document_numbers() as DocumentNumber)
            .map(id_of)
            .filter_map(Result::transpose)
    }

    /// Whether a document has this number.
    #[inline]
    pub(super) fn has(&self, document: DocumentNumber) -> Result<bool> {
        Ok(self.lengths[0].get(self.snapshot(), document)? != ABSENT)
    }

    pub(super) fn lengths(&self, scope: Scope) -> Result<&Lengths> {
        self.lengths.get(column_of(scope)).ok_or(bad::TOTALS)
    }

    pub(super) fn keyword(&self, keyword: usize) -> &Column {
        let column = || Column::new(KEYWORDS, keyword, self.totals.document_numbers());
        self.keywords[keyword].get_or_init(column)
    }

    pub(super) fn may_have(&self, term: &str) -> bool {
        self.term_filter.as_ref().is_none_or(|filter| filter.contains(term))
    }
}
