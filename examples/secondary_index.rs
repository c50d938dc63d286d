//! A secondary index: a multimap from city to customer, kept in step with a map of the customers.
//!
//! `cargo run --example secondary_index`

use sheafdb::{Database, MapDef, MultimapDef, Result, Transaction, WriteTransaction};

/// From a customer's number to their name and city.
const CUSTOMERS: MapDef<u32, (&str, &str)> = MapDef::new("customers");
const BY_CITY: MultimapDef<&str, u32> = MultimapDef::new("customers by city");

/// Stores a customer or, given none, deletes them.
fn put(txn: &WriteTransaction, number: u32, customer: Option<(&str, &str)>) -> Result<()> {
    let mut customers = txn.open_map(CUSTOMERS)?;
    let mut by_city = txn.open_multimap(BY_CITY)?;
    if let Some((_, old_city)) = customers.get(number)? {
        by_city.remove(&old_city, number)?;
    }
    match customer {
        Some((name, city)) => {
            customers.insert(number, (name, city))?;
            by_city.add(city, number)?
        }
        None => customers.remove(number)?,
    };
    Ok(())
}

/// Works in both kinds of transaction.
fn names_in(txn: &impl Transaction, city: &str) -> Result<Vec<String>> {
    let customers = txn.open_map(CUSTOMERS)?;
    let by_city = txn.open_multimap(BY_CITY)?;
    let mut names = Vec::new();
    for number in by_city.get_all(city)? {
        names.extend(customers.get(number?)?.map(|(name, _)| name.into_owned()));
    }
    names.sort();
    Ok(names)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let db = Database::create(folder.path().join("shop.sheaf"))?;

    let txn = db.begin_write()?;
    put(&txn, 1, Some(("Harbour Books", "Lisbon")))?;
    put(&txn, 2, Some(("Corner Bakery", "Lisbon")))?;
    put(&txn, 3, Some(("North Cycles", "Oslo")))?;
    txn.commit()?;

    // A transaction reads its own changes, and dropping it undoes them in both tables.
    let txn = db.begin_write()?;
    put(&txn, 3, None)?;
    assert!(names_in(&txn, "Oslo")?.is_empty());
    drop(txn);

    let txn = db.begin_write()?;
    put(&txn, 2, Some(("Corner Bakery", "Oslo")))?;
    txn.commit()?;

    let in_oslo = names_in(&db.begin_read()?, "Oslo")?;
    println!("in Oslo: {}", in_oslo.join(", "));
    assert_eq!(in_oslo, ["Corner Bakery", "North Cycles"]);
    Ok(())
}
