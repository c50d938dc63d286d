//! Queries, as parsed. They hold normalised words; an index's settings turn those into terms later.

mod foreign;
mod lexer;
mod parser;

use std::borrow::Cow;
use std::str::FromStr;

use crate::analysis::{self, Analyzer, Rules, Word};
use crate::schema::{NAME_END, Scope};
use crate::{Error, Result, Schema, limits};

/// What to search for.
///
/// | Syntax | Matches documents with |
/// |---|---|
/// | `red fox`, `red AND fox` | both words |
/// | `red OR fox` | either; AND binds tighter than OR |
/// | `NOT red`, `-red` | no such word |
/// | `(red OR grey) fox` | what the brackets group |
/// | `"red fox"`, `red-fox` | these words in a row |
/// | `fox*`, `"red fo*"` | a word that starts so |
/// | `"red fox"~3` | these words, up to three places further apart or out of order |
/// | `fox~`, `fox~2` | a word within one edit, or two |
/// | `title:fox`, `title:"red fox"`, `title:(a OR b)` | that, in a field of the index's [`Schema`] |
/// | `lang:de`, `lang:(de OR fr)`, `lang:d*` | this value of a keyword |
///
/// Other punctuation separates words, as it does in documents.
#[derive(Clone, Debug)]
pub struct Query {
    /// By the latest term rules, and without fields.
    clause: Clause,
    /// To parse again for an index with earlier rules, or with fields.
    text: String,
    has_operators: bool,
    pub(crate) bm25: Bm25,
}

/// The parameters of ranking.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bm25 {
    pub k1: f64,
    pub b: f64,
}

impl PartialEq for Query {
    fn eq(&self, other: &Self) -> bool {
        self.clause == other.clause && self.bm25 == other.bm25
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Clause {
    Words(Words),
    /// One value of a keyword.
    Value {
        scope: Scope,
        text: String,
        is_prefix: bool,
    },
    All(Vec<Clause>),
    Any(Vec<Clause>),
    Not(Box<Clause>),
}

/// Normalised words in a row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Words {
    pub words: Vec<Word<String>>,
    pub scope: Scope,
    pub last: Spelling,
    /// By how many places the words may stray from their row.
    pub slop: u32,
    /// Whether stop words at either end must be in the text too.
    pub keeps_edges: bool,
}

/// Which words of a text a word of the query stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spelling {
    Exact,
    Prefix,
    Fuzzy { edits: u8 },
}

impl Query {
    /// BM25's `k1`, unless [another is given](Self::with_bm25).
    pub const DEFAULT_K1: f64 = 1.2;
    /// BM25's `b`, likewise.
    pub const DEFAULT_B: f64 = 0.75;

    fn new(clause: Clause, text: &str, has_operators: bool) -> Self {
        Self {
            clause,
            text: text.into(),
            has_operators,
            bm25: Bm25 { k1: Self::DEFAULT_K1, b: Self::DEFAULT_B },
        }
    }

    /// Parses the query language, in linear time. A query without words matches nothing.
    ///
    /// # Errors
    /// [`Error::Syntax`] with the place of the fault, or [`Error::TooLarge`].
    pub fn parse(text: &str) -> Result<Self> {
        check_size(text)?;
        Ok(Self::new(parse(text, Rules::LATEST, &Schema::default())?, text, true))
    }

    /// Takes `text` as plain words, any of which may match. Nothing in it is an operator.
    ///
    /// # Errors
    /// [`Error::TooLarge`].
    pub fn any(text: &str) -> Result<Self> {
        check_size(text)?;
        Ok(Self::new(any_of(text, Rules::LATEST), text, false))
    }

    /// This query, ranked with other parameters. With a greater `k1`, a word's repeats count for more;
    /// with a greater `b`, a document's length counts more against it.
    ///
    /// # Errors
    /// [`Error::Input`] unless `k1` is from 0 to 100, and `b` from 0 to 1.
    pub fn with_bm25(self, k1: f64, b: f64) -> Result<Self> {
        // Up to this `k1`, the scores of the longest query still add up exactly.
        if !(0.0..=100.0).contains(&k1) {
            return Err(Error::argument(format!("k1 must be from 0 to 100, not {k1}")));
        }
        if !(0.0..=1.0).contains(&b) {
            return Err(Error::argument(format!("b must be from 0 to 1, not {b}")));
        }
        Ok(Self { bm25: Bm25 { k1, b }, ..self })
    }

    pub(crate) fn hints(&self, analyzer: &Analyzer) -> Vec<String> {
        if self.has_operators { foreign::hints(&self.text, analyzer) } else { Vec::new() }
    }

    /// What the query means to an index.
    pub(crate) fn clause(&self, analyzer: &Analyzer) -> Cow<'_, Clause> {
        let rules = analyzer.rules();
        let schema = &analyzer.schema;
        let may_name_field = schema.names().next().is_some() && self.text.contains(NAME_END);
        match self.has_operators {
            _ if rules == Rules::LATEST && !may_name_field => Cow::Borrowed(&self.clause),
            // Neither rules nor fields decide whether a query is well-formed.
            true => {
                parse(&self.text, rules, schema).map_or(Cow::Borrowed(&self.clause), Cow::Owned)
            }
            false => Cow::Owned(any_of(&self.text, rules)),
        }
    }
}

/// The rules differ on which quotes make a phrase. A query that is well-formed by either is taken.
fn parse(text: &str, rules: Rules, schema: &Schema) -> Result<Clause> {
    let other = if rules == Rules::First { Rules::Second } else { Rules::First };
    parser::parse(text, rules, rules, schema)
        .or_else(|error| parser::parse(text, other, rules, schema).map_err(|_| error))
}

fn any_of(text: &str, rules: Rules) -> Clause {
    let alone = |word| {
        Clause::Words(Words {
            words: vec![word],
            scope: Scope::Whole,
            last: Spelling::Exact,
            slop: 0,
            keeps_edges: false,
        })
    };
    Clause::Any(words_of(text, rules).into_iter().map(alone).collect())
}

impl FromStr for Query {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

fn check_size(text: &str) -> Result<()> {
    if text.len() > limits::QUERY_BYTES {
        return Err(Error::too_large("the query", limits::QUERY_BYTES, "bytes"));
    }
    // Each word takes a byte at least, so most queries need no counting.
    let count =
        || words_of(text, Rules::LATEST).iter().filter(|&word| *word != Word::Pause).count();
    if text.len() > limits::QUERY_WORDS && count() > limits::QUERY_WORDS {
        return Err(Error::too_large("the query", limits::QUERY_WORDS, "words"));
    }
    Ok(())
}

fn words_of(text: &str, rules: Rules) -> Vec<Word<String>> {
    let mut words = Vec::new();
    analysis::for_each_word(&analysis::visible(text, rules), rules, |_, word| {
        words.push(match word {
            Word::Normal(word) => Word::Normal(word.to_owned()),
            Word::TooLong => Word::TooLong,
            Word::Pause => Word::Pause,
        });
    });
    words
}
