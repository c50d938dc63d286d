//! The worst-case bounds of docs/guarantees.md, by counting blocks and slots.
#![allow(clippy::unwrap_used)]

mod limits;
mod meter;
mod space;
mod workloads;

use sheafdb::internals::Tuning;

use workloads::WORKLOADS;

const PAIRS: u64 = 1_000_000;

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
}

#[test]
fn copying_arrays_at_once_breaks_the_bounds() {
    let at_once = Tuning { copy_bytes: u64::MAX, ..Tuning::default() };
    for workload in [&WORKLOADS[0], &WORKLOADS[7]] {
        let failure = limits::check(workload, &workload.measure(at_once, 50_000)).unwrap_err();
        assert!(failure.contains("Add"), "{failure}");
    }
}
