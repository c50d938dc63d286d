//! The lines that the examples in the reference have in common.

/// Opens an example's code block with what it works on, or ends it.
macro_rules! example {
    (db) => {
        "```
# use sheafdb::{Database, MapDef, MultimapDef, Result};
let db = Database::in_memory()?;"
    };
    (txn) => {
        "```
# use sheafdb::{MapDef, MultimapDef, Result};
# let txn = sheafdb::Database::in_memory()?.begin_write()?;"
    };
    (tags) => {
        concat!(
            example!(txn),
            r#"
# let mut tags = txn.open_multimap(MultimapDef::<&str, u64>::new("tags"))?;
tags.extend([("cat", 1), ("cat", 2), ("dog", 2)])?;"#
        )
    };
    (days) => {
        concat!(
            example!(txn),
            r#"
let sorted = MultimapDef::<&str, u32>::new("days").sorted_keys().sorted_values();
let mut days = txn.open_multimap(sorted)?;
days.extend([("rain", 30), ("rain", 4), ("rain", 17), ("wind", 17)])?;"#
        )
    };
    (ages) => {
        concat!(
            example!(txn),
            r#"
# let mut ages = txn.open_map(MapDef::<&str, u8>::new("ages").sorted_keys())?;
ages.extend([("ada", 36), ("bob", 20)])?;"#
        )
    };
    (raw) => {
        concat!(
            example!(txn),
            r#"
txn.open_map(MapDef::<&str, u8>::new("ages"))?.extend([("ada", 36), ("bob", 20)])?;
let mut table = txn.open_raw_table("ages")?;"#
        )
    };
    (snapshot) => {
        r#"```
# use sheafdb::{Database, MapDef, MultimapDef, Result};
# const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
# const AGES: MapDef<&str, u8> = MapDef::new("ages");
# let db = Database::in_memory()?;
let txn = db.begin_write()?;
txn.open_multimap(TAGS)?.extend([("cat", 1), ("cat", 2), ("dog", 2)])?;
txn.open_map(AGES)?.insert("ada", 36)?;
txn.commit()?;

let txn = db.begin_read()?;"#
    };
    (end) => {
        "# Ok::<(), sheafdb::Error>(())
```"
    };
}
