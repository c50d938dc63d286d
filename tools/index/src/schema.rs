//! Which fields an index has, and whether it keeps its documents.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Error, Result, limits};

/// Parts a field's name from a word or a value, in queries and in the keys of postings. No term has it.
pub(crate) const NAME_END: char = ':';

const WEIGHT_UNITS: f64 = 100.0;
const MOST_WEIGHT: f64 = 100.0;

/// The fields and keywords of an index, and whether it stores its documents. It is fixed when the
/// index is created. The default has none, and stores nothing.
///
/// ```
/// use sheaf_index::{Index, Query, Record, Schema, Settings};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("books.sheaf");
/// let schema = Schema::default().with_field("title", 2.0)?.with_field("body", 1.0)?;
/// let schema = schema.with_keyword("lang")?.with_store(true);
/// let index = Index::create_with_schema(path, Settings::default(), schema)?;
/// let mut writer = index.writer()?;
/// writer.add_record("a", &Record::from_iter([("title", "Red fox"), ("lang", "en")]))?;
/// writer.add_record("b", &Record::from_iter([("body", "Der Fuchs, the fox"), ("lang", "de")]))?;
/// writer.commit()?;
///
/// assert_eq!(index.search("title:fox", 10)?.len(), 1);
/// assert_eq!(index.search("fox lang:de", 10)?[0].id, "b");
/// let searcher = index.searcher()?;
/// assert_eq!(searcher.facet(&Query::parse("fox")?, "lang")?, [("de".into(), 1), ("en".into(), 1)]);
/// assert_eq!(searcher.stored("a")?.unwrap().get("title"), Some("Red fox"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schema(Parts);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Parts {
    /// Each with its weight in hundredths.
    fields: Vec<(String, u32)>,
    keywords: Vec<String>,
    store: bool,
}

/// Where in a document something is, or is sought.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scope {
    /// All of its text.
    Whole,
    /// One of several fields. An only field is the whole.
    Field(usize),
    Keyword(usize),
}

impl Schema {
    /// This schema with one more field of text, in which a word counts `weight` times.
    ///
    /// # Errors
    /// [`Error::Input`] unless the weight is from 0.01 to 100 with at most two decimals, and as for
    /// [`with_keyword`](Self::with_keyword).
    pub fn with_field(mut self, name: &str, weight: f64) -> Result<Self> {
        self.check_new_name(name)?;
        let units = (weight * WEIGHT_UNITS).round();
        if !(units >= 1.0 && weight <= MOST_WEIGHT && (weight * WEIGHT_UNITS - units).abs() < 1e-3)
        {
            return Err(Error::argument(format!(
                "the weight of {name:?} must be from 0.01 to 100, with at most two decimals"
            )));
        }
        self.0.fields.push((name.to_owned(), units as u32));
        Ok(self)
    }

    /// This schema with one more *keyword*: a field of exact values, for filters and facets.
    ///
    /// # Errors
    /// [`Error::Input`] for a name that is taken, or that a query could not spell;
    /// [`Error::TooLarge`].
    pub fn with_keyword(mut self, name: &str) -> Result<Self> {
        self.check_new_name(name)?;
        self.0.keywords.push(name.to_owned());
        Ok(self)
    }

    /// This schema, with or without a compressed copy of each document.
    #[must_use]
    pub fn with_store(mut self, store: bool) -> Self {
        self.0.store = store;
        self
    }

    /// Each field's name and weight.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = (&str, f64)> {
        self.0.fields.iter().map(|(name, units)| (&name[..], f64::from(*units) / WEIGHT_UNITS))
    }

    /// Each keyword's name.
    pub fn keywords(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.keywords.iter().map(String::as_str)
    }

    /// Whether documents are stored.
    pub fn stores(&self) -> bool {
        self.0.store
    }

    /// This schema, in which each part that is not set is that of `stored`. So someone who opens an
    /// index need not name again what it has.
    pub(crate) fn or(self, stored: &Self) -> Self {
        let Parts { fields, keywords, store } = self.0;
        Self(Parts {
            fields: if fields.is_empty() { stored.0.fields.clone() } else { fields },
            keywords: if keywords.is_empty() { stored.0.keywords.clone() } else { keywords },
            store: store || stored.0.store,
        })
    }

    fn check_new_name(&self, name: &str) -> Result<()> {
        let is_syntax = |each: char| {
            (each != ' ' && (each.is_whitespace() || each.is_control()))
                || "^*()\"“”„".contains(each)
                || each == NAME_END
        };
        if name.is_empty() || name.starts_with('-') || name.contains(is_syntax) {
            Err(Error::argument(format!(
                "{name:?} cannot name a field: a name is not empty, starts with no dash, and has no \
                 colon, quote, bracket, ^ or *"
            )))
        } else if name.len() > limits::NAME_BYTES {
            Err(Error::too_large("a field's name", limits::NAME_BYTES, "bytes"))
        } else if self.names().count() == limits::FIELDS {
            Err(Error::too_large("the schema", limits::FIELDS, "fields and keywords"))
        } else if self.scope_in_query(name).is_some() {
            Err(Error::argument(format!("{name:?} names two fields or keywords")))
        } else {
            Ok(())
        }
    }

    /// The fields' names, then the keywords'.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.fields().map(|(name, _)| name).chain(self.keywords())
    }

    /// How many fields have postings and lengths of their own.
    pub(crate) fn separate_fields(&self) -> usize {
        if self.0.fields.len() > 1 { self.0.fields.len() } else { 0 }
    }

    fn scope_at(&self, place: usize) -> Scope {
        match place.checked_sub(self.0.fields.len()) {
            Some(keyword) => Scope::Keyword(keyword),
            None if self.separate_fields() > 0 => Scope::Field(place),
            None => Scope::Whole,
        }
    }

    pub(crate) fn scope_named(&self, name: &str) -> Option<Scope> {
        Some(self.scope_at(self.names().position(|own| own == name)?))
    }

    /// A query spells a space in a name as an underscore.
    pub(crate) fn scope_in_query(&self, name: &str) -> Option<Scope> {
        let spelled = |byte| if byte == b' ' { b'_' } else { byte };
        let is_same = |own: &str| own.bytes().map(spelled).eq(name.bytes().map(spelled));
        Some(self.scope_at(self.names().position(is_same)?))
    }

    /// The scope of a key of the postings.
    #[inline]
    pub(crate) fn scope_of(&self, key: &str) -> Scope {
        if self.separate_fields() == 0 && self.0.keywords.is_empty() {
            return Scope::Whole;
        }
        key.split_once(NAME_END)
            .and_then(|(name, _)| self.scope_named(name))
            .unwrap_or(Scope::Whole)
    }

    /// Where text goes that comes without a field's name: into the last field.
    pub(crate) fn scope_of_plain_text(&self) -> Scope {
        self.separate_fields().checked_sub(1).map_or(Scope::Whole, Scope::Field)
    }

    /// The key under which the postings have a term, or a keyword's value.
    pub(crate) fn key(&self, scope: Scope, term: &str) -> String {
        match scope {
            Scope::Whole => term.to_owned(),
            Scope::Field(field) => [&self.0.fields[field].0, ":", term].concat(),
            // The lexicon ends a key with a zero byte.
            Scope::Keyword(keyword) => {
                [&self.0.keywords[keyword], ":", &term.replace('\0', "\u{fffd}")].concat()
            }
        }
    }

    fn common_units(&self) -> u32 {
        fn gcd(a: u32, b: u32) -> u32 {
            if b == 0 { a } else { gcd(b, a % b) }
        }
        self.0.fields.iter().map(|&(_, units)| units).reduce(gcd).unwrap_or(WEIGHT_UNITS as u32)
    }

    /// For each separate field, what one of its words adds to the counts and the length of the whole
    /// document: the least whole numbers that are in the ratio of the weights.
    pub(crate) fn shares(&self) -> Vec<u32> {
        let common = self.common_units();
        self.0.fields[..self.separate_fields()].iter().map(|(_, units)| units / common).collect()
    }

    /// The weight of a count of one in the postings of a scope. Keywords do not score.
    pub(crate) fn weight_in(&self, scope: Scope) -> f64 {
        let units = match scope {
            Scope::Whole => self.common_units(),
            Scope::Field(field) => self.0.fields[field].1,
            Scope::Keyword(_) => 0,
        };
        f64::from(units) / WEIGHT_UNITS
    }

    pub(crate) fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string(&self.0)
    }

    pub(crate) fn from_json(json: &str) -> Option<Self> {
        let Parts { fields, keywords, store } = serde_json::from_str(json).ok()?;
        let mut schema = Self::default().with_store(store);
        for (name, units) in fields {
            schema = schema.with_field(&name, f64::from(units) / WEIGHT_UNITS).ok()?;
        }
        keywords.iter().try_fold(schema, |schema, name| schema.with_keyword(name).ok())
    }
}

/// The term or value in a key of the postings.
pub(crate) fn without_name(key: &str) -> &str {
    key.split_once(NAME_END).map_or(key, |(_, term)| term)
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed = |what: &str, names: Vec<String>| match names.is_empty() {
            true => format!("no {what}"),
            false => format!("the {what} [{}]", names.join(", ")),
        };
        let fields = self.fields().map(|(name, weight)| format!("{name}^{weight}"));
        let fields = listed("fields", fields.collect());
        let keywords = listed("keywords", self.0.keywords.clone());
        write!(f, "{fields}, {keywords} and {}stored text", if self.stores() { "" } else { "no " })
    }
}
