//! One file, as the system's cache has it and as the disk has it.

use fastrand::Rng;

const SECTOR_BYTES: usize = 512;
/// The cache never moves, since mappings point into it. A file cannot outgrow this.
pub const CAPACITY_BYTES: usize = 4 << 20;

enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

pub struct Medium {
    cache: Vec<u8>,
    /// The cache's first bytes only put the file at the start of a page, as a real mapping has it.
    padding: usize,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
    /// Where the latest write went.
    pub last_write: Option<usize>,
}

/// Decides what becomes of each unsynced change. The odds vary from cut to cut, since some faults
/// need nearly everything kept and others nearly everything lost.
pub struct Fate<'a> {
    rng: &'a mut Rng,
    keep: f32,
    tear: f32,
}

impl<'a> Fate<'a> {
    pub fn new(rng: &'a mut Rng) -> Self {
        Self {
            keep: [0.1, 0.5, 0.5, 0.9][rng.usize(..4)],
            tear: [0.0, 0.2, 0.7][rng.usize(..3)],
            rng,
        }
    }

    pub fn keeps(&mut self) -> bool {
        self.rng.f32() < self.keep
    }

    /// A write is kept, lost, or torn into sectors that are each kept or lost.
    fn write(&mut self, file: &mut [u8], mut position: usize, mut bytes: &[u8]) {
        let is_torn = self.rng.f32() < self.tear;
        let is_kept = self.keeps();
        while !bytes.is_empty() && position < file.len() {
            let len =
                bytes.len().min(SECTOR_BYTES - position % SECTOR_BYTES).min(file.len() - position);
            if if is_torn { self.keeps() } else { is_kept } {
                file[position..][..len].copy_from_slice(&bytes[..len]);
            }
            position += len;
            bytes = &bytes[len..];
        }
    }
}

impl Change {
    fn apply(&self, file: &mut Vec<u8>, padding: usize) {
        match self {
            Self::Write(position, bytes) => {
                file[padding + position..][..bytes.len()].copy_from_slice(bytes)
            }
            Self::Resize(size) => file.resize(padding + size, 0),
        }
    }
}

impl Medium {
    pub fn new(durable: Vec<u8>) -> Self {
        let mut cache = Vec::<u8>::with_capacity(CAPACITY_BYTES + 4096);
        let padding = cache.as_ptr().addr().wrapping_neg() % 4096;
        cache.resize(padding, 0);
        cache.extend(&durable);
        Self { cache, padding, durable, unsynced: Vec::new(), last_write: None }
    }

    pub fn cache(&self) -> &[u8] {
        &self.cache[self.padding..]
    }

    pub fn write(&mut self, position: usize, bytes: Vec<u8>) {
        if position + bytes.len() > self.cache().len() {
            self.resize(position + bytes.len());
        }
        self.last_write = Some(position);
        self.change(Change::Write(position, bytes));
    }

    pub fn resize(&mut self, size: usize) {
        assert!(size <= CAPACITY_BYTES);
        self.change(Change::Resize(size));
    }

    fn change(&mut self, change: Change) {
        change.apply(&mut self.cache, self.padding);
        self.unsynced.push(change);
    }

    pub fn sync(&mut self) {
        self.unsynced.drain(..).for_each(|change| change.apply(&mut self.durable, 0));
    }

    /// As on Linux, what did not reach the disk stays in the cache, and no later sync writes it.
    pub fn fail_sync(&mut self, fate: &mut Fate) {
        for change in self.unsynced.drain(..) {
            match change {
                Change::Write(position, bytes) => fate.write(&mut self.durable, position, &bytes),
                resize => resize.apply(&mut self.durable, 0),
            }
        }
    }

    /// Drops what a failed sync left in the cache alone. Nobody may have the file open.
    pub fn evict(&mut self) {
        self.cache.truncate(self.padding);
        self.cache.extend(&self.durable);
        self.unsynced.iter().for_each(|change| change.apply(&mut self.cache, self.padding));
    }

    pub fn after_power_cut(&self, fate: &mut Fate) -> Vec<u8> {
        let mut file = self.durable.clone();
        for change in &self.unsynced {
            match change {
                Change::Write(position, bytes) => fate.write(&mut file, *position, bytes),
                resize if fate.keeps() => resize.apply(&mut file, 0),
                _ => {}
            }
        }
        file
    }
}
