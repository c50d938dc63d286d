use std::collections::BTreeMap;

use crate::support::Folder;

#[test]
fn tables_are_renamed_cleared_and_dropped_by_name_only() {
    let folder = Folder::new();
    folder.ok("add db -t a k 1 2 3 --sorted-values");
    folder.ok("add db -t b k 1 --map");
    for (arguments, cause) in [
        ("rename db a b", "already a table named \"b\""),
        ("rename db c d", "no table \"c\""),
        ("drop db c", "no table \"c\""),
        ("drop db", "<TABLE>"),
        ("clear db", "<TABLE>"),
        ("drop none a", "no database"),
    ] {
        let ran = folder.run(arguments);
        assert!(ran.status == 2 && ran.err.contains(cause), "{arguments}: {ran:?}");
    }
    folder.ok("rename db a c");
    assert_eq!(folder.sorted("get db -t c k"), ["1", "2", "3"]);
    assert_eq!(folder.run("clear db c --json").out, "{\"removed\":3}\n");
    assert_eq!(folder.run("clear db c").status, 1);
    assert_eq!(folder.run("drop db b").out, "dropped table \"b\" with 1 pair\n");
    assert_eq!(folder.sorted("tables db"), ["c\tmultimap\tstr\tstr\t0\t0\tsorted values"]);
    folder.ok("verify db");
}

#[test]
fn a_load_into_a_map_counts_as_if_it_went_pair_by_pair() {
    let folder = Folder::new();
    let mut model = BTreeMap::new();
    let mut random = fastrand::Rng::with_seed(1);
    for keys in [u32::MAX, 10_000, 10_000] {
        let pairs: Vec<_> = (0..20_000).map(|_| (random.u32(..keys), random.u8(..2))).collect();
        let text: String = pairs.iter().map(|(key, value)| format!("{key}\t{value}\n")).collect();
        folder.write("pairs.tsv", text);
        let mut added = 0;
        let mut replaced = 0;
        for (key, value) in pairs {
            let old = model.insert(key, value);
            added += u32::from(old != Some(value));
            replaced += u32::from(old.is_some_and(|old| old != value));
        }
        let report: serde_json::Value =
            folder.run("load db pairs.tsv --map --json --memory-budget 8M").out.parse().unwrap();
        let expected = serde_json::json!({ "added": added, "replaced": replaced, "already_present": 20_000 - added });
        assert_eq!(report, expected);
        let mut lines = Vec::from_iter(model.iter().map(|(key, value)| format!("{key}\t{value}")));
        lines.sort();
        assert!(folder.sorted("dump db") == lines);
    }
}
