//! Salvage invents nothing, loses no more than it must, and says how much.

use std::fs;
use std::path::Path;

use sheafdb::internals::TestOptions;
use sheafdb::{Database, ErrorKind, Options, Salvage};

use crate::assert_fails;
use crate::support::disk::{DATA, Disk, LOG};
use crate::support::format::files::{Files, PAGE, position};
use crate::support::sample;
use crate::support::workload::{self, Change, Contents, small_log};

/// Salvages `source`, and checks the copy against the report, and that the source is unchanged.
fn salvage(source: &Path) -> sheafdb::Result<(Salvage, Contents)> {
    let folder = tempfile::tempdir().unwrap();
    let before = fs::read(source).unwrap();
    let target = folder.path().join("copy");
    let report =
        Options::new().salvage(source, &target).inspect_err(|_| assert!(!target.exists()))?;
    assert!(fs::read(source).unwrap() == before);
    let copy = Database::open(&target).unwrap();
    copy.verify().unwrap();
    let contents = Contents::read(&copy).unwrap();
    let txn = copy.begin_read().unwrap();
    for table in &report.tables {
        assert_eq!(txn.table_info(&table.info.name).unwrap().as_ref(), Some(&table.info));
        assert_eq!(pairs_in(&contents, &table.info.name), table.pairs);
    }
    Ok((report, contents))
}

fn pairs_in(contents: &Contents, table: &str) -> u64 {
    contents.0.iter().filter(|pair| pair.0 == table).count() as u64
}

/// Damages each page from `start` on in turn, and gives how many pairs each loses.
fn losses_by_page(path: &Path, start: usize, whole: &Contents) -> Vec<usize> {
    let bytes = fs::read(path).unwrap();
    let tables = salvage(path).unwrap().0.tables.len() as u64;
    let mut losses = Vec::new();
    for at in (start + 100..bytes.len()).step_by(PAGE) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1;
        fs::write(path, damaged).unwrap();
        let (report, saved) = match salvage(path) {
            Err(error) if matches!(error.kind(), ErrorKind::Damaged { .. }) => {
                losses.push(whole.0.len());
                continue;
            }
            result => result.unwrap(),
        };
        assert!(saved.0.is_subset(&whole.0), "a pair was invented with byte {at} flipped");
        assert_eq!(report.is_whole(), saved == *whole);
        assert!(report.is_whole() || !report.damage.is_empty());
        assert!(report.lost_tables.is_none_or(|lost| lost + report.tables.len() as u64 == tables));
        for table in &report.tables {
            assert_eq!(table.pairs + table.lost_pairs, pairs_in(whole, &table.info.name));
            for key in &table.damaged_keys {
                assert!(
                    whole
                        .0
                        .difference(&saved.0)
                        .any(|pair| (&pair.0, &pair.1) == (&table.info.name, key))
                );
            }
        }
        losses.push(whole.0.len() - saved.0.len());
    }
    losses
}

#[test]
fn each_damaged_page_of_a_live_or_frozen_file_is_passed() {
    let folder = tempfile::tempdir().unwrap();
    let whole = sample::latest_contents();
    let [killed, closed] = sample::files(sample::fill_latest);
    let (report, saved) = salvage(&killed.in_folder(folder.path())).unwrap();
    assert!(report.is_whole() && report.damage.is_empty() && saved == whole);

    let folder = tempfile::tempdir().unwrap();
    let live = closed.in_folder(folder.path());
    let frozen = folder.path().join("frozen");
    Database::open_read_only(&live).unwrap().freeze(&frozen).unwrap();
    assert_fails!(Options::new().salvage(&live, &frozen), AlreadyExists { .. });
    for (path, start) in [(live, position(0)), (frozen, 0)] {
        let mut losses = losses_by_page(&path, start, &whole);
        losses.sort_unstable();
        assert!(losses[losses.len() / 3] < whole.0.len() / 5, "{losses:?}");
    }
}

#[test]
fn a_page_amid_a_large_key_costs_only_its_own_values() {
    const VALUES: u64 = 20_000;
    for table in ["fixed", "varied", "sorted numbers", "sorted texts"] {
        let (folder, db) = crate::support::scratch();
        let value = |index: u64| index.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes().to_vec();
        let changes: Vec<_> =
            (0..VALUES).map(|index| Change::Add((table.into(), vec![1], value(index)))).collect();
        workload::write(&db, &changes).unwrap().commit().unwrap();
        db.compact().and(db.close()).unwrap();

        let path = folder.path().join("db");
        let mut bytes = fs::read(&path).unwrap();
        // An array that has moved leaves copies of its values behind.
        let wanted = value(VALUES / 2);
        let mut places: Vec<_> =
            (0..bytes.len() - 8).filter(|&at| bytes[at..][..5] == wanted[3..]).collect();
        if table == "sorted numbers" {
            places = vec![bytes.len() / 2];
        }
        places.into_iter().for_each(|at| bytes[at] ^= 1);
        fs::write(&path, bytes).unwrap();
        let (report, _) = salvage(&path).unwrap();
        let salvaged = report.tables.iter().find(|salvaged| salvaged.info.name == table).unwrap();
        // In a sorted table the page may hold a node, and so cost the leaves below it.
        let most = if table.starts_with("sorted") { 3000 } else { PAGE as u64 / 8 + 1 };
        assert!((1..=most).contains(&salvaged.lost_pairs), "{salvaged:?}");
        assert_eq!(
            (salvaged.lost_keys, &salvaged.damaged_keys, report.damage.len()),
            (0, &vec![vec![1]], 1)
        );
    }
}

/// With so small a log, write-back is under way but for the first commits after opening.
#[test]
fn without_the_log_it_gives_an_earlier_commit_or_sets_apart_what_it_doubts() {
    let disk = Disk::new(0);
    let open = || disk.options().tuning(small_log(3)).create(true).open(DATA).unwrap();
    let mut db = open();
    let mut states = vec![Contents::default()];
    let mut ever = Contents::default();
    let mut earlier = 0;
    let mut mixed = 0;
    for number in 1..150 {
        if number % 15 == 0 {
            drop(db);
            db = open();
        }
        let changes = workload::changes(3, number);
        let mut contents = states[number - 1].clone();
        workload::write(&db, &changes).unwrap().commit().unwrap();
        contents.apply(&changes);
        ever.0.extend(contents.0.iter().cloned());
        states.push(contents);

        assert!(disk.get(LOG).is_some());
        let folder = tempfile::tempdir().unwrap();
        let path = Files { data: disk.get(DATA).unwrap(), log: None }.in_folder(folder.path());
        let (report, mut saved) = salvage(&path).unwrap();
        assert!(!report.is_whole());
        assert!(matches!(report.log_error.unwrap().kind(), ErrorKind::MissingLog { .. }));
        if !report.is_mixed {
            assert!(states.contains(&saved));
            earlier += usize::from(!saved.0.is_empty());
            continue;
        }
        for table in &report.tables {
            let doubtful =
                saved.0.extract_if(.., |pair| table.doubtful_table.as_ref() == Some(&pair.0));
            assert_eq!(doubtful.count() as u64, table.doubtful_pairs);
        }
        assert!(saved.0.is_subset(&ever.0), "a pair was invented after commit {number}");
        mixed += usize::from(!saved.0.is_empty());
    }
    assert!(earlier > 5 && mixed > 5, "{earlier} earlier commits and {mixed} mixtures");
}
