use crate::support::{Folder, many_pairs};

#[test]
fn every_format_is_recognised_on_standard_input() {
    for input in [
        "007\t1\n007\t2\n8\t1.50\n",
        "\u{feff}key,value\r\n007,1\r\n007,2\r\n8,1.50\r\n",
        "Export\n\nvalue;note;key\n1;a;007\n2;b;007\n1.50;c;8\n",
        "% a graph\n007 1 0.5\n# more\n007   2\n\n8\t1.50\n",
        "% a table\nkey,value\n007,1\n% in two, parts\n007,2\n8,1.50\n",
        "From To\n007\t1\n007\t2\n8\t1.50\n",
        "007::1::Red Kite, The\n007::2::\"Blue\" Door\n8::1.50::x\n",
        "[[\"007\", 1], [\"007\", 2], [8, 1.50]]",
        "[\n {\"key\": \"007\",\n  \"value\": [1, 2]},\n {\"key\": 8, \"value\": 1.50, \"w\": NaN}\n]\n",
        "%%MatrixMarket matrix coordinate\n9 9 3\n007 1\n007 2\n8 1.50\n",
        "{\"key\":\"007\",\"value\":[1,\"2\"]}\n[8,1.50]\n",
        "VERSION=3\nformat=print\ndupsort=1\nHEADER=END\n 007\n 1\n 007\n \\32\n 8\n 1.50\nDATA=END\n",
    ] {
        let folder = Folder::new();
        let ran = folder.run_with("load db -", input);
        assert_eq!(ran.out, "added 3 pairs\n", "{input:?}: {ran:?}");
        assert_eq!(folder.sorted("dump db"), ["007\t1", "007\t2", "8\t1.50"], "{input:?}");
    }
}

#[test]
fn backslashes_and_quotes_in_plain_tsv_are_text() {
    let folder = Folder::new();
    folder.write("in.tsv", "k\tC:\\new\\table\nk\t\"Hi\" she said\nk\t\"quoted\"\n");
    folder.ok("load db in.tsv");
    assert_eq!(folder.sorted("get db k"), ["\"Hi\" she said", "C:\\new\\table", "quoted"]);
    folder.ok("load exact in.tsv --verbatim");
    assert_eq!(folder.run("has exact k '\"quoted\"'").status, 0);
}

#[test]
fn a_bad_line_is_named_and_nothing_changes() {
    let folder = Folder::new();
    let good = many_pairs(20_000);
    folder.ok("add db old pair");
    for (name, content, message) in [
        ("short.tsv", format!("{good}lonely\n"), "short.tsv: line 20001: no field 2"),
        ("long.tsv", format!("{good}{}\tv\nk\tv\n", "k".repeat(1 << 20)), "long.tsv: line 20001: "),
        (
            "bytes.tsv",
            "a\tb\nc\t$'\\xff'\n".to_owned(),
            "line 2: the value $'\\xff' does not fit the type str",
        ),
        ("null.jsonl", "[1,2]\n[1,null]\n".to_owned(), "null.jsonl: line 2: bad value"),
        ("named.jsonl", "{\"a\":1,\"b\":2}\n".to_owned(), "--key-field"),
        ("array.json", "[[1,2],\n[3,4]\n".to_owned(), "line 3: the file ends before the array"),
        ("wide.edges", "1 ".repeat((1 << 20) + 1), "line 1: more than the limit of 1048576 fields"),
        ("page", "<!DOCTYPE html>\n<p>a b</p>\n".to_owned(), "a web page, not pairs"),
        ("unsure.csv", "ann,cook\nbob,pilot\n".to_owned(), "no-header"),
        (
            "cut.mdb",
            "VERSION=3\nHEADER=END\n 61\n 62\n".to_owned(),
            "cut.mdb: line 5: the file ends before DATA=END",
        ),
    ] {
        folder.write(name, content);
        let names: Vec<_> = folder.files().into_keys().collect();
        folder.fails(&format!("load db {name}"), message);
        folder.fails(&format!("load new {name}"), message);
        assert_eq!(folder.ok("dump db"), "old\tpair\n");
        assert_eq!(Vec::from_iter(folder.files().into_keys()), names);
    }
    folder.fails("load db long.tsv --line-limit 1K", "limit of 1024 bytes");
    folder.ok("verify db");
}

#[test]
fn any_bytes_survive_dump_and_load() {
    let folder = Folder::new();
    let mut random = fastrand::Rng::with_seed(1);
    let mut hex =
        || (0..random.usize(..40)).map(|_| format!("{:02x}", random.u8(..))).collect::<String>();
    folder
        .write("in.tsv", (0..2000).map(|_| format!("{}\t{}\n", hex(), hex())).collect::<String>());
    folder.ok("load db in.tsv --hex --no-header");
    for format in ["tsv", "csv", "jsonl", "mdb"] {
        folder.write("dumped", folder.ok(&format!("dump db --format {format}")));
        folder.ok(&format!("load {format} dumped --key-type bytes --value-type bytes"));
        assert_eq!(
            folder.sorted(&format!("dump {format} --hex --json")),
            folder.sorted("dump db --hex --json")
        );
    }
}

#[test]
fn csv_formulas_stay_text() {
    let folder = Folder::new();
    folder.ok("add db -1.5 =A1");
    assert_eq!(folder.ok("dump db --format csv"), "key,value\n-1.5,$'=A1'\n");
    assert_eq!(folder.ok("dump db --format csv --keep-formulas"), "key,value\n-1.5,=A1\n");
}

#[test]
fn a_row_with_an_empty_field_is_loaded_and_reported() {
    let ran = Folder::new().run_with("load db -", "key,value\na,b\nTotal,\n");
    assert!(ran.out == "added 2 pairs\n" && ran.err.contains("the first on line 3"), "{ran:?}");
}

#[test]
fn a_guessed_encoding_is_reported() {
    let folder = Folder::new();
    let ran = folder.run_with("load db -", b"caf\xe9\tcr\xe8me br\xfbl\xe9e\n");
    assert!(ran.err.contains("windows-1252") && ran.err.contains("encoding option"), "{ran:?}");
    assert_eq!(folder.ok("get db café"), "crème brûlée\n");
}
