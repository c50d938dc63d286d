//! A query in an index's own terms, with stop words dropped and nested groups flattened.

use crate::analysis::{Analyzer, Word};
use crate::query::{Clause, Query};

/// Something with postings.
pub(super) enum Leaf {
    Term(String),
    /// All terms that start with `prefix`, and its `stem`, counted as one term.
    Prefix {
        prefix: String,
        stem: Option<String>,
        /// Whether it also has the words whose forms start so, though their stems do not.
        by_form: bool,
    },
}

impl Leaf {
    pub fn matches(&self, term: &str, form: &str) -> bool {
        match self {
            Self::Term(own) => own == term,
            Self::Prefix { prefix, stem, by_form } => {
                term.starts_with(prefix)
                    || stem.as_deref() == Some(term)
                    || (*by_form && form.starts_with(prefix))
            }
        }
    }
}

pub(super) enum Node {
    /// An index into the plan's leaves.
    Leaf(usize),
    /// Two or more words, with `None` for each stop word or pause. One at least is a leaf.
    Phrase(Vec<Option<usize>>),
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
        let root = planner.node(&query.clause(analyzer.rules())).unwrap_or(Node::Any(Vec::new()));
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
            Self::Phrase(words) => words.iter().flatten().copied().collect(),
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
            Clause::Words { words, last_is_prefix, keeps_edges } => {
                self.words(words, *last_is_prefix, *keeps_edges)
            }
            Clause::Not(clause) => Some(Node::Not(Box::new(self.node(clause)?))),
            Clause::All(clauses) | Clause::Any(clauses) => {
                let all = matches!(clause, Clause::All(_));
                let mut nodes = Vec::new();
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

    fn words(
        &mut self,
        words: &[Word<String>],
        last_is_prefix: bool,
        keeps_edges: bool,
    ) -> Option<Node> {
        let mut phrase = Vec::new();
        for (index, word) in words.iter().enumerate() {
            phrase.push(self.leaf(word, last_is_prefix && index + 1 == words.len()));
        }
        let first = phrase.iter().position(Option::is_some)?;
        let last = phrase.iter().rposition(Option::is_some)?;
        match if keeps_edges { &phrase[..] } else { &phrase[first..=last] } {
            [only] => only.map(Node::Leaf),
            words => Some(Node::Phrase(words.to_vec())),
        }
    }

    /// Adds the leaf for a word, unless it is a stop word.
    fn leaf(&mut self, word: &Word<String>, is_prefix: bool) -> Option<usize> {
        let term = |word| self.analyzer.term(word).map(String::from);
        self.leaves.push(match word {
            // No document has the empty term.
            Word::TooLong => Leaf::Term(String::new()),
            Word::Pause => return None,
            Word::Normal(word) if is_prefix => match self.analyzer.form(word).into_owned() {
                prefix if prefix.is_empty() => return None,
                prefix => Leaf::Prefix {
                    stem: term(word).filter(|stem| !stem.starts_with(&prefix)),
                    prefix,
                    by_form: self.analyzer.settings.keeps_forms(),
                },
            },
            Word::Normal(word) => Leaf::Term(term(word)?),
        });
        Some(self.leaves.len() - 1)
    }
}
