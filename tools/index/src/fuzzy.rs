//! Finding the terms within a few *edits* of a word, without reading most of them.
//!
//! An edit adds, drops or replaces a character, or swaps two neighbours. A walk over sorted terms
//! keeps one row of the table of distances for each character of the current term. Once no cell of a
//! row is near enough, it works out the least string that could be, and skips there.

pub(crate) const MOST_EDITS: u8 = 2;

/// Cells further from the table's diagonal are always too far.
const BAND: usize = 2 * MOST_EDITS as usize + 1;
const FAR: u8 = MOST_EDITS + 1;

/// For some characters of a term, their distances from the word's first `depth - MOST_EDITS` and on.
type Row = [u8; BAND];

/// The strings within so many edits of a word.
pub(crate) struct Nearby {
    word: Vec<char>,
    edits: u8,
}

/// What to do about a term.
pub(crate) enum Step<'a> {
    Take,
    Pass,
    /// Nothing is near up to this string.
    SkipTo(&'a str),
    /// Nothing after it is near.
    End,
}

pub(crate) struct Walk<'a> {
    nearby: &'a Nearby,
    /// A start that a near string can have.
    path: Vec<char>,
    /// One for each length of the path, from zero.
    rows: Vec<Row>,
    target: String,
}

impl Nearby {
    pub fn new(word: &str, edits: u8) -> Self {
        Self { word: word.chars().collect(), edits: edits.min(MOST_EDITS) }
    }

    pub fn walk(&self) -> Walk<'_> {
        let first = std::array::from_fn(|cell| match self.length_at(0, cell) {
            Some(length) => length as u8,
            None => FAR,
        });
        Walk { nearby: self, path: Vec::new(), rows: vec![first], target: String::new() }
    }

    /// How many edits away `term` is, if it is near.
    pub fn distance(&self, term: &str) -> Option<u8> {
        let mut walk = self.walk();
        term.chars().all(|character| walk.push(character)).then(|| walk.distance())?
    }

    /// How many of the word's characters a cell stands for.
    #[inline]
    fn length_at(&self, depth: usize, cell: usize) -> Option<usize> {
        (depth + cell).checked_sub(MOST_EDITS.into()).filter(|&length| length <= self.word.len())
    }
}

impl Walk<'_> {
    /// Terms are best visited in order, since then they share most of their rows.
    pub fn visit(&mut self, term: &str) -> Step<'_> {
        let shared = self.path.iter().zip(term.chars()).take_while(|&(&a, b)| a == b).count();
        self.path.truncate(shared);
        self.rows.truncate(shared + 1);
        for character in term.chars().skip(shared) {
            if !self.push(character) {
                return self.skip_past(character);
            }
        }
        if self.distance().is_some() { Step::Take } else { Step::Pass }
    }

    /// Lengthens the path, if a near string can start so.
    #[inline]
    fn push(&mut self, character: char) -> bool {
        let Nearby { word, edits } = self.nearby;
        let depth = self.path.len() + 1;
        let above = self.rows[depth - 1];
        let mut row = [FAR; BAND];
        for cell in 0..BAND {
            let Some(length) = self.nearby.length_at(depth, cell) else { continue };
            let mut distance = above.get(cell + 1).map_or(FAR, |longer| longer + 1);
            if length > 0 {
                distance = distance.min(above[cell] + u8::from(word[length - 1] != character));
                distance = distance.min(if cell > 0 { row[cell - 1] + 1 } else { FAR });
            }
            if length > 1
                && word[length - 2] == character
                && self.path.last() == Some(&word[length - 1])
            {
                distance = distance.min(self.rows[depth - 2][cell] + 1);
            }
            row[cell] = distance.min(FAR);
        }
        let is_near = row.iter().any(|distance| distance <= edits);
        if is_near {
            self.path.push(character);
            self.rows.push(row);
        }
        is_near
    }

    /// The distance of the path itself.
    fn distance(&self) -> Option<u8> {
        let cell =
            (self.nearby.word.len() + usize::from(MOST_EDITS)).checked_sub(self.path.len())?;
        self.rows[self.path.len()].get(cell).copied().filter(|&found| found <= self.nearby.edits)
    }

    fn has_edit_left(&self) -> bool {
        self.rows[self.path.len()].iter().any(|&distance| distance < self.nearby.edits)
    }

    /// Lengthens the path by the least character after `passed` with which it stays near.
    fn push_after(&mut self, mut passed: char) -> bool {
        if self.has_edit_left() {
            return (passed..=char::MAX).nth(1).is_some_and(|next| self.push(next));
        }
        // Only the word's own characters can follow.
        let start = self.path.len().saturating_sub(usize::from(MOST_EDITS) + 1);
        loop {
            let around = self.nearby.word.iter().skip(start).take(BAND + 1);
            let Some(&next) = around.filter(|&&each| each > passed).min() else { return false };
            if self.push(next) {
                return true;
            }
            passed = next;
        }
    }

    /// No near string starts with the path and then `passed`.
    fn skip_past(&mut self, mut passed: char) -> Step<'_> {
        while !self.push_after(passed) {
            let Some(last) = self.path.pop() else { return Step::End };
            self.rows.pop();
            passed = last;
        }
        while !self.has_edit_left() && self.distance().is_none() && self.push_after('\0') {}
        self.target.clear();
        self.target.extend(&self.path);
        Step::SkipTo(&self.target)
    }
}
