//! Every operation gives what a `HashMap` of `HashSet`s gives, through commits, rollbacks,
//! reopening, compaction and old snapshots.

#![allow(clippy::unwrap_used)]

mod operations;
mod run;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use sheafdb::internals::Tuning;

use run::{Reached, Run};

/// Small enough that a few hundred pairs go through every state of an array, the log and the frames.
fn small() -> Tuning {
    Tuning {
        scan_values: 2,
        scan_bytes: 32,
        copy_bytes: 8,
        bulk_bytes: 4 << 10,
        log_segment_shift: 13,
        log_limit_bytes: 64 << 10,
        shared_commit_pages: 6,
        twins_after_reader: 0,
        write_back_pages: 4,
        stretch_pages: 8,
        seed: Some(1),
        ..Tuning::default()
    }
}

/// `SHEAF_MODEL_CASES` multiplies the number of cases.
fn check(seed: u64, cases: u32, tuning: Tuning, memory_budget: u64) -> Reached {
    let factor: u32 = std::env::var("SHEAF_MODEL_CASES").map_or(1, |text| text.parse().unwrap());
    let config = Config {
        cases: cases * factor,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..Config::default()
    };
    let reached = std::cell::RefCell::new(Reached::default());
    let cases = (operations::widths(), prop::collection::vec(operations::any_operation(), 1..120));
    let result = TestRunner::new(config).run(&cases, |(widths, operations)| {
        Run::check(widths, &operations, tuning, memory_budget, &mut reached.borrow_mut());
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    reached.into_inner()
}

#[test]
fn with_the_real_parameters() {
    let reached = check(1, 40, Tuning { seed: Some(1), ..Tuning::default() }, 64 << 20);
    assert!(reached.backyard && reached.table_growth && reached.stale_entries, "{reached:?}");
}

#[test]
fn with_small_parameters_and_little_memory() {
    let reached = check(2, 60, small(), 64 << 10);
    assert!(reached.table_growth && reached.table_shrinking && reached.mid_resize, "{reached:?}");
    assert!(
        reached.removal_mid_copy && reached.re_adding_over_stale && reached.spilling,
        "{reached:?}"
    );
}

#[test]
fn with_write_back_in_step_with_commits() {
    let reached = check(3, 40, Tuning { inline_write_back: true, ..small() }, 256 << 10);
    assert!(reached.old_snapshots && reached.removal_mid_copy && reached.undoing, "{reached:?}");
}

#[test]
fn with_a_hash_of_four_bits() {
    let reached = check(4, 30, Tuning { hash_mask: 0x0303, ..small() }, 64 << 20);
    assert!(reached.backyard && reached.heap_height >= 2 && reached.table_growth, "{reached:?}");
    assert!(reached.removal_mid_copy && reached.re_adding_over_stale, "{reached:?}");
}

#[test]
fn with_a_constant_hash() {
    let reached = check(5, 10, Tuning { hash_mask: 0, ..small() }, 64 << 20);
    assert!(reached.heap_height >= 3, "{reached:?}");
}
