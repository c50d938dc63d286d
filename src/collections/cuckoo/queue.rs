//! A double-ended queue of fixed capacity that also finds and removes entries by their hash.

use crate::collections::mixing::{GOLDEN, reduce};

/// An entry without a slot.
#[derive(Clone)]
pub(in crate::collections) struct Waiting<T> {
    pub hash: u64,
    /// The table to try next.
    pub side: usize,
    pub entry: T,
}

/// Link 0 holds no entry. It closes the ring, and stands for "none" in the buckets.
const END: u16 = 0;

#[derive(Clone, Copy, Default)]
struct Links {
    previous: u16,
    /// Also chains the unused nodes.
    next: u16,
    next_in_bucket: u16,
}

#[derive(Clone)]
pub(in crate::collections) struct Queue<T> {
    nodes: Vec<Option<Waiting<T>>>,
    links: Vec<Links>,
    buckets: Vec<u16>,
    first_unused: u16,
    len: usize,
}

impl<T> Queue<T> {
    pub fn new(capacity: usize) -> Self {
        let mut links = vec![Links::default(); capacity + 1];
        for (node, link) in links.iter_mut().enumerate().take(capacity).skip(1) {
            link.next = node as u16 + 1;
        }
        Self {
            nodes: (0..=capacity).map(|_| None).collect(),
            links,
            buckets: vec![END; 2 * capacity + 1],
            first_unused: 1,
            len: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn capacity(&self) -> usize {
        self.nodes.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn is_full(&self) -> bool {
        self.len == self.capacity()
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.links[..]) + size_of_val(&self.buckets[..])
    }

    fn link(&mut self, node: u16) -> &mut Links {
        &mut self.links[usize::from(node)]
    }

    fn bucket(&self, hash: u64) -> usize {
        reduce(hash.wrapping_mul(GOLDEN), self.buckets.len())
    }

    /// The queue must not be full.
    pub fn push_front(&mut self, waiting: Waiting<T>) {
        self.insert_after(END, waiting);
    }

    /// The queue must not be full.
    pub fn push_back(&mut self, waiting: Waiting<T>) {
        let last = self.link(END).previous;
        self.insert_after(last, waiting);
    }

    fn insert_after(&mut self, previous: u16, waiting: Waiting<T>) {
        debug_assert!(!self.is_full());
        let node = self.first_unused;
        self.first_unused = self.link(node).next;
        let bucket = self.bucket(waiting.hash);
        let next_in_bucket = std::mem::replace(&mut self.buckets[bucket], node);
        let next = std::mem::replace(&mut self.link(previous).next, node);
        self.link(next).previous = node;
        *self.link(node) = Links { previous, next, next_in_bucket };
        self.nodes[usize::from(node)] = Some(waiting);
        self.len += 1;
    }

    pub fn pop_front(&mut self) -> Option<Waiting<T>> {
        let first = self.link(END).next;
        self.remove(first)
    }

    pub fn is_front(&self, node: u16) -> bool {
        self.links[usize::from(END)].next == node
    }

    pub fn remove(&mut self, node: u16) -> Option<Waiting<T>> {
        let waiting = self.nodes[usize::from(node)].take()?;
        let Links { previous, next, next_in_bucket } = *self.link(node);
        self.link(previous).next = next;
        self.link(next).previous = previous;

        let bucket = self.bucket(waiting.hash);
        let mut before = self.buckets[bucket];
        if before == node {
            self.buckets[bucket] = next_in_bucket;
        } else {
            while self.link(before).next_in_bucket != node {
                before = self.link(before).next_in_bucket;
            }
            self.link(before).next_in_bucket = next_in_bucket;
        }

        self.link(node).next = std::mem::replace(&mut self.first_unused, node);
        self.len -= 1;
        Some(waiting)
    }

    #[inline]
    pub fn find(&self, hash: u64, is_wanted: impl Fn(&T) -> bool) -> Option<u16> {
        if self.is_empty() {
            return None;
        }
        let mut node = self.buckets[self.bucket(hash)];
        loop {
            let waiting = self.nodes[usize::from(node)].as_ref()?;
            if waiting.hash == hash && is_wanted(&waiting.entry) {
                return Some(node);
            }
            node = self.links[usize::from(node)].next_in_bucket;
        }
    }

    /// Every node, by the number that `find` gives.
    pub fn nodes(&self) -> &[Option<Waiting<T>>] {
        &self.nodes
    }

    pub fn nodes_mut(&mut self) -> &mut [Option<Waiting<T>>] {
        &mut self.nodes
    }

    pub fn into_nodes(self) -> Vec<Option<Waiting<T>>> {
        self.nodes
    }

    /// The entries, front to back.
    pub fn iter(&self) -> impl Iterator<Item = &Waiting<T>> {
        let mut node = END;
        std::iter::from_fn(move || {
            node = self.links[usize::from(node)].next;
            self.nodes[usize::from(node)].as_ref()
        })
        .fuse()
    }
}
