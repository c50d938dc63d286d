//! The worst-case bounds of docs/guarantees.md, by counting blocks and slots.
#![allow(clippy::unwrap_used)]

mod limits;
mod meter;
mod space;
mod waste;
mod workloads;

use sheafdb::internals::Tuning;

use meter::Operation;
use workloads::WORKLOADS;

const PAIRS: u64 = 1_000_000;
/// Freeing a tree, and the one key of a table.
const REMOVE_ALL_BLOCKS: u64 = 24;

macro_rules! stays_within_the_bounds {
    ($($test:ident: $index:literal,)*) => {$(
        #[test]
        fn $test() {
            let workload = &WORKLOADS[$index];
            assert_eq!(workload.name.replace('-', "_"), stringify!($test));
            assert_eq!(limits::check(workload, &workload.measure(Tuning::default(), PAIRS)), Ok(()));
        }
    )*};
}

stays_within_the_bounds! {
    giant_key: 0,
    distinct_keys: 1,
    zipf: 2,
    flipping: 3,
    fill_and_drain: 4,
    built_and_dropped: 5,
    patterned_keys: 6,
    varying_values: 7,
    sorted_random: 8,
    sorted_ascending: 9,
    sorted_descending: 10,
    sorted_zipf: 11,
    sorted_flipping: 12,
    sorted_built_and_dropped: 13,
    sorted_keys: 14,
    sorted_varying_values: 15,
}

#[test]
fn copying_arrays_at_once_breaks_the_bounds() {
    let at_once = Tuning { copy_bytes: u64::MAX, ..Tuning::default() };
    for workload in [&WORKLOADS[0], &WORKLOADS[7]] {
        let failure = limits::check(workload, &workload.measure(at_once, 50_000)).unwrap_err();
        assert!(failure.contains("Add"), "{failure}");
    }
}

#[test]
fn removing_a_sorted_key_costs_the_same_whatever_its_size() {
    let maxima = WORKLOADS[13].measure(Tuning::default(), PAIRS);
    let blocks = |wanted| {
        maxima.most(|operation, decade| (operation, decade) == (Operation::RemoveAll, wanted))[0]
    };
    let by_size = [4, 5, 6, 7].map(blocks);
    assert!(by_size.iter().all(|blocks| (1..=REMOVE_ALL_BLOCKS).contains(blocks)), "{by_size:?}");
}
