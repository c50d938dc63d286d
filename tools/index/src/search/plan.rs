//! A query in an index's own terms, with stop words dropped and nested groups flattened.

use crate::analysis::{Analyzer, Word};
use crate::fuzzy::Nearby;
use crate::query::{Clause, Query, Spelling, Words};
use crate::schema::{Scope, without_name};

/// Something with postings.
pub(super) struct Leaf {
    pub scope: Scope,
    pub terms: Terms,
}

pub(super) enum Terms {
    /// Its key in the postings.
    One(String),
    /// They count as one term.
    Several(Several),
}

/// The terms that fit a shape, and the `stem` of the word that it was made from.
pub(super) struct Several {
    pub shape: Shape,
    pub stem: Option<String>,
    /// What makes a key of each term: the name of its field, or nothing.
    pub name: String,
    /// Whether it also has the words whose forms fit, though their terms do not.
    pub by_form: bool,
}

pub(super) enum Shape {
    Prefix(String),
    Near(Nearby),
}

impl Shape {
    fn fits(&self, word: &str) -> bool {
        match self {
            Self::Prefix(prefix) => word.starts_with(prefix),
            Self::Near(nearby) => nearby.distance(word).is_some(),
        }
    }
}

impl Several {
    pub fn has_term(&self, term: &str) -> bool {
        self.shape.fits(term) || self.stem.as_deref() == Some(term)
    }
}

impl Leaf {
    /// Whether it stands for a word of a text.
    pub fn matches(&self, term: &str, form: &str) -> bool {
        match &self.terms {
            Terms::One(key) => without_name(key) == term,
            Terms::Several(several) => {
                several.has_term(term) || (several.by_form && several.shape.fits(form))
            }
        }
    }
}

/// Two or more words.
pub(super) struct Phrase {
    /// `None` for each stop word or pause. One at least is a leaf.
    pub words: Vec<Option<usize>>,
    pub scope: Scope,
    pub slop: u32,
}

impl Phrase {
    pub fn leaves(&self) -> impl Iterator<Item = usize> {
        self.words.iter().flatten().copied()
    }

    /// What a document needs before it is worth checking for the phrase.
    pub fn all_words(&self) -> Vec<Node> {
        self.leaves().map(Node::Leaf).collect()
    }
}

pub(super) enum Node {
    /// An index into the plan's leaves.
    Leaf(usize),
    Phrase(Phrase),
    All(Vec<Node>),
    Any(Vec<Node>),
    Not(Box<Node>),
}

pub(super) struct Plan {
    pub root: Node,
    pub leaves: Vec<Leaf>,
}

impl Plan {
    pub fn new(query: &Query, analyzer: &Analyzer) -> Self {
        let mut planner = Planner { analyzer, leaves: Vec::new() };
        let root = planner.node(&query.clause(analyzer)).unwrap_or(Node::Any(Vec::new()));
        Self { root, leaves: planner.leaves }
    }
}

impl Node {
    pub fn as_leaf(&self) -> Option<usize> {
        if let Self::Leaf(leaf) = self { Some(*leaf) } else { None }
    }

    /// The leaves that count towards a match.
    pub fn wanted_leaves(&self) -> Vec<usize> {
        match self {
            Self::Leaf(leaf) => vec![*leaf],
            Self::Phrase(phrase) => phrase.leaves().collect(),
            Self::All(nodes) | Self::Any(nodes) => {
                nodes.iter().flat_map(Self::wanted_leaves).collect()
            }
            Self::Not(_) => Vec::new(),
        }
    }
}

struct Planner<'a> {
    analyzer: &'a Analyzer,
    leaves: Vec<Leaf>,
}

impl Planner<'_> {
    /// `None` for a clause without terms, which then has no say in the result.
    fn node(&mut self, clause: &Clause) -> Option<Node> {
        match clause {
            Clause::Words(words) => self.words(words),
            Clause::Value { scope, text, is_prefix } => Some(self.value(*scope, text, *is_prefix)),
            Clause::Not(clause) => Some(Node::Not(Box::new(self.node(clause)?))),
            Clause::All(clauses) | Clause::Any(clauses) => {
                let all = matches!(clause, Clause::All(_));
                let mut nodes = Vec::with_capacity(clauses.len());
                for node in clauses.iter().filter_map(|clause| self.node(clause)) {
                    match (node, all) {
                        (Node::All(inner), true) | (Node::Any(inner), false) => nodes.extend(inner),
                        (node, _) => nodes.push(node),
                    }
                }
                match (nodes.len(), all) {
                    (0 | 1, _) => nodes.pop(),
                    (_, true) => Some(Node::All(nodes)),
                    (_, false) => Some(Node::Any(nodes)),
                }
            }
        }
    }

    fn words(&mut self, clause: &Words) -> Option<Node> {
        let &Words { ref words, scope, last, slop, keeps_edges } = clause;
        if let [word] = &words[..] {
            return self.terms(word, scope, last).map(|terms| Node::Leaf(self.leaf(scope, terms)));
        }
        let mut phrase = Vec::new();
        for (index, word) in words.iter().enumerate() {
            let spelling = if index + 1 == words.len() { last } else { Spelling::Exact };
            phrase.push(self.terms(word, scope, spelling).map(|terms| self.leaf(scope, terms)));
        }
        let first = phrase.iter().position(Option::is_some)?;
        let last = phrase.iter().rposition(Option::is_some)?;
        match if keeps_edges { &phrase[..] } else { &phrase[first..=last] } {
            [only] => only.map(Node::Leaf),
            words => Some(Node::Phrase(Phrase { words: words.to_vec(), scope, slop })),
        }
    }

    fn value(&mut self, scope: Scope, text: &str, is_prefix: bool) -> Node {
        let key = self.analyzer.schema.key(scope, text);
        let terms = match is_prefix {
            false => Terms::One(key),
            true => Terms::Several(Several {
                shape: Shape::Prefix(key),
                stem: None,
                name: String::new(),
                by_form: false,
            }),
        };
        Node::Leaf(self.leaf(scope, terms))
    }

    fn leaf(&mut self, scope: Scope, terms: Terms) -> usize {
        self.leaves.push(Leaf { scope, terms });
        self.leaves.len() - 1
    }

    /// `None` for a stop word.
    fn terms(&self, word: &Word<String>, scope: Scope, spelling: Spelling) -> Option<Terms> {
        let analyzer = self.analyzer;
        let word = match word {
            // No document has the empty term.
            Word::TooLong => return Some(Terms::One(String::new())),
            Word::Pause => return None,
            Word::Normal(word) => word,
        };
        let form = || Some(analyzer.form(word)).filter(|form| !form.is_empty());
        let shape = match spelling {
            Spelling::Exact => {
                return Some(Terms::One(analyzer.schema.key(scope, &analyzer.term(word)?)));
            }
            Spelling::Prefix => Shape::Prefix(form()?.into_owned()),
            Spelling::Fuzzy { edits } => Shape::Near(Nearby::new(&form()?, edits)),
        };
        Some(Terms::Several(Several {
            stem: analyzer.term(word).filter(|stem| !shape.fits(stem)).map(String::from),
            shape,
            name: analyzer.schema.key(scope, ""),
            by_form: analyzer.settings.keeps_forms(),
        }))
    }
}
