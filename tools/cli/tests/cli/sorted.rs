//! Sorted tables and combinations of keys, against `BTreeMap` and `BTreeSet`.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::support::Folder;

/// A type of the command's, as a Rust value that sorts as it must.
trait Item: Ord + Clone {
    const TYPE: &str;
    fn random(random: &mut Rng) -> Self;
    fn text(&self) -> String;
    /// An argument for `--prefix` that this item has.
    fn prefix(&self) -> Option<String>;
    fn has_prefix(&self, prefix: &str) -> bool;
}

impl Item for i64 {
    const TYPE: &str = "i64";

    fn random(random: &mut Rng) -> Self {
        random.i64(-300..300) << (random.u8(..2) * 40)
    }

    fn text(&self) -> String {
        self.to_string()
    }

    fn prefix(&self) -> Option<String> {
        None
    }

    fn has_prefix(&self, _: &str) -> bool {
        unreachable!()
    }
}

impl Item for String {
    const TYPE: &str = "str";

    fn random(random: &mut Rng) -> Self {
        (0..random.usize(1..6)).map(|_| ['a', 'B', 'é', '9'][random.usize(..4)]).collect()
    }

    fn text(&self) -> String {
        self.clone()
    }

    fn prefix(&self) -> Option<String> {
        Some(self.chars().take(2).collect())
    }

    fn has_prefix(&self, prefix: &str) -> bool {
        self.starts_with(prefix)
    }
}

impl Item for (String, u16) {
    const TYPE: &str = "(str, u16)";

    fn random(random: &mut Rng) -> Self {
        ("ab".repeat(random.usize(1..5)), random.u16(200..300))
    }

    fn text(&self) -> String {
        format!("[\"{}\",{}]", self.0, self.1)
    }

    fn prefix(&self) -> Option<String> {
        Some(self.0.clone())
    }

    fn has_prefix(&self, prefix: &str) -> bool {
        self.0 == prefix
    }
}

#[track_caller]
fn assert_prints<'a, T: Item + 'a>(
    folder: &Folder,
    command: &str,
    items: impl IntoIterator<Item = &'a T>,
) {
    let expected: String = items.into_iter().map(|item| item.text() + "\n").collect();
    let ran = folder.run(command);
    assert_eq!(
        (ran.status, &ran.out),
        (i32::from(expected.is_empty()), &expected),
        "{command}: {}",
        ran.err
    );
}

/// Runs `command` with a random choice of the flags that select from `items`.
fn check_selection<T: Item>(folder: &Folder, command: &str, items: Vec<&T>, random: &mut Rng) {
    let mut command = command.to_owned();
    let mut items = items;
    if random.bool() {
        let from = T::random(random);
        command += &format!(" --from '{}'", from.text());
        items.retain(|&item| *item >= from);
    }
    if random.bool() {
        let to = T::random(random);
        command += &format!(" --to '{}'", to.text());
        items.retain(|&item| *item < to);
    }
    if let Some(prefix) = T::random(random).prefix().filter(|_| random.bool()) {
        command += &format!(" --prefix '{prefix}'");
        items.retain(|item| item.has_prefix(&prefix));
    }
    if random.bool() {
        command += " --reverse";
        items.reverse();
    }
    if random.bool() {
        let skip = random.usize(..20);
        command += &format!(" --skip {skip}");
        items.drain(..skip.min(items.len()));
    }
    if random.bool() {
        let limit = random.usize(..20);
        command += &format!(" --limit {limit}");
        items.truncate(limit);
    }
    assert_prints(folder, &command, items);
}

fn check_combinations<T: Item>(folder: &Folder, db: &str, sets: [(&T, &BTreeSet<T>); 3]) {
    let keys = sets.map(|(key, _)| format!("'{}'", key.text())).join(" ");
    let [a, b, c] = sets.map(|(_, values)| values);
    for (name, expected) in
        [("intersect", &(a & b) & c), ("union", &(a | b) | c), ("difference", &(a - b) - c)]
    {
        assert!(!expected.is_empty());
        let mut lines: Vec<_> = expected.iter().map(Item::text).collect();
        lines.sort();
        let command = format!("{name} {db} {keys}");
        assert_eq!(folder.sorted(&command), lines);
        assert_eq!(folder.ok(&format!("{command} --count")), format!("{}\n", lines.len()));
        if db != "plain" {
            assert_prints(folder, &command, &expected);
        }
    }
}

fn check_type<T: Item>() {
    let mut random = Rng::with_seed(1);
    let large: Vec<_> =
        BTreeSet::from_iter((0..9).map(|_| T::random(&mut random))).into_iter().collect();
    let mut model = BTreeMap::<T, BTreeSet<T>>::new();
    let mut rows = String::new();
    for _ in 0..2000 {
        let key = match random.bool() {
            true => large[random.usize(..3)].clone(),
            false => T::random(&mut random),
        };
        let value = T::random(&mut random);
        rows += &format!("{}\t{}\n", key.text(), value.text());
        model.entry(key).or_default().insert(value);
    }
    let folder = Folder::new();
    folder.write("in.tsv", rows);
    let load = format!("in.tsv --no-header --key-type '{0}' --value-type '{0}'", T::TYPE);
    folder.ok(&format!("load plain {load}"));
    folder.ok(&format!("load sorted {load} --sorted-keys --sorted-values"));
    folder.ok("backup plain converted");
    folder.ok("convert converted --sorted-values");
    folder.ok("convert converted --sorted-keys");
    folder.ok("freeze sorted frozen");

    let sets = [0, 1, 2].map(|at| (&large[at], &model[&large[at]]));
    check_combinations(&folder, "plain", sets);
    for db in ["sorted", "converted", "frozen"] {
        check_combinations(&folder, db, sets);
        assert_prints(&folder, &format!("keys {db}"), model.keys());
        for _ in 0..15 {
            let (key, values) = sets[random.usize(..3)];
            let get = format!("get {db} '{}'", key.text());
            check_selection(&folder, &get, values.iter().collect(), &mut random);
            check_selection(&folder, &format!("keys {db}"), model.keys().collect(), &mut random);
        }
    }
    folder.ok("convert sorted --unsorted-keys --unsorted-values");
    assert_eq!(folder.ok("tables sorted"), folder.ok("tables plain"));
    assert_eq!(folder.sorted("dump sorted --json"), folder.sorted("dump plain --json"));
}

#[test]
fn signed_numbers() {
    check_type::<i64>();
}

#[test]
fn text() {
    check_type::<String>();
}

#[test]
fn tuples() {
    check_type::<(String, u16)>();
}

#[test]
fn an_order_that_is_missing_is_an_error_that_says_how_to_get_it() {
    let folder = Folder::new();
    folder.ok("add db k a b");
    for flag in ["--from a", "--to b", "--prefix a", "--reverse", "--skip 1"] {
        folder.fails(&format!("get db k {flag}"), "sheaf convert --sorted-values");
        folder.fails(&format!("get db absent {flag}"), "sheaf convert --sorted-values");
        folder.fails(&format!("keys db {flag}"), "sheaf convert --sorted-keys");
    }
    folder.fails("add db k c --sorted-values", "sheaf convert --sorted-values");
    folder.fails("add db k c --sorted-keys", "sheaf convert --sorted-keys");
    folder.fails("convert db", "--sorted-values");
    assert_eq!(folder.ok("get db k --limit 1").lines().count(), 1);

    folder.ok("add map k v --map --sorted-keys");
    assert_eq!(folder.ok("keys map --from a --json"), "{\"key\":\"k\",\"count\":1}\n");
    folder.fails("get map k --reverse", "is a map");
    folder.fails("union map k l", "is a map");
    folder.fails("convert map --sorted-values", "a map's values");
}

#[test]
fn what_is_too_long_to_sort_changes_nothing() {
    let folder = Folder::new();
    folder.write("in.tsv", format!("a\tb\nk\t{}\nc\td\n", "v".repeat(1025)));
    folder.fails("load new in.tsv --sorted-values", "line 2");
    assert!(!folder.path("new").exists());
    folder.ok("load db in.tsv");
    folder.fails("convert db --sorted-values", "the limit is 1024");
    assert_eq!(folder.ok("tables db"), "main\tmultimap\tstr\tstr\t3\t3\n");
}

#[test]
fn prefixes_of_other_types() {
    let folder = Folder::new();
    folder.ok(r#"add db k --sorted-values --value-type '(u8, str, str)' '[1,"a","xy"]' '[1,"a","z"]' '[1,"ab","x"]' '[2,"a","x"]'"#);
    for (prefix, count) in
        [("1", 3), ("[1]", 3), (r#"[1,"a"]"#, 2), (r#"[1,"a","x"]"#, 1), ("[]", 4)]
    {
        assert_eq!(folder.ok(&format!("get db k --prefix '{prefix}'")).lines().count(), count);
    }
    folder.fails("get db k --prefix a", "bad prefix");
    folder.fails("get db k --prefix [1,2,3,4]", "only 3 fields");
    folder.ok("add numbers 1 --key-type u8 --sorted-keys v");
    folder.fails("keys numbers --prefix 1", "use --from and --to");
    folder.ok("add bytes --hex --sorted-values 00 ff00 ff01 fe");
    assert_eq!(folder.ok("get bytes --hex 00 --prefix ff"), "ff00\nff01\n");
}

#[test]
fn the_layout_is_shown_and_survives_copies_and_dumps() {
    let folder = Folder::new();
    for (name, flags) in [
        ("a", ""),
        ("b", "--sorted-keys"),
        ("c", "--sorted-values"),
        ("d", "--sorted-keys --sorted-values"),
    ] {
        folder.ok(&format!("add db -t {name} --key-type bytes --value-type bytes {flags} k v"));
    }
    let tables = "a\tmultimap\tbytes\tbytes\t1\t1\n\
                  b\tmultimap\tbytes\tbytes\t1\t1\tsorted keys\n\
                  c\tmultimap\tbytes\tbytes\t1\t1\tsorted values\n\
                  d\tmultimap\tbytes\tbytes\t1\t1\tsorted keys, sorted values\n";
    assert!(folder.ok("stats db -t c").contains("c: multimap of bytes to bytes, sorted values\n"));
    assert!(
        folder.ok("stats db -t c --json").contains(r#""sorted_keys":false,"sorted_values":true"#)
    );
    let dump = |name| folder.ok(&format!("dump db -t {name} --format mdb"));
    folder.write("out.mdb", ["a", "b", "c", "d"].map(dump).concat());
    for step in [
        "load loaded out.mdb",
        "compact db",
        "backup db copy",
        "salvage db salvaged",
        "freeze db frozen",
        "thaw frozen thawed",
        "salvage frozen unfrozen",
    ] {
        folder.ok(step);
    }
    for db in ["db", "loaded", "copy", "salvaged", "frozen", "thawed", "unfrozen"] {
        assert_eq!(folder.ok(&format!("tables {db}")), tables, "{db}");
    }
    // A table that exists takes the pairs of any dump, and keeps its own layout.
    folder.ok("convert loaded -t d --unsorted-values");
    folder.ok("load loaded out.mdb");
    assert!(folder.ok("tables loaded").ends_with("1\tsorted keys\n"));
}
