//! Finding the terms within a few *edits* of a word, without reading most of them.
//!
//! An edit adds, drops or replaces a character, or swaps two neighbours. A walk over sorted terms
//! keeps one row of the table of distances for each character of the current term. Once no cell of a
//! row is near enough, it works out the least string that could be, and skips there.

pub(crate) const MOST_EDITS: u8 = 2;

/// Cells further from the table's diagonal are always too far.
const BAND: usize = 2 * MOST_EDITS as usize + 1;
/// So many places before the word's first character are padding, and as many after its last.
const PADDING: usize = BAND;
/// No character is equal to it.
const NO_CHARACTER: u32 = u32::MAX;

/// A row of the table, for the first `depth` characters of a term. Item `e` has a bit for each cell
/// that is within `e` edits. Cell `c` stands for the word's first `depth + c - MOST_EDITS` characters.
type Row = [u8; MOST_EDITS as usize + 1];

/// The strings within so many edits of a word.
pub(crate) struct Nearby {
    /// The word's characters, with padding.
    padded: Vec<u32>,
    len: usize,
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
    /// One for each length of the path, from zero, with the cells whose last character is the path's.
    rows: Vec<(Row, u8)>,
    target: String,
}

impl Nearby {
    pub fn new(word: &str, edits: u8) -> Self {
        let padding = [NO_CHARACTER; PADDING];
        let padded = padding.into_iter().chain(word.chars().map(u32::from)).chain(padding);
        let padded: Vec<_> = padded.collect();
        Self { len: padded.len() - 2 * PADDING, padded, edits: edits.min(MOST_EDITS) }
    }

    pub fn walk(&self) -> Walk<'_> {
        let first =
            std::array::from_fn(|edits| ((2 << edits) - 1) << MOST_EDITS & self.cells_at(0));
        Walk { nearby: self, path: Vec::new(), rows: vec![(first, 0)], target: String::new() }
    }

    /// How many edits away `term` is, if it is near.
    pub fn distance(&self, term: &str) -> Option<u8> {
        let mut walk = self.walk();
        term.chars().all(|character| walk.push(character)).then(|| walk.distance())?
    }

    /// The cells of a row that do not lie past the word's end.
    #[inline]
    fn cells_at(&self, depth: usize) -> u8 {
        let cells = (self.len + usize::from(MOST_EDITS) + 1).saturating_sub(depth);
        (1 << cells.min(BAND)) - 1
    }

    /// The word's last character in each cell of a row.
    #[inline]
    fn ends_at(&self, depth: usize) -> [u32; BAND] {
        let start = PADDING + depth - usize::from(MOST_EDITS) - 1;
        let ends = self.padded.get(start..).and_then(<[u32]>::first_chunk);
        ends.copied().unwrap_or([NO_CHARACTER; BAND])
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
        let depth = self.path.len() + 1;
        let ends = self.nearby.ends_at(depth);
        let same =
            ends.iter().rfold(0, |bits, &end| bits << 1 | u8::from(end == u32::from(character)));
        let (above, same_above) = self.rows[depth - 1];
        let swapped = same << 1 & same_above >> 1;
        let two_above = self.rows[depth.saturating_sub(2)].0;
        let cells = self.nearby.cells_at(depth);
        let mut row = above.map(|within| within & same);
        for edits in 1..row.len() {
            let fewer = edits - 1;
            let edited =
                above[fewer] | above[fewer] >> 1 | row[fewer] << 1 | two_above[fewer] & swapped;
            row[edits] |= edited & cells;
        }
        let is_near = row[usize::from(self.nearby.edits)] != 0;
        if is_near {
            self.path.push(character);
            self.rows.push((row, same));
        }
        is_near
    }

    fn last_row(&self) -> Row {
        self.rows[self.path.len()].0
    }

    /// The distance of the path itself.
    fn distance(&self) -> Option<u8> {
        let cell = (self.nearby.len + usize::from(MOST_EDITS)).checked_sub(self.path.len())?;
        let is_within =
            |&edits: &u8| self.last_row()[usize::from(edits)] >> cell.min(BAND) & 1 == 1;
        (0..=self.nearby.edits).find(is_within)
    }

    fn has_edit_left(&self) -> bool {
        self.nearby
            .edits
            .checked_sub(1)
            .is_some_and(|fewer| self.last_row()[usize::from(fewer)] != 0)
    }

    /// Lengthens the path by the least character after `passed` with which it stays near.
    fn push_after(&mut self, passed: char) -> bool {
        if self.has_edit_left() {
            return (passed..=char::MAX).nth(1).is_some_and(|next| self.push(next));
        }
        // Only the word's next character in a near cell can follow, or the one that completes a swap.
        let depth = self.path.len();
        let edits = usize::from(self.nearby.edits);
        let (row, same) = self.rows[depth];
        let before = self.rows[depth.saturating_sub(1)].0;
        let swapping = edits.checked_sub(1).map_or(0, |fewer| (before[fewer] & same >> 1) >> 1);
        let cells = row[edits] | swapping;
        let ends = (0..).zip(self.nearby.ends_at(depth + 1));
        let following =
            ends.filter(|&(cell, end)| cells >> cell & 1 == 1 && end > u32::from(passed));
        following
            .map(|(_, end)| end)
            .min()
            .and_then(char::from_u32)
            .is_some_and(|next| self.push(next))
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
