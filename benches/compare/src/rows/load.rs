//! All the pairs into an empty database, by each engine's quickest way.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use anyhow::Result;
use sheaf_compare::Target::{AtMost, Beats, For};
use sheaf_compare::{Report, disk_use, timed};

use super::agree;
use crate::Args;
use crate::engines::{Engine, FJALL, LMDB, SORTED_VALUES, Store};
use crate::memory_limit::MemoryLimit;
use crate::workload::{KEYS, Model, Order};

const PART_PAIRS: u64 = 100_000;

pub fn load(args: &Args, order: Order) -> Result<Report> {
    let mut report = Report::new(format!("Loading {} pairs", args.pairs));
    let folder = args.scratch()?;
    let mut model = Model::new(order);
    let input = folder.path().join("pairs");
    let mut file = File::create(&input)?;
    for start in (0..args.pairs).step_by(PART_PAIRS as usize) {
        let pairs = model.add::<u64>(PART_PAIRS.min(args.pairs - start));
        let words: Vec<_> = pairs.into_iter().map(<[u64; 2]>::from).collect();
        file.write_all(bytemuck::cast_slice(&words))?;
    }
    file.sync_all()?;
    let (keys, expected) = model.query::<u64>((0..KEYS).step_by(37));
    drop(model);

    // The nanoseconds and the bytes for each pair.
    let run =
        |engine: Engine, is_capped: bool, fill: &mut dyn FnMut(&dyn Store<u64>) -> Result<()>| {
            let folder = args.scratch()?;
            let mut setup = args.setup(folder.path().to_owned(), order);
            setup.memory_cap_bytes = setup.memory_cap_bytes.filter(|_| is_capped);
            let limit = args.memory_limit_file.as_ref().zip(setup.memory_cap_bytes);
            let limit = limit.map(|(file, cap)| MemoryLimit::set(file, cap)).transpose()?;
            let store = engine.open(&setup)?;
            let ((), seconds) = timed(|| fill(&*store))?;
            drop(limit);
            agree(store.get_all(&keys)?, expected)?;
            drop(store);
            let bytes = disk_use(folder.path())?.allocated as f64;
            anyhow::Ok([seconds * 1e9, bytes].map(|figure| figure / args.pairs as f64))
        };
    for (&engine, _) in
        args.engines.iter().flat_map(|engine| (0..args.builds).map(move |run| (engine, run)))
    {
        let name = engine.name();
        if args.memory_cap_mib.is_some() {
            let mut stream = |store: &dyn Store<u64>| store.load_parts(&mut parts(&input)?);
            let [[ample, _], [capped, _]] =
                [run(engine, false, &mut stream)?, run(engine, true, &mut stream)?];
            report.record("from a file, with ample memory (ns)", &[], name, ample);
            report.record("from a file, under the cap (ns)", &[Beats(FJALL, 1.0)], name, capped);
            report.record(
                "under the cap ÷ with ample memory",
                &[AtMost(3.0)],
                name,
                capped / ample,
            );
        } else {
            let mut pairs: Vec<_> = parts(&input)?.flatten().collect();
            let [nanos, bytes] = run(engine, false, &mut |store| store.load(&mut pairs))?;
            let targets = [Beats(LMDB, 1.2), For(SORTED_VALUES, &Beats(LMDB, 2.0))];
            report.record(
                "one extend into an empty table; peers sort first (ns)",
                &targets,
                name,
                nanos,
            );
            report.record("bytes per pair on disk, as loaded", &[], name, bytes);
        }
    }
    Ok(report)
}

/// A part that cannot be read is missed when the contents are checked.
fn parts(path: &Path) -> Result<impl Iterator<Item = Vec<(u64, u64)>> + use<>> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    Ok(std::iter::from_fn(move || {
        bytes.clear();
        (&file).take(16 * PART_PAIRS).read_to_end(&mut bytes).ok().filter(|&len| len > 0)?;
        let pair = |bytes: &[u8]| bytemuck::pod_read_unaligned::<[u64; 2]>(bytes).into();
        Some(bytes.chunks_exact(16).map(pair).collect())
    }))
}
