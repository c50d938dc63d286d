use std::collections::BTreeSet;

use sheafdb::{Database, MapDef, MultimapDef};

use crate::support::{Folder, many_pairs};

#[test]
fn random_commands_agree_with_a_set_of_pairs() {
    let folder = Folder::new();
    let mut model = BTreeSet::from([(0, 0)]);
    let mut random = fastrand::Rng::with_seed(1);
    folder.ok("add db 0 0 --key-type i8 --value-type i64");
    for _ in 0..150 {
        let key = random.i8(-1..2);
        let value = random.i64(-2..3);
        let count = model.iter().filter(|pair| pair.0 == key).count();
        let (arguments, found) = match random.u8(..8) {
            0..3 => {
                model.insert((key, value));
                (format!("add db {key} {value} --relaxed"), true)
            }
            3 => (format!("remove db {key} {value}"), model.remove(&(key, value))),
            4 => {
                model.retain(|pair| pair.0 != key);
                (format!("remove-all db {key}"), count > 0)
            }
            5 => (format!("has db {key} {value}"), model.contains(&(key, value))),
            6 => (format!("has db {key}"), count > 0),
            _ => {
                assert_eq!(folder.run(&format!("count db {key}")).out, format!("{count}\n"));
                (format!("get db {key}"), count > 0)
            }
        };
        assert_eq!(folder.run(&arguments).status, i32::from(!found), "{arguments}");
    }
    let expected: BTreeSet<_> =
        model.iter().map(|(key, value)| format!("{key}\t{value}")).collect();
    assert_eq!(folder.sorted("dump db"), Vec::from_iter(expected));
    folder.ok("verify db");
}

#[test]
fn the_library_and_the_command_read_each_other() {
    type Event = ([u8; 2], &'static [u8], u128);
    const EVENTS: MultimapDef<(&str, i16), Event> = MultimapDef::new("events");
    const NAMES: MapDef<u32, &str> = MapDef::new("names");
    let folder = Folder::new();
    folder.ok(r#"add db '["é",-2]' '["00ff","x",7]' -t events --key-type '(str,i16)' --value-type '([u8;2],bytes,u128)'"#);
    let db = Database::open(folder.path("db")).unwrap();
    let txn = db.begin_write().unwrap();
    assert!(txn.open_multimap(EVENTS).unwrap().contains(("é", -2), ([0, 0xff], b"x", 7)).unwrap());
    txn.open_map(NAMES).unwrap().insert(258, "Ann").unwrap();
    txn.commit().unwrap();
    db.close().unwrap();
    assert_eq!(folder.ok("dump db -t names"), "258\tAnn\n");
    assert_eq!(folder.ok("get db -t names --hex 02010000"), "416e6e\n");
    folder.fails("count db", r#"among "events", "names""#);
}

#[test]
fn a_relaxed_change_stays_in_the_log_until_the_next_durable_one() {
    let folder = Folder::new();
    folder.ok("add db k 1 --relaxed");
    folder.ok("add db k 2 --relaxed");
    assert!(folder.path("db-log").exists());
    assert_eq!(folder.sorted("get db k"), ["1", "2"]);
    folder.ok("remove db k 1");
    assert_eq!(Vec::from_iter(folder.files().into_keys()), ["db"]);
    assert_eq!(folder.ok("get db k"), "2\n");
}

#[test]
fn maps_hold_one_value_a_key() {
    let folder = Folder::new();
    folder.ok("add db k old --map");
    assert_eq!(folder.ok("add db k new"), "added 1 pair, replacing 1 value\n");
    folder.fails("add db k a b", "one value a key");
    assert_eq!([folder.run("remove db k old").status, folder.run("has db k new").status], [1, 0]);
    assert_eq!(folder.ok("keys db --top 5"), "k\t1\n");
    folder.ok("remove db k new");
    assert_eq!(folder.ok("count db"), "0\n");
}

#[test]
fn the_default_table_is_the_only_one_then_main_then_postings() {
    let folder = Folder::new();
    folder.ok("add db k other -t other");
    assert_eq!(folder.ok("get db k"), "other\n");
    folder.ok("add db k postings -t postings");
    assert_eq!(folder.ok("get db k"), "postings\n");
    folder.fails("remove-all db k", "--table");
    folder.ok("add db k main -t main");
    assert_eq!(folder.ok("get db k"), "main\n");
    folder.fails("get db k -t absent", "no table \"absent\"");
    folder.fails("add db 1 1 --key-type u8", "has str keys, not u8");
}

#[test]
fn only_add_and_load_create_a_database_and_other_files_are_left_alone() {
    let folder = Folder::new();
    folder.write("notes.txt", "not a database\n");
    let before = folder.files();
    for command in [
        "get @ k",
        "count @",
        "has @ k",
        "keys @",
        "tables @",
        "dump @",
        "stats @",
        "verify @",
        "compact @",
        "backup @ copy",
        "remove @ k v",
        "remove-all @ k",
    ] {
        folder.fails(&command.replace('@', "absent"), "absent");
        folder.fails(&command.replace('@', "notes.txt"), "not a Sheaf database");
    }
    folder.fails("add absent/db k v", "no such folder");
    folder.fails("add notes.txt k v", "not a Sheaf database");
    folder.fails("add absent k v --value-type u8", "\"v\" is not of type u8");
    assert_eq!(folder.files(), before);
}

#[test]
fn control_characters_are_never_printed() {
    let folder = Folder::new();
    let nasty = "a\x1b[2J\u{9b}\x7f\u{202e}";
    folder.ok(&format!("add db '{nasty}' '{nasty}' -t '{nasty}'"));
    let get = format!("get db '{nasty}'");
    for command in [
        &get,
        "keys db",
        "tables db",
        "stats db",
        "dump db",
        "dump db --format csv",
        "get db k -t x",
    ] {
        for json in ["", " --json"] {
            let ran = folder.run(&format!("{command}{json}"));
            let printed = ran.out + &ran.err;
            assert!(
                !printed.is_empty() && !printed.contains(['\x1b', '\u{9b}', '\x7f', '\u{202e}']),
                "{printed:?}"
            );
        }
    }
    let pair: serde_json::Value = folder.ok(&format!("{get} --json")).parse().unwrap();
    assert_eq!(pair["value"], nasty);
}

#[test]
fn compact_and_backup_keep_the_pairs_and_verify_sees_damage() {
    let folder = Folder::new();
    folder.write("in.tsv", many_pairs(20_000));
    folder.ok("load db in.tsv");
    (1..100)
        .step_by(2)
        .for_each(|key| drop(folder.ok(&format!("remove-all db key{key} --relaxed"))));
    let pairs = folder.sorted("dump db");
    let sizes: serde_json::Value = folder.ok("compact db --json").parse().unwrap();
    assert!(sizes["bytes_after"].as_u64() < sizes["bytes_before"].as_u64(), "{sizes}");
    folder.ok("backup db copy");
    folder.fails("backup db copy", "already exists");
    assert_eq!(folder.sorted("dump copy"), pairs);

    let stats: serde_json::Value = folder.ok("stats copy --json").parse().unwrap();
    assert_eq!(
        stats["tables"][0]["values_per_key"],
        serde_json::json!([{ "from": 128, "to": 255, "keys": 50 }])
    );

    let mut bytes = std::fs::read(folder.path("copy")).unwrap();
    let at = bytes.windows(10).position(|window| window == b"value19998").unwrap();
    bytes[at] ^= 1;
    folder.write("copy", bytes);
    folder.fails("verify copy", "damaged");
}

#[test]
fn a_backup_to_standard_output_is_a_database_unless_it_is_cut() {
    let folder = Folder::new();
    // More pages than one page of checksums covers, and some of them only in the log.
    let pairs: String = (0..5000).map(|n| format!("{n}\t{n}{}\n", "v".repeat(1000))).collect();
    folder.run_with("load db -", pairs);
    folder.ok("add db late pair --relaxed");
    folder.ok("freeze db frozen");
    for source in ["db", "frozen"] {
        folder.shell(&format!("sheaf backup {source} - | cat > copy; head -c -4096 copy > cut"));
        folder.ok("verify copy");
        assert!(folder.sorted("dump copy") == folder.sorted("dump db"));
        assert_eq!(folder.run("count cut").status, 2);
    }
    let unread = folder.shell("(sheaf backup db - || echo status $? >&2) | true");
    assert!(unread.contains("status 2"), "{unread}");
    folder.fails("freeze db -", "only `backup`");
}
