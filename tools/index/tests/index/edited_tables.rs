//! Tables that someone has edited by hand may give errors, but never a panic.

use crate::support::{new_index, random_text};
use fastrand::Rng;
use sheaf_index::{Error, Index, Query, Result, Settings};
use sheafdb::{TableKind, WriteTransaction};

type Bytes<'a> = std::borrow::Cow<'a, [u8]>;

const QUERIES: [&str; 8] =
    ["w1", "w1 w2", "w1 OR w3 OR w40", "\"w1 w1\"", "\"w2 w1*\"", "w1*", "-w2", "w9 (w1 OR w2)"];

fn spoiled(bytes: &[u8], may_shrink: bool, random: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let place = random.usize(..bytes.len().min([8, 70, 9999][random.clone().usize(..3)]));
    match random.u8(..3) {
        0 if may_shrink => bytes.truncate(place),
        1 => bytes[place] = 0xff,
        _ => bytes[place] = random.u8(..),
    }
    bytes
}

fn spoil(transaction: &WriteTransaction, random: &mut Rng) {
    let mut tables = transaction.tables().unwrap();
    tables.retain(|table| !["index_settings", "index_totals"].contains(&&table.name[..]));
    tables.sort_by(|a, b| a.name.cmp(&b.name));
    let table = random.choice(&tables).unwrap();
    let owned = |pair: sheafdb::Result<(Bytes, Bytes)>| {
        pair.map(|(key, value)| (key.into_owned(), value.into_owned())).unwrap()
    };
    let mut pairs: Vec<_> = match table.kind {
        TableKind::Map => {
            transaction.open_raw_map(&table.name).unwrap().iter().map(owned).collect()
        }
        _ => transaction.open_raw_multimap(&table.name).unwrap().iter().map(owned).collect(),
    };
    pairs.sort();
    for (key, value) in random.choose_multiple(&pairs, pairs.len().div_ceil(4)) {
        let new = spoiled(value, table.value_type.width().is_none(), random);
        if table.kind == TableKind::Map {
            transaction.open_raw_map(&table.name).unwrap().insert(key, &new).unwrap();
        } else {
            let mut table = transaction.open_raw_multimap(&table.name).unwrap();
            table.remove(key, value).unwrap();
            table.add(key, &new).unwrap();
        }
    }
}

fn exercise(index: &Index, random: &mut Rng) -> Vec<Result<()>> {
    let searcher = index.searcher().unwrap();
    let mut outcomes = Vec::new();
    for query in QUERIES.map(|query| Query::parse(query).unwrap()) {
        outcomes.push(searcher.count(&query).map(drop));
        outcomes.extend([3, usize::MAX].map(|top| searcher.search(&query, top).map(drop)));
    }
    for _ in 0..5 {
        let id = random.usize(..450).to_string();
        outcomes.push(index.add(&id, &random_text(random, 40)));
        outcomes.push(index.forget(&random.usize(..450).to_string()).map(drop));
    }
    outcomes
}

#[test]
fn spoiled_values_give_errors() {
    let mut noticed = 0;
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (_folder, index) = new_index(Settings::default());
        let mut writer = index.writer().unwrap();
        // Only the larger ones have terms with bounds.
        for number in 0..if seed % 6 == 0 { 4800 } else { 400 } {
            let most_words = if number % 40 == 0 { 900 } else { 40 };
            writer.add(&number.to_string(), &random_text(&mut random, most_words)).unwrap();
        }
        assert!((0..20).all(|number| writer.forget(&(number * 7).to_string()).unwrap()));
        writer.commit_relaxed().unwrap();
        let transaction = index.database().begin_write().unwrap();
        spoil(&transaction, &mut random);
        transaction.commit_relaxed().unwrap();
        let errors: Vec<_> =
            exercise(&index, &mut random).into_iter().filter_map(Result::err).collect();
        assert!(
            errors.iter().all(|error| matches!(error, Error::Inconsistent { .. })),
            "{errors:?}"
        );
        noticed += usize::from(!errors.is_empty());
    }
    assert!(noticed >= 20, "{noticed}");
}
