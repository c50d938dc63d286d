//! A damaged file gives an error or the right answer, and never a panic, a hang or a signal.

#![allow(clippy::unwrap_used)]

mod bytes;
mod invariants;
mod salvage;
mod sorted;
mod strangers;
#[path = "../support/mod.rs"]
mod support;

use support::fuzzing::{self, EDIT_BYTES};

/// `SHEAF_FUZZ_CASES` sets the number of cases for each file.
#[test]
fn forged_checksums_lead_to_no_panic_and_do_not_fool_verify() {
    let cases = support::size_from("SHEAF_FUZZ_CASES", 600);
    for (name, target) in
        [("data file", fuzzing::data_file as fn(&[u8]) -> bool), ("log", fuzzing::log)]
    {
        assert!(target(&[]), "the sample itself is sound");
        let mut sound = 0;
        for seed in 0..cases {
            let mut input = vec![0; EDIT_BYTES * (1 + seed as usize % 3)];
            fastrand::Rng::with_seed(seed).fill(&mut input);
            let outcome = std::panic::catch_unwind(|| target(&input));
            sound +=
                u64::from(outcome.unwrap_or_else(|_| panic!("in the {name}, with seed {seed}")));
        }
        assert!(
            (cases / 20..cases * 19 / 20).contains(&sound),
            "{sound} changes of the {name} were harmless"
        );
    }
}
