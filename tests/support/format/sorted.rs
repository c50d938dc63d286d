//! Sorted sets. It panics on anything that the format rules out.

use super::space::Space;

/// A sorted set's run, or its tree's record.
#[derive(Clone, Copy)]
pub enum Set {
    Run(usize),
    /// Where some numbers are, and how many.
    Bare(usize, usize),
    Tree(usize),
}

impl Space {
    /// The set of a key entry in a table with sorted values.
    pub fn set_of(&self, entry: usize) -> Set {
        match self.get(entry + 6, 1) >> 6 {
            0 => Set::Run(self.key(entry).1),
            1 => Set::Run(self.block(entry)),
            2 => Set::Bare(self.key(entry).1, self.get(entry + 6, 1) % 64),
            _ => Set::Tree(self.block(entry)),
        }
    }

    /// Where a tree has the block with this id.
    pub fn tree_block(&self, record: usize, id: usize) -> usize {
        if id == 0x7fff_ffff {
            return record + 64;
        }
        let in_base = if id >> 31 == 0 { self.get(record + 10, 2) } else { 0 };
        let Some(ordinal) = (id % (1 << 31)).checked_sub(in_base) else {
            return 512 * (self.get(record + 5, 5) + id);
        };
        let array = record + 12 + 26 * (id >> 31);
        let room = if ordinal < self.get(array + 22, 4) { array + 13 } else { array };
        512 * self.get(room, 5) + ordinal * [512, 4096][id >> 31]
    }

    /// Where a node has a child's id and count.
    pub fn link(&self, node: usize, child: usize, are_numbers: bool) -> usize {
        node + if are_numbers { 256 } else { 8 } + 8 * child
    }

    /// A set's sort forms in order, with each number in eight little-endian bytes.
    pub fn forms(&self, set: Set, are_numbers: bool) -> Vec<Vec<u8>> {
        match set {
            Set::Run(at) if are_numbers => self.numbers(at),
            Set::Run(at) => self.strings(at),
            Set::Bare(at, count) => {
                self.bytes[at..][..8 * count].chunks(8).map(Vec::from).collect()
            }
            Set::Tree(record) => self.forms_below(record, self.get(record, 4), are_numbers),
        }
    }

    fn forms_below(&self, record: usize, id: usize, are_numbers: bool) -> Vec<Vec<u8>> {
        let block = self.tree_block(record, id);
        if self.bytes[block] == 0 {
            return self.forms(Set::Run(block + 1), are_numbers);
        }
        let links = (0..self.get(block + 2, 2)).map(|child| self.link(block, child, are_numbers));
        let below = |link| {
            let forms = self.forms_below(record, self.get(link, 4), are_numbers);
            assert_eq!(forms.len(), self.get(link + 4, 4));
            forms
        };
        links.flat_map(below).collect()
    }

    fn numbers(&self, run: usize) -> Vec<Vec<u8>> {
        let count = self.get(run, 2) & 0xfff;
        let origin_len = self.get(run, 2) >> 12;
        let width = self.get(run + 2, 1);
        let bit = |index: usize| {
            usize::from(self.bytes[run + 3 + origin_len + index / 8] >> (index % 8) & 1)
        };
        let distance =
            |index| (0..width).map(|place| bit(index * width + place) << place).sum::<usize>();
        (0..count)
            .map(|index| (self.get(run + 3, origin_len) + distance(index)).to_le_bytes().into())
            .collect()
    }

    fn strings(&self, run: usize) -> Vec<Vec<u8>> {
        let mut rest = &self.bytes[run + 4..run + self.get(run + 2, 2)];
        let mut strings = vec![Vec::new()];
        while !rest.is_empty() {
            let shared = super::take_leb128(&mut rest);
            let len = super::take_leb128(&mut rest);
            strings.push(
                [&strings[strings.len() - 1][..shared], rest.split_off(..len).unwrap()].concat(),
            );
        }
        assert_eq!(strings.len() - 1, self.get(run, 2));
        strings.split_off(1)
    }
}
