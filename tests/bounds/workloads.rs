//! Workloads that grow a table to `pairs` pairs, each hard on another part of the engine.

use sheafdb::Layout;
use sheafdb::internals::Tuning;

use crate::meter::{Maxima, Meter, measure};

pub struct Workload {
    pub name: &'static str,
    pub values_vary: bool,
    pub layout: Layout,
    run: fn(&mut Meter<'_>, u64),
}

impl Workload {
    pub fn measure(&self, tuning: Tuning, pairs: u64) -> Maxima {
        measure(tuning, (self.values_vary, self.layout), |meter| (self.run)(meter, pairs))
    }
}

const fn fixed(name: &'static str, run: fn(&mut Meter<'_>, u64)) -> Workload {
    Workload { name, values_vary: false, layout: Layout::UNSORTED, run }
}

const fn sorted(name: &'static str, run: fn(&mut Meter<'_>, u64)) -> Workload {
    Workload {
        layout: Layout::UNSORTED.with_sorted_keys(true).with_sorted_values(true),
        ..fixed(name, run)
    }
}

pub const WORKLOADS: [Workload; 16] = [
    fixed("giant-key", giant_key),
    fixed("distinct-keys", |meter, pairs| fill(meter, pairs, scatter)),
    fixed("zipf", |meter, pairs| fill(meter, pairs, zipf)),
    fixed("flipping", flipping),
    fixed("fill-and-drain", fill_and_drain),
    fixed("built-and-dropped", built_and_dropped),
    fixed("patterned-keys", |meter, pairs| fill(meter, pairs, patterned)),
    Workload { values_vary: true, ..fixed("varying-values", fill_and_drain) },
    sorted("sorted-random", |meter, pairs| one_key(meter, pairs, scatter)),
    sorted("sorted-ascending", |meter, pairs| one_key(meter, pairs, |index| 1000 * index)),
    sorted("sorted-descending", |meter, pairs| {
        one_key(meter, pairs, |index| (1 << 50) - 1000 * index)
    }),
    sorted("sorted-zipf", fill_and_drain),
    sorted("sorted-flipping", flipping),
    sorted("sorted-built-and-dropped", built_and_dropped),
    sorted("sorted-keys", |meter, pairs| fill_and_drop_keys(meter, pairs / 2)),
    Workload {
        values_vary: true,
        ..sorted("sorted-varying-values", |meter, pairs| fill_and_drain(meter, pairs / 2))
    },
];

/// A bijection that looks random.
fn scatter(index: u64) -> u64 {
    let mixed = (index ^ index >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

/// Close to exponent 1, over 2^20 keys.
fn zipf(index: u64) -> u64 {
    (20.0 * scatter(!index) as f64 / u64::MAX as f64).exp2() as u64
}

/// Counting up in the lowest bits, the highest, and those in between; forty values each.
fn patterned(index: u64) -> u64 {
    let key = index / 40;
    [key, key.reverse_bits(), key << 32][(key % 3) as usize]
}

/// Now and then looks up an earlier pair, and at ever longer intervals reads a whole key.
fn read_back(
    meter: &mut Meter<'_>,
    present: std::ops::Range<u64>,
    step: u64,
    key_of: impl Fn(u64) -> u64,
) {
    let index = present.start + scatter(step) % (present.end - present.start);
    if step.is_multiple_of(8) {
        meter.look_up(key_of(index), index);
    }
    if step.is_multiple_of((step / 4).next_power_of_two()) {
        meter.get_all(key_of(index));
    }
}

fn fill(meter: &mut Meter<'_>, pairs: u64, key_of: fn(u64) -> u64) {
    for index in 0..pairs {
        meter.add(key_of(index), index);
        read_back(meter, 0..index + 1, index, key_of);
    }
    meter.remove(key_of(pairs / 2), pairs / 2);
    assert!(meter.remove_all(key_of(0)) > 0);
}

fn giant_key(meter: &mut Meter<'_>, pairs: u64) {
    fill(meter, pairs, |_| 7);
}

/// Goes back and forth across every size at which an array grows, and then shrinks.
fn flipping(meter: &mut Meter<'_>, pairs: u64) {
    let flip = |meter: &mut Meter<'_>, len: u64| {
        for _ in 0..if len.is_power_of_two() { 100 } else { 0 } {
            (len..len + 2).for_each(|value| meter.add(7, value));
            meter.get_all(7);
            (len - 1..len + 2).for_each(|value| meter.remove(7, value));
            meter.add(7, len - 1);
        }
    };
    for index in 0..pairs {
        meter.add(7, index);
        flip(meter, index + 1);
    }
    for index in (1..pairs).rev() {
        meter.remove(7, index);
        flip(meter, index);
    }
}

fn fill_and_drain(meter: &mut Meter<'_>, pairs: u64) {
    (0..pairs).for_each(|index| meter.add(zipf(index), index));
    for index in 0..pairs {
        read_back(meter, index..pairs, pairs - index, zipf);
        meter.remove(zipf(index), index);
    }
}

/// Each size is built and dropped twice, over the stale entries of those before.
fn built_and_dropped(meter: &mut Meter<'_>, pairs: u64) {
    for len in (0..8).rev().flat_map(|halvings| [pairs >> (2 * halvings); 2]) {
        (0..len).for_each(|value| meter.add(7, value));
        assert_eq!(meter.remove_all(7), len);
    }
}

/// Fills one key with values in some order, removes two thirds of them in the same, and then the key.
fn one_key(meter: &mut Meter<'_>, pairs: u64, value_of: fn(u64) -> u64) {
    for index in 0..pairs {
        meter.add(7, value_of(index));
        if index.is_multiple_of(16) {
            meter.look_up(7, value_of(scatter(index) % (index + 1)));
        }
    }
    meter.get_all(7);
    (0..pairs / 3 * 2).for_each(|index| meter.remove(7, value_of(index)));
    meter.get_all(7);
    meter.remove_all(7);
}

fn fill_and_drop_keys(meter: &mut Meter<'_>, pairs: u64) {
    fill(meter, pairs, scatter);
    (1..pairs).for_each(|index| _ = meter.remove_all(scatter(index)));
}
