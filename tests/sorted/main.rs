//! Tables of every layout answer as a `BTreeMap` of `BTreeSet`s does: live and frozen, through commits,
//! rollbacks, reopening, compaction, conversion and old snapshots.

#![allow(clippy::unwrap_used)]

mod compare;
mod interface;
mod run;
#[path = "../support/mod.rs"]
mod support;

use fastrand::Rng;
use sheafdb::internals::Tuning;

use run::{Reached, Run, Type};

/// Runs `SHEAF_MODEL_CASES` times as many cases, if that is set.
fn check<K: Type, V: Type>(
    (cases, values, block_entries): (u64, usize, usize),
    mut key: impl FnMut(&mut Rng) -> K,
    mut value: impl FnMut(&mut Rng) -> V,
) -> Reached {
    let mut reached = Reached::default();
    for seed in 0..cases * support::size_from("SHEAF_MODEL_CASES", 1) {
        let mut rng = Rng::with_seed(seed);
        let keys = (0..200).map(|_| key(&mut rng)).collect();
        let values = (0..values).map(|_| value(&mut rng)).collect();
        let tuning =
            Tuning { sorted_block_entries: block_entries, seed: Some(seed), ..Tuning::default() };
        println!("seed {seed}");
        Run::<K, V>::check(keys, values, tuning, rng, &mut reached);
    }
    assert!(reached.split && reached.merge, "{reached:?}");
    // With real blocks, only the largest cases have an array that one write does not copy whole.
    assert!(reached.update_mid_copy || block_entries > 5 && values < 10_000, "{reached:?}");
    reached
}

/// Dense, sparse and extreme ones.
fn number(rng: &mut Rng) -> i128 {
    match rng.u8(..8) {
        0..4 => rng.i128(-300..300),
        4 => [i64::MIN.into(), i64::MAX.into(), i128::MIN, i128::MAX, 1 << 31][rng.usize(..5)],
        _ => rng.i128(..) >> rng.u32(..128),
    }
}

/// Mostly short and alike, and at times as long as can be.
fn text(rng: &mut Rng, longest: usize) -> &'static str {
    let padding = if rng.u8(..25) == 0 { rng.usize(..=longest - 12) } else { 0 };
    let letters =
        (0..rng.usize(..7)).map(|_| ['\0', 'a', 'b', 'é'][rng.usize(..4)]).collect::<String>();
    let padding = "a".repeat(padding);
    if rng.bool() { letters + &padding } else { padding + &letters }.leak()
}

/// Blocks of three to five entries make a deep directory of a few hundred values.
const DEEP: u32 = 4;

#[test]
fn unsigned_integers() {
    let integer = |rng: &mut Rng| number(rng) as u64;
    assert!(check((3, 400, 4), integer, integer).height >= DEEP);
    assert!(check((1, 30_000, usize::MAX), |rng| rng.u8(..), |rng| rng.u64(..)).height >= 2);
    check((1, 6000, usize::MAX), |rng| rng.u128(..), |rng| rng.u32(..9000));
}

#[test]
fn signed_integers() {
    assert!(check((2, 400, 3), |rng| number(rng) as i16, |rng| number(rng) as i64).height >= DEEP);
    check((1, 3000, usize::MAX), |rng| number(rng) as i64, |rng| number(rng) as i32);
    check((1, 2000, usize::MAX), |rng| number(rng) as i8, number);
}

#[test]
fn strings() {
    let string = |rng: &mut Rng| text(rng, 1024);
    assert!(check((6, 400, 5), string, string).height >= DEEP);
    check((1, 4000, usize::MAX), string, string);
    let word = |rng: &mut Rng| &*format!("{:x}", rng.u64(..)).leak();
    assert!(check((1, 4000, usize::MAX), string, word).height >= 2);
}

#[test]
fn tuples() {
    let narrow = |rng: &mut Rng| (rng.i16(-3..3), number(rng) as u32);
    let varied = |rng: &mut Rng| (text(rng, 900), number(rng) as i16, text(rng, 100));
    assert!(check((2, 400, 4), varied, narrow).height >= DEEP);
    assert!(check((1, 400, 4), narrow, varied).height >= DEEP);
    check((1, 2000, usize::MAX), |rng| (rng.u64(..5), text(rng, 1000)), varied);
}
