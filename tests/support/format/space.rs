//! The tables in the flat space. It panics on anything that the format rules out.

use super::super::workload::Contents;
use super::places;
use super::sorted::Set;

pub const CATALOG: Dictionary = Dictionary { at: 512, entry_bytes: 32 };

#[derive(Clone)]
pub struct Space {
    pub bytes: Vec<u8>,
    pub seed: [u8; 16],
}

#[derive(Clone, Copy)]
pub struct Dictionary {
    /// Where its fields are.
    pub at: usize,
    pub entry_bytes: usize,
}

impl Dictionary {
    /// A bin's size and slots, and the distance from slot to slot.
    pub fn geometry(self) -> (usize, usize, usize) {
        match self.entry_bytes {
            32 => (1024, 31, 32),
            bytes => (512, 511 / bytes, bytes - 1),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub at: usize,
    /// Where its first byte is: among a bin's fingerprints, or else at `at`.
    pub first_byte: usize,
    pub bin: usize,
    /// In the backyard, where its heap key is.
    pub heap_key: Option<usize>,
}

pub struct Table {
    pub name: String,
    /// Where its description is.
    pub at: usize,
    pub keys: Dictionary,
    pub pairs: Dictionary,
    /// None in a map; zero if the values vary in length.
    width: Option<usize>,
}

impl Space {
    pub fn get(&self, at: usize, len: usize) -> usize {
        super::get(&self.bytes, at, len)
    }

    pub fn set(&mut self, at: usize, len: usize, value: usize) {
        super::set(&mut self.bytes, at, len, value);
    }

    /// An item of the slab array whose directory's offset is stored at `field`.
    pub fn item(&self, field: usize, item_bytes: usize, index: usize) -> usize {
        let shift = index.max(32).ilog2() as usize - 5;
        let slab = self.get(self.get(field, 8) + 8 * (32 * shift + (index >> shift)), 8);
        slab + index % (1 << shift) * item_bytes
    }

    pub fn bin_at(&self, dictionary: Dictionary, bin: usize) -> usize {
        self.item(dictionary.at + 24, dictionary.geometry().0, bin)
    }

    /// A heap's root node and height.
    pub fn heap(&self, dictionary: Dictionary, index: usize) -> (usize, usize) {
        let word = self.get(self.item(dictionary.at + 32, 32, index / 4) + index % 4 * 8, 8);
        (word - word % 16, word % 16)
    }

    pub fn signature(&self, dictionary: Dictionary, entry: Entry) -> u64 {
        let len = if dictionary.entry_bytes == 32 { 5 } else { 8 };
        (self.get(entry.at + 1, len - 1) << 8 | self.get(entry.first_byte, 1)) as u64
    }

    /// Every entry, each checked to be where the format puts it.
    pub fn entries(&self, dictionary: Dictionary) -> Vec<Entry> {
        let grid =
            [(8, 8), (40, 1), (41, 1)].map(|(at, len)| self.get(dictionary.at + at, len) as u64);
        let bins = grid[0] as usize;
        let (bin_bytes, slots, stride) = dictionary.geometry();
        let mut entries = Vec::new();
        for bin in 0..bins {
            let bin_at = self.bin_at(dictionary, bin);
            for slot in (0..slots).filter(|slot| self.bytes[bin_at + slot] != 0) {
                let at = bin_at + bin_bytes - dictionary.entry_bytes - (slots - 1 - slot) * stride;
                entries.push(Entry { at, first_byte: bin_at + slot, bin, heap_key: None });
            }
            if bin % 64 == 0 {
                self.heap_entries(dictionary, bin, self.heap(dictionary, bin / 64), &mut entries);
            }
        }
        for &entry in &entries {
            let spread = places::spread(self.signature(dictionary, entry));
            assert_eq!(places::bin(spread, grid), entry.bin as u64);
            assert!(
                entry
                    .heap_key
                    .is_none_or(|at| self.get(at, 4) % (1 << 25) == (spread >> 39) as usize)
            );
        }
        assert_eq!(entries.len(), self.get(dictionary.at, 8));
        entries
    }

    fn heap_entries(
        &self,
        dictionary: Dictionary,
        first_bin: usize,
        (node, height): (usize, usize),
        entries: &mut Vec<Entry>,
    ) {
        for index in
            (0..16).take_while(|index| height > 0 && self.get(node + 4 * index, 4) != 0xffff_ffff)
        {
            if height > 1 {
                self.heap_entries(
                    dictionary,
                    first_bin,
                    (self.get(node + 64 + 8 * index, 8), height - 1),
                    entries,
                );
                continue;
            }
            let at = node + 64 + index * dictionary.entry_bytes;
            let key = node + 4 * index;
            entries.push(Entry {
                at,
                first_byte: at,
                bin: first_bin + (self.get(key, 4) >> 25),
                heap_key: Some(key),
            });
        }
    }

    /// A key entry's key, and where the rest of the entry starts.
    pub fn key(&self, entry: usize) -> (&[u8], usize) {
        match self.get(entry + 5, 1) {
            255 => {
                (&self.bytes[32 * self.get(entry + 7, 5)..][..self.get(entry + 12, 3)], entry + 15)
            }
            len => (&self.bytes[entry + 7..][..len], entry + 7 + len),
        }
    }

    /// The block that a key entry ends with: its array, or its record.
    pub fn block(&self, entry: usize) -> usize {
        32 * self.get(entry + 27, 5)
    }

    /// Where a key's values are, each as a start and a length.
    fn spans(&self, entry: usize, width: Option<usize>) -> Vec<(usize, usize)> {
        let form = self.get(entry + 6, 1);
        let block = self.block(entry);
        let sizes = self.get(entry + 23, 4);
        match (form >> 6, width) {
            (0, _) => vec![(self.key(entry).1, form)],
            (1, None) => vec![(block, sizes)],
            (1, Some(0)) => vec![(block, sizes >> 8 & 0xfff)],
            (1 | 2, Some(width)) => vec![(block, sizes * width)],
            _ => {
                let [used, from, to] = [4, 16, 22].map(|at| self.get(block + at, 6));
                let skipped = if width == Some(0) { 0 } else { to };
                vec![
                    (self.get(block + 40, 8) + from, to - from),
                    (self.get(block + 32, 8) + skipped, used - skipped),
                ]
            }
        }
    }

    fn values(&self, entry: usize, width: Option<usize>) -> Vec<&[u8]> {
        let mut values = Vec::new();
        for (start, len) in self.spans(entry, width) {
            let mut bytes = &self.bytes[start..][..len];
            match width {
                None => values.push(bytes),
                Some(width @ 1..) => values.extend(bytes.chunks(width)),
                Some(0) => {
                    while !bytes.is_empty() {
                        let prefix = super::take_leb128(&mut bytes);
                        let (value, rest) = bytes.split_at(prefix / 2);
                        values.extend(prefix.is_multiple_of(2).then_some(value));
                        bytes = rest;
                    }
                }
            }
        }
        values
    }

    pub fn tables(&self) -> Vec<Table> {
        let table = |entry: Entry| {
            let at = self.block(entry.at);
            let width = (self.get(at, 4) == 1).then(|| self.get(at + 8, 4));
            let name = String::from_utf8(self.key(entry.at).0.to_vec()).unwrap();
            let pairs =
                Dictionary { at: at + 80, entry_bytes: if width > Some(0) { 12 } else { 14 } };
            Table { name, at, keys: Dictionary { at: at + 32, entry_bytes: 32 }, pairs, width }
        };
        self.entries(CATALOG).into_iter().map(table).collect()
    }

    /// A key entry's owner; zero if it has none.
    pub fn owner_of(&self, entry: usize) -> usize {
        match self.get(entry + 6, 1) >> 6 {
            2 => self.get(entry + 19, 4),
            3 => self.get(self.block(entry) + 48, 4),
            _ => 0,
        }
    }

    pub fn contents(&self) -> Contents {
        let mut contents = Contents::default();
        for table in self.tables() {
            // The tables here sort only `u64` and bytes, which are their own sort forms.
            let layout = self.get(table.at + 24, 8);
            let mut keys = Vec::new();
            let before = contents.0.len();
            let pairs = self.entries(table.pairs);
            let mut unclaimed: Vec<_> =
                pairs.iter().map(|&entry| self.signature(table.pairs, entry)).collect();
            let mut claimed = std::collections::BTreeSet::new();
            for entry in self.entries(table.keys) {
                let key = self.key(entry.at).0;
                let owner = self.owner_of(entry.at) as u64;
                assert_eq!(
                    self.signature(table.keys, entry),
                    places::key_signature(&self.seed, key)
                );
                keys.push(key);
                if layout & 2 != 0 {
                    let forms = self.forms(self.set_of(entry.at), table.width == Some(8));
                    forms.iter().for_each(|value| contents.add(&table.name, key, value));
                    continue;
                }
                for value in self.values(entry.at, table.width) {
                    contents.add(&table.name, key, value);
                    claimed.insert(places::pair_signature(&self.seed, key, value, owner));
                }
            }
            if layout & 1 != 0 && !keys.is_empty() {
                let set = if self.get(table.at + 180, 2) > 0 { Set::Run } else { Set::Tree };
                keys.sort();
                assert_eq!(self.forms(set(self.get(table.at + 168, 8)), false), keys);
            }
            unclaimed.retain(|signature| !claimed.contains(signature));
            assert_eq!(unclaimed.len(), self.get(table.at + 152, 8), "the stale entries");
            assert_eq!(contents.0.len() - before, self.get(table.at + 16, 8));
        }
        contents
    }
}
