#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use sheafdb::{Database, MultimapDef, Options};

use crate::contents::Contents;

thread_local! {
    /// The bytes that this thread has allocated and not freed, and the most that they have been.
    static HEAP: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

fn count(change: isize) {
    HEAP.with(|heap| heap.update(|(now, peak)| (now + change, peak.max(now + change))));
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller keeps this method's contract, which is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn freezing_far_more_than_the_budget_stays_within_it() {
    const BUDGET: u64 = 2 << 20;
    let folder = tempfile::tempdir().unwrap();
    let [live, small, large] = ["live", "small", "large"].map(|name| folder.path().join(name));
    let db = Database::create(&live).unwrap();
    let txn = db.begin_write().unwrap();
    let one_huge_key = (0..200_000u64).map(|value| (0, value.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    let many_keys = (1..100_000).map(|key| (key, key));
    let mut numbers = txn.open_multimap(MultimapDef::<u64, u64>::new("numbers")).unwrap();
    numbers.extend(one_huge_key.chain(many_keys)).unwrap();
    let mut texts = txn.open_multimap(MultimapDef::<&str, &str>::new("texts")).unwrap();
    for number in 0..4_000 {
        let text = format!("{number:1000}");
        assert!(texts.add("", &text).unwrap() && texts.add(&text, "").unwrap());
    }
    drop((numbers, texts));
    txn.commit().unwrap();
    db.close().unwrap();

    let peak_of_freezing = |budget, target| {
        let db = Options::new().read_only(true).memory_budget(budget).open(&live).unwrap();
        HEAP.set((0, 0));
        db.freeze(target).unwrap();
        HEAP.get().1 as u64
    };
    let bounded = peak_of_freezing(BUDGET, &small);
    let unbounded = peak_of_freezing(1 << 30, &large);
    assert!(bounded <= BUDGET && unbounded > 4 * BUDGET, "{bounded} and {unbounded}");
    let list = |path| Contents::list(&Database::open_read_only(path).unwrap()).unwrap();
    assert!(list(&small) == list(&live));
    Database::open_read_only(small).unwrap().verify().unwrap();
}
