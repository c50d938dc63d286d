//! What is done with a changed database, and what must then hold if it is sound.

use sheafdb::{Database, ReadTransaction, Result, TableKind};

use super::super::workload::{self, Contents, Digest};
use super::{COPY, Trial};

pub(super) type Use = fn(&Trial<'_>) -> Result<()>;

pub(super) const CHANGES: &[Use] = &[read, change, compact, delete_tables];
pub(super) const ON_LIVE_FILES: &[Use] = &[read, look_up, change, compact, freeze, delete_tables];
pub(super) const ON_FROZEN_FILES: &[Use] = &[read, look_up, thaw];

fn read(Trial { db, .. }: &Trial<'_>) -> Result<()> {
    let txn = db.begin_read()?;
    let tables = ["sorted numbers", "sorted texts"].map(|name| read_in_order(&txn, name));
    let results = [Digest::read(&txn).map(drop), db.stats().map(drop)].into_iter().chain(tables);
    // A sample may lack a table, which must not hide damage.
    let mut errors: Vec<_> = results.filter_map(Result::err).collect();
    errors.retain(|error| matches!(error.kind(), sheafdb::ErrorKind::Damaged { .. }));
    errors.pop().map_or(Ok(()), Err)
}

fn read_in_order(txn: &ReadTransaction, name: &str) -> Result<()> {
    let table = txn.open_raw_multimap(name)?;
    table.range(b"large", &[9; 8][..]..)?.rev().step_by(7).try_for_each(|value| value.map(drop))?;
    table.rank(b"large", &[1; 8])?;
    table.nth(b"large", 17)?;
    table.intersection([&b"large"[..], b"few"])?.count_values()?;
    table.difference(b"large", [&b"few"[..]])?.count_values()?;
    table.union([&b"large"[..], b"few", b"one"])?.try_for_each(|value| value.map(drop))?;
    table.key_range(&b"g"[..]..).and_then(|keys| keys.rev().try_for_each(|key| key.map(drop)))
}

/// Each pair that is listed must be found.
fn look_up(Trial { db, is_sound, .. }: &Trial<'_>) -> Result<()> {
    let txn = db.begin_read()?;
    for info in txn.tables()? {
        let all_found = if info.kind == TableKind::Map {
            let map = txn.open_raw_map(&info.name)?;
            let pairs = map.iter().collect::<Result<Vec<_>>>()?;
            let found = pairs.iter().map(|(key, value)| Ok(map.get(key)?.as_ref() == Some(value)));
            found.collect::<Result<Vec<_>>>()?
        } else {
            let table = txn.open_raw_multimap(&info.name)?;
            let pairs = table.iter().collect::<Result<Vec<_>>>()?;
            table.contains_many(pairs.iter().map(|(key, value)| (&key[..], &value[..])))?
        };
        assert!(!is_sound || !all_found.contains(&false), "verify missed a pair that is not found");
    }
    Ok(())
}

fn change(Trial { db, sample, is_sound, .. }: &Trial<'_>) -> Result<()> {
    let expected = is_sound.then(|| Contents::read(db)).transpose()?;
    workload::write(db, &sample.changes)?.commit()?;
    let Some(mut expected) = expected else { return Ok(()) };
    expected.apply(&sample.changes);
    check(db, Some(expected.digest()))
}

fn compact(trial: &Trial<'_>) -> Result<()> {
    let expected = digest_if_sound(trial)?;
    trial.db.compact()?;
    check(&trial.db, expected)
}

fn freeze(trial: &Trial<'_>) -> Result<()> {
    copy(trial, |db| db.freeze(COPY))
}

fn thaw(trial: &Trial<'_>) -> Result<()> {
    copy(trial, |db| db.thaw(COPY))
}

fn copy(trial: &Trial<'_>, make: impl FnOnce(&Database) -> Result<()>) -> Result<()> {
    let expected = digest_if_sound(trial)?;
    make(&trial.db)?;
    check(&trial.options.clone().read_only(true).open(COPY)?, expected)
}

fn delete_tables(Trial { db, is_sound, .. }: &Trial<'_>) -> Result<()> {
    let txn = db.begin_write()?;
    txn.tables()?.iter().try_for_each(|table| txn.delete_table(&table.name).map(drop))?;
    txn.commit()?;
    check(db, is_sound.then(Digest::default))
}

fn digest_if_sound(trial: &Trial<'_>) -> Result<Option<Digest>> {
    trial.is_sound.then(|| Digest::read(&trial.db.begin_read()?)).transpose()
}

fn check(db: &Database, expected: Option<Digest>) -> Result<()> {
    let Some(expected) = expected else { return Ok(()) };
    db.verify()?;
    assert!(Digest::read(&db.begin_read()?)? == expected, "verify missed something");
    Ok(())
}
