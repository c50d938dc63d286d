//! Moving pairs to LMDB and back with its own tools, from the package `lmdb-utils`.

use std::process::Command;

use crate::support::{Folder, many_pairs};

fn lmdb(folder: &Folder, tool: &str, arguments: &[&str]) -> Vec<u8> {
    let output = Command::new(tool).current_dir(folder.path("")).arg("-n").args(arguments).output();
    let output = output.expect("lmdb-utils is installed");
    // mdb_load can print an error and still exit with 0.
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "{tool}: {complaints}");
    output.stdout
}

#[test]
#[ignore = "needs lmdb-utils"]
fn a_round_trip_through_lmdb_keeps_every_table() {
    let folder = Folder::new();
    let bytes: String =
        (0..=255).map(|byte| format!("$'k\\x{byte:02x}'\t$'\\\\\\x{byte:02x}'\n")).collect();
    let numbers: String = (0..5000).map(|n| format!("{}\t{}\n", n % 300, n * 7919)).collect();
    let tables = [
        ("bytes", bytes + &many_pairs(50_000), "--key-type bytes --value-type bytes"),
        (
            "map",
            format!("k\t{}\nempty\t\n", "long".repeat(999)),
            "--key-type bytes --value-type bytes --map",
        ),
        ("numbers", numbers, "--key-type u32 --value-type u64"),
    ];
    let mut sections = String::new();
    for (name, content, flags) in &tables {
        folder.write("in.tsv", content);
        folder.ok(&format!("load db in.tsv -t {name} {flags}"));
        sections += &folder.ok(&format!("dump db -t {name} --format mdb"));
    }
    folder.write("out.mdb", sections);
    lmdb(&folder, "mdb_load", &["-f", "out.mdb", "env"]);
    folder.write("back.mdb", lmdb(&folder, "mdb_dump", &["-a", "env"]));
    folder.fails("load back back.mdb -t one", "several databases");
    folder.ok("load back back.mdb");
    assert_eq!(folder.ok("tables back"), folder.ok("tables db"));
    for (name, ..) in tables {
        let pairs = |db| folder.sorted(&format!("dump {db} -t {name} --json"));
        assert_eq!(pairs("back"), pairs("db"), "{name}");
    }
}

#[test]
#[ignore = "needs lmdb-utils"]
fn lmdb_takes_a_sorted_table_and_flags_bring_the_order_back() {
    let folder = Folder::new();
    folder.ok("add db -t links --sorted-keys --sorted-values k c a b");
    folder.ok("add db -t names --map k v");
    let dump = |name| folder.ok(&format!("dump db -t {name} --format mdb"));
    folder.write("out.mdb", dump("links") + &dump("names"));
    lmdb(&folder, "mdb_load", &["-f", "out.mdb", "env"]);
    folder.write("back.mdb", lmdb(&folder, "mdb_dump", &["-a", "env"]));
    folder.ok("load back back.mdb --sorted-keys --sorted-values");
    assert_eq!(folder.ok("get back -t links k --reverse"), "c\nb\na\n");
    assert_eq!(folder.ok("keys back -t names --prefix k"), "k\n");
}

#[test]
#[ignore = "needs lmdb-utils"]
fn the_main_database_comes_back_in_the_printable_format() {
    let folder = Folder::new();
    folder.ok("add db 'é 1' 'a\tb' ' c '");
    folder.write("out.mdb", folder.ok("dump db --format mdb"));
    lmdb(&folder, "mdb_load", &["-f", "out.mdb", "env"]);
    folder.write("back.mdb", lmdb(&folder, "mdb_dump", &["-p", "env"]));
    folder.ok("load back back.mdb");
    assert_eq!(folder.sorted("get back 'é 1'"), [" c ", "$'a\\tb'"]);
}
