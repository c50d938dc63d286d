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

/// `SHEAF_FUZZ_CASES` sets the number of cases for each target.
#[test]
fn forged_checksums_lead_to_no_panic_and_do_not_fool_verify() {
    let cases = support::size_from("SHEAF_FUZZ_CASES", 600);
    for (name, target) in fuzzing::TARGETS.into_iter().chain(fuzzing::THOROUGH_TARGETS) {
        assert!(target(&[]), "the sample itself is sound");
        let mut sound = 0;
        for seed in 0..cases {
            let mut input = vec![0; EDIT_BYTES * (1 + seed as usize % 3) + 1];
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

#[test]
fn the_small_samples_have_every_structure() {
    let tables = |sample: &fuzzing::Sample| {
        let disk = sample.closed.files.clone().on_simulated_disk();
        disk.options().open(support::disk::DATA).unwrap().stats().unwrap().tables
    };
    let [fixed, _, varied] = &tables(&fuzzing::HASHED)[..] else { panic!("not three tables") };
    assert!(fixed.copying_keys > 0 && fixed.stale_entries > 0, "{fixed:?}");
    assert!(fixed.key_table.backyard_entries + fixed.pair_table.backyard_entries > 0, "{fixed:?}");
    assert!(varied.pair_table.entries > 0, "{varied:?}");
    let sorted = tables(&fuzzing::SORTED);
    assert_eq!(sorted.iter().filter(|table| table.sorted_height >= 2).count(), 2, "{sorted:?}");
    assert!(fuzzing::MIXED.killed.files.read().unwrap().records.len() > 1);
}

#[test]
fn a_log_record_that_leads_astray_is_refused() {
    const NEXT_AT: usize = 24;
    let sound = &fuzzing::MIXED.killed.files;
    let segment_bytes = 1 << fuzzing::MIXED.tuning.log_segment_shift;
    for record in sound.read().unwrap().records {
        let segment = record.start / segment_bytes * segment_bytes;
        let next = support::format::get(sound.log.as_ref().unwrap(), record.start + NEXT_AT, 8);
        for wrong in [segment, record.start, next + 1, next + 16, segment + segment_bytes - 16] {
            let mut files = sound.clone();
            support::format::set(files.log.as_mut().unwrap(), record.start + NEXT_AT, 8, wrong);
            files.repair();
            let opened = files.on_simulated_disk().options().open(support::disk::DATA);
            let message = assert_fails!(opened, Damaged { .. });
            assert!(message.contains("leads to an impossible place"), "{wrong}: {message}");
        }
    }
}

#[test]
fn a_log_that_starts_past_its_end_is_refused_and_the_data_file_salvaged() {
    const ANCHOR_AT: usize = 88;
    for anchor in [1 << 40, usize::MAX - 47, usize::MAX] {
        let mut files = fuzzing::MIXED.killed.files.clone();
        for header in [0, support::format::files::PAGE] {
            support::format::set(&mut files.data, header + ANCHOR_AT, 8, anchor);
        }
        files.repair();
        let options = files.on_simulated_disk().options();
        assert_fails!(options.open(support::disk::DATA), Damaged { .. });
        assert!(!options.salvage(support::disk::DATA, "/simulated/copy").unwrap().is_whole());
    }
}
