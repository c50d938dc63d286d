//! No power cut, kill or failed call loses a durable commit or leaves a part of one. The real engine
//! runs on a simulated disk, and a seed reproduces a whole run.

#![allow(clippy::unwrap_used)]

mod history;
mod simulation;
#[path = "../support/mod.rs"]
mod support;
mod surroundings;
mod world;

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use sheafdb::Database;
use sheafdb::internals::SyncSite;

use simulation::{Simulation, run};
use support::disk::{DATA, Disk, Fault, LOG};
use support::size_from;
use support::workload::{Change, Contents, Digest, write};
use world::{Mishap, Plan};

const ALL_MISHAPS: &[Mishap] = &[
    Mishap::Kill,
    Mishap::Kill,
    Mishap::PowerCut,
    Mishap::PowerCut,
    Mishap::Fault(Fault::Error),
    Mishap::Fault(Fault::Full),
    Mishap::Fault(Fault::Short),
];

const SYNC_SITES: [SyncSite; 17] = {
    use SyncSite::*;
    [
        NewFile,
        NewFileLink,
        NewFileName,
        NewLog,
        NewLogName,
        HeaderOpensLog,
        HeaderRaisesVersion,
        RecoveredLog,
        RecoveredHeader,
        RecoveredName,
        LogGrowth,
        DataGrowth,
        Commit,
        LogBeforeWriteBack,
        HeaderBeforeWriteBack,
        WriteBack,
        HeaderAfterWriteBack,
    ]
};

/// Most runs are short, with a cut at every call. One in eight is long, with cuts here and there.
fn plan(seed: u64) -> Plan {
    let (steps, cut_chance) = if seed % 8 == 3 { (400, 0.1) } else { (30, 1.0) };
    let mishaps = if seed.is_multiple_of(8) { &[] } else { ALL_MISHAPS };
    let has_reader = seed.is_multiple_of(3);
    let takes_turns = seed % 11 >= 8;
    Plan { seed, steps, cut_chance, mishaps, has_reader, takes_turns, ..Plan::default() }
}

/// `SHEAF_CUTS` sets the number of cuts, and `SHEAF_SEED` the first seed.
#[test]
fn power_cuts_leave_a_whole_commit_no_older_than_the_last_durable_one() {
    let wanted = size_from("SHEAF_CUTS", 12_000);
    let first_seed = size_from("SHEAF_SEED", 0);
    let mut seed = first_seed;
    let mut cuts = 0;
    let mut mishaps = 0;
    let mut snapshots = 0;
    let mut syncs = BTreeSet::new();
    while cuts < wanted {
        let tally = run(&plan(seed)).unwrap();
        cuts += tally.cuts;
        mishaps += tally.mishaps;
        snapshots += tally.snapshots;
        syncs.extend(tally.syncs);
        seed += 1;
    }
    println!(
        "seeds {first_seed}..{seed}: {cuts} cuts, {mishaps} mishaps, {snapshots} snapshots of a reader"
    );
    assert!(wanted < 10_000 || syncs == SYNC_SITES.into(), "only {syncs:?} were reached");
}

/// Those that wait for their turn outlive the kills and faults of the others.
#[test]
fn writers_that_take_turns_lose_nothing() {
    let first_seed = size_from("SHEAF_SEED", 0);
    let seeds = first_seed..first_seed + size_from("SHEAF_RUNS", 60);
    let in_turns = |seed| Plan { takes_turns: true, steps: 120, cut_chance: 0.03, ..plan(seed) };
    let resumed: u64 = seeds.clone().map(|seed| run(&in_turns(seed)).unwrap().resumed).sum();
    assert!(resumed > 5 * seeds.count() as u64, "{resumed}");
}

/// A program that tries a lost transaction again writes the very bytes that its old record lacks.
#[test]
fn a_second_power_cut_brings_no_dropped_commit_back() {
    let insert = |db: &Database, byte: u8, len| {
        write(db, &[Change::Insert(vec![], vec![byte; len])])?.commit_relaxed()
    };
    let first = Disk::new(0);
    let second = Disk::new(0);
    let db = first.options().create(true).open(DATA).unwrap();
    insert(&db, 1, 2000).unwrap();
    let kept = Contents::read(&db).unwrap();
    db.begin_write().unwrap().commit().unwrap();
    insert(&db, 2, 2000).unwrap();
    let torn_record = first.last_write(LOG).unwrap();
    let tried = Contents::read(&db).unwrap();
    insert(&db, 3, 2000).unwrap();
    let mut log = first.get(LOG).unwrap();
    log[(torn_record + 512).next_multiple_of(512)..][..512].fill(0);
    second.put(DATA, first.get(DATA));
    second.put(LOG, Some(log));

    let db = second.options().open(DATA).unwrap();
    assert!(Contents::read(&db).unwrap() == kept);
    insert(&db, 2, 2000).unwrap();
    for seed in 0..200 {
        let disk = second.after_power_cut(&mut fastrand::Rng::with_seed(seed));
        let found = Contents::read(&disk.options().open(DATA).unwrap()).unwrap();
        assert!(found == kept || found == tried, "with seed {seed}");
    }
}

#[test]
fn dropping_any_sync_is_caught() {
    for site in SYNC_SITES {
        let dropping = |seed| Plan { dropped_sync: Some(site), has_reader: false, ..plan(seed) };
        let caught =
            (0..2000).find_map(|seed| run(&dropping(seed)).err().map(|error| (seed, error)));
        let (seed, error) = caught.unwrap_or_else(|| panic!("{site:?} is needless or untested"));
        println!("{site:?}: {error}");
        run(&Plan { dropped_sync: None, ..dropping(seed) }).unwrap();
    }
}

#[test]
fn each_call_can_fail_or_be_the_last() {
    let reaches_most = |plan: &Plan| {
        let syncs = run(plan).unwrap().syncs;
        SYNC_SITES.iter().all(|site| syncs.contains(site) || *site == SyncSite::RecoveredLog)
    };
    let whole =
        (0..).map(|seed| Plan { seed, steps: 24, ..Plan::default() }).find(reaches_most).unwrap();
    for call in 1..=run(&whole).unwrap().calls {
        let faults = [Fault::Error, Fault::Full, Fault::Short].map(Mishap::Fault);
        for mishap in faults.into_iter().chain([Mishap::Kill]) {
            let plan = Plan { mishap_at: Some((call, mishap)), cut_chance: 0.02, ..whole.clone() };
            assert_eq!(run(&plan).unwrap().mishaps, 1, "{plan:?}");
        }
    }
}

/// The other tests let a reader in between the writer's calls. Here it is the other way round.
#[test]
fn a_reader_gets_whole_commits_whatever_the_writer_does_between_its_calls() {
    for seed in 0..size_from("SHEAF_RUNS", 40) {
        let takes_turns = seed % 3 == 2;
        let mut simulation = Simulation::new(Plan {
            seed,
            mishaps: &[Mishap::Kill],
            takes_turns,
            ..Plan::default()
        });
        let world = simulation.world.clone();
        while !world.lock().history.is_created {
            simulation.step().unwrap();
        }
        let writer = Arc::new(Mutex::new((simulation, fastrand::Rng::with_seed(seed))));
        let disk = world.lock().disk.clone();
        let options = disk.options_with(move |_, _| {
            let (simulation, rng) = &mut *writer.lock();
            let steps = if rng.u8(..16) == 0 { rng.usize(1..12) } else { 0 };
            (0..steps).for_each(|_| simulation.step().unwrap());
            None
        });
        let budget = if seed % 2 == 0 { 64 << 10 } else { 64 << 20 };
        let follow = || -> history::Verdict {
            let db = options.read_only(true).memory_budget(budget).open(DATA)?;
            for _ in 0..30 {
                let oldest = world.lock().history.visible;
                let txn = db.begin_read()?;
                let digest = Digest::read(&txn)?;
                let history = world.lock().history.clone();
                history.identify(&txn, oldest)?;
                db.verify()?;
                assert_eq!(Digest::read(&txn)?, digest, "a snapshot changed, with seed {seed}");
            }
            Ok(())
        };
        follow().unwrap_or_else(|error| panic!("{error}, with seed {seed}"));
    }
}
