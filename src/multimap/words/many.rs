//! The short path for a stage of [lookups](crate::multimap::lookups).

use super::{Array, BODY_AT, Word};
use crate::bytes::get_u32;
use crate::dictionary::{Shape, Signature};
use crate::error::Result;
use crate::multimap::keys::KeyShape;
use crate::multimap::pairs::PLACE_AT;
use crate::multimap::{Owner, STAGE, Scan, Table};
use crate::simd::Recent;
use crate::storage::{Loads, Space};

impl Table {
    /// As [`Self::scan_many`].
    #[inline(always)]
    pub(in crate::multimap) fn scan_words(
        &self,
        recent: Recent,
        space: &impl Space,
        (keys, loads_values): (&[Word], bool),
        take: impl FnMut(Scan),
    ) -> Result<()> {
        recent.run(
            (self, space, keys, take),
            #[inline(always)]
            move |table, space, keys, mut take| {
                let mut loads = Loads::new(keys.len());
                let mut probes = Vec::with_capacity(STAGE);
                for both in keys.chunks(2) {
                    let words = [&both[0], &both[both.len() - 1]];
                    for hash in table.context.hasher.hash_both(recent, words) {
                        let signature = Signature::new(hash, KeyShape::SIGNATURE_BYTES);
                        let Some(probe) = table.keys.probe::<KeyShape>(space, signature)? else {
                            keys.iter().for_each(|_| take(Array::EMPTY.scan()));
                            return Ok(());
                        };
                        loads.add(space, probe.bin_at());
                        probes.push(probe);
                    }
                }
                for probe in &probes {
                    probe.load_likely_entry(space);
                }
                for (probe, key) in probes.iter().zip(keys) {
                    let Some((found, entry)) = table.find_key(space, probe, key)? else {
                        take(Array::EMPTY.scan());
                        continue;
                    };
                    let Some((array, _)) = Array::of(space, found.at, entry, BODY_AT) else {
                        take(table.scan_of_entry(space, found.at, entry)?);
                        continue;
                    };
                    if loads_values {
                        loads.add_start(space, array.at, array.bytes());
                    }
                    take(array.scan());
                }
                Ok(())
            },
        )
    }

    /// As [`Self::contains_many`], and says whether it was done. It asks for each pair's bin before
    /// it knows whether the key has pair entries, which does not pay while reads are cold.
    #[inline(always)]
    pub(in crate::multimap) fn mark_words(
        &self,
        recent: Recent,
        space: &impl Space,
        pairs: (&[Word], &[Word]),
        marks: &mut [bool],
    ) -> Result<bool> {
        recent.run(
            (self, space, pairs, marks),
            #[inline(always)]
            move |table, space, (keys, values), marks| {
                let mut loads = Loads::new(keys.len());
                if loads.are_cold() {
                    return Ok(false);
                }
                let mut lookups = Vec::with_capacity(STAGE);
                for (key, value) in keys.iter().zip(values) {
                    let Some(probes) = table.probe_both(recent, space, [key, value])? else {
                        return Ok(false);
                    };
                    space.prefetch((probes.0.bin_at(), [0]));
                    space.prefetch((probes.1.bin_at(), [0]));
                    lookups.push((probes, None, Array::EMPTY));
                }
                for ((key, pair), likely, _) in &mut lookups {
                    key.load_likely_entry(space);
                    *likely = pair.load_likely_entry(space);
                }
                for (index, ((probe, _), likely, array)) in lookups.iter_mut().enumerate() {
                    let Some((found, entry)) = table.find_key(space, probe, &keys[index])? else {
                        continue;
                    };
                    let Some((its_array, _)) = Array::of(space, found.at, entry, BODY_AT) else {
                        marks[index] |= table.entry_has(space, found.at, entry, &values[index])?;
                        continue;
                    };
                    *array = its_array;
                    match likely.filter(|_| array.owner != Owner::NONE) {
                        Some(entry) => {
                            space.prefetch((array.value_at(get_u32(entry, PLACE_AT)), [0]))
                        }
                        None => loads.add_start(space, array.at, array.bytes()),
                    }
                }
                for ((((_, pair), _, array), value), mark) in lookups.iter().zip(values).zip(marks)
                {
                    *mark |= table.has_word(space, *array, *pair, value)?;
                }
                Ok(true)
            },
        )
    }
}
