//! Changes a sample's bytes, repairs its checksums, and uses it in every way. The targets in `fuzz/`
//! and a seeded test share this.

use std::sync::LazyLock;

use sheafdb::internals::TestOptions;
use sheafdb::{Database, ErrorKind, ReadTransaction, Result};

use super::disk::DATA;
use super::format::files::{Files, PAGE};
use super::format::{get, set};
use super::sample;
use super::workload::{self, Change, Contents, Digest, small_log};

/// One change in the input: three bytes choose the place, one the kind, and four are its operand.
pub const EDIT_BYTES: usize = 8;

/// Sample files, and the places in them that are worth changing.
struct Base {
    files: Files,
    places: Vec<usize>,
}

/// The bytes of the 16-byte cells that are not all zeros.
fn filled(bytes: &[u8], range: std::ops::Range<usize>) -> impl Iterator<Item = usize> {
    range.filter(|at| bytes[at / 16 * 16..][..16] != [0; 16])
}

static BASES: LazyLock<[Base; 2]> = LazyLock::new(|| {
    let [killed, closed] = sample::files(sample::fill_latest);
    let space = closed.read().unwrap().space;
    let mut places: Vec<_> = filled(&closed.data, 0..512)
        .chain(filled(&closed.data, 3 * PAGE..closed.data.len()))
        .collect();
    // The few bytes that everything hangs on get about half of the changes.
    let mut roots: Vec<_> = (0..560).collect();
    for table in space.tables() {
        roots.extend(table.at..table.at + 168);
        for entry in
            space.entries(table.keys).into_iter().filter(|entry| space.get(entry.at + 6, 1) >= 128)
        {
            let block = (space.block(entry.at)..space.bytes.len()).take(64);
            roots.extend((entry.at..entry.at + 32).chain(block));
        }
    }
    places.extend(roots.iter().cycle().take(places.len()).map(|at| 3 * PAGE + at));
    // Places in the log count on from the end of the data file.
    let (records, log_start) = (killed.read().unwrap().records, killed.data.len());
    let fields =
        records.iter().flat_map(|record| record.start..record.start + 64).map(|at| log_start + at);
    let mut log_places: Vec<_> =
        records.iter().cloned().flatten().map(|at| log_start + at).collect();
    log_places.extend(fields.chain(0..100).cycle().take(log_places.len()));
    [Base { files: closed, places }, Base { files: killed, places: log_places }]
});

/// Says whether the changed files passed `verify`.
pub fn data_file(input: &[u8]) -> bool {
    run(&BASES[0], input)
}

pub fn log(input: &[u8]) -> bool {
    run(&BASES[1], input)
}

fn run(base: &Base, input: &[u8]) -> bool {
    let mut files = base.files.clone();
    for edit in input.chunks_exact(EDIT_BYTES) {
        let place = base.places[get(edit, 0, 3) % base.places.len()];
        match (place.checked_sub(files.data.len()), &mut files.log) {
            (Some(place), Some(log)) => apply(log, place, edit[3], get(edit, 4, 4)),
            _ => apply(&mut files.data, place, edit[3], get(edit, 4, 4)),
        }
    }
    files.data.copy_within(..512, PAGE);
    files.repair();
    let options = files.on_simulated_disk().options().tuning(small_log(1));
    let _ = options.clone().read_only(true).open(DATA).and_then(|db| db.stats());
    let Ok(db) = options.open(DATA) else {
        return false;
    };
    if db.verify().is_err() {
        // Anything may fail, or even answer wrongly, since the checksums were forged. But it must end.
        let _ = db.begin_read().and_then(|txn| Digest::read(&txn));
        let _ = db.begin_read().and_then(|txn| read_in_order(&txn));
        let _ = change(&db);
        let _ = db.compact();
        let _ = delete_tables(&db);
        return false;
    }
    match use_sound(&db) {
        Err(error) if matches!(error.kind(), ErrorKind::Damaged { .. }) => {
            panic!("verify missed this: {error}")
        }
        _ => true,
    }
}

fn apply(bytes: &mut [u8], place: usize, kind: u8, operand: usize) {
    let len = 1 << (kind & 3);
    let at = place / len * len;
    let value = match kind >> 2 & 7 {
        0 => operand,
        1 => 0,
        2 => usize::MAX - operand % 2,
        3 => get(bytes, at, len) ^ 1 << (operand % (8 * len)),
        4 => get(bytes, at, len).wrapping_add(operand % 5).wrapping_sub(2),
        5 => operand % bytes.len() / 32 * 32,
        _ => get(bytes, (at + operand % 64 * len) % bytes.len(), len),
    };
    set(bytes, at, len, value);
}

/// Reaches every large key of the sample, and so its copies, its sweep and its growth.
fn changes() -> Vec<Change> {
    let mut changes = workload::changes(1, 1);
    for key in ["large", "copying", "sixteen letters!", "many", "few", "gone"] {
        for number in (0..12u64).map(|number| 11 * number) {
            let text = format!("text number {number:03}").into_bytes();
            let square = (number * number).to_le_bytes().to_vec();
            for (table, value) in [
                ("fixed", &square),
                ("varied", &text),
                ("sorted numbers", &square),
                ("sorted texts", &text),
            ] {
                let other = value.iter().map(|byte| !byte).collect();
                changes.push(Change::Remove((table.into(), key.into(), value.clone())));
                changes.push(Change::Add((table.into(), key.into(), other)));
            }
        }
    }
    // Enough for leaves to split and merge.
    let number =
        |number: u64| ("sorted numbers".into(), b"large".into(), number.to_le_bytes().into());
    changes.extend((0..500).map(|index| Change::Remove(number(index * index))));
    changes.extend((0..200).map(|index| Change::Add(number(1_000_001 + 2 * index))));
    changes.extend([
        Change::RemoveKey("fixed", b"large".into()),
        Change::RemoveKey("sorted texts", b"large".into()),
        Change::Insert(b"short".into(), vec![1; 99]),
    ]);
    changes
}

fn read_in_order(txn: &ReadTransaction) -> Result<()> {
    for name in ["sorted numbers", "sorted texts"] {
        let table = txn.open_raw_multimap(name)?;
        table
            .range(b"large", &[9; 8][..]..)?
            .rev()
            .step_by(50)
            .try_for_each(|value| value.map(drop))?;
        table.intersection([&b"large"[..], b"few"])?.count_values()?;
        table.union([&b"large"[..], b"few", b"one"])?.try_for_each(|value| value.map(drop))?;
    }
    Ok(())
}

fn change(db: &Database) -> Result<()> {
    workload::write(db, &changes())?.commit()
}

fn delete_tables(db: &Database) -> Result<()> {
    let txn = db.begin_write()?;
    txn.tables()?.iter().try_for_each(|table| txn.delete_table(&table.name).map(drop))?;
    txn.commit()
}

/// A database that `verify` accepts must behave as if the engine had written it.
fn use_sound(db: &Database) -> Result<()> {
    let mut expected = Contents::read(db)?;
    read_in_order(&db.begin_read()?)?;
    change(db)?;
    expected.apply(&changes());
    db.verify()?;
    db.compact()?;
    assert!(Digest::read(&db.begin_read()?)? == expected.digest(), "verify missed something");
    delete_tables(db)?;
    db.verify()
}
