//! `freeze` and `thaw`, and the other commands on frozen files.

use crate::support::{Folder, many_pairs};

#[track_caller]
fn assert_same_output(folder: &Folder, commands: &[&str]) {
    for command in commands {
        let [live, frozen] =
            ["db", "frozen"].map(|file| folder.sorted(&command.replace('@', file)));
        assert_eq!(frozen, live, "{command}");
    }
}

#[test]
fn reading_commands_read_a_frozen_file_and_writing_ones_refuse() {
    let folder = Folder::new();
    folder.write("pairs.tsv", many_pairs(3_000));
    folder.ok("load db pairs.tsv");
    let report = folder.ok("freeze db frozen --memory-budget 1M --json");
    let bytes = folder.path("frozen").metadata().unwrap().len();
    assert_eq!(report.trim(), format!(r#"{{"bytes":{bytes}}}"#));
    let reads = [
        "get @ key7",
        "count @",
        "has @ key7 value107",
        "keys @",
        "tables @",
        "dump @",
        "verify @",
    ];
    assert_same_output(&folder, &reads);
    assert!(folder.ok("stats frozen").contains(&bytes.to_string()));

    let before = folder.files();
    for command in ["add @ k v", "remove @ k v", "remove-all @ k", "load @ pairs.tsv", "compact @"]
    {
        folder.fails(&command.replace('@', "frozen"), "is a frozen file");
    }
    folder.fails("freeze db frozen", "already exists");
    folder.fails("thaw frozen db", "already exists");
    folder.fails("freeze absent target", "absent");
    folder.fails("freeze db absent/target", "absent");
    assert_eq!(folder.files(), before);

    folder.ok("thaw frozen thawed");
    assert_eq!(folder.sorted("dump thawed"), folder.sorted("dump db"));
    folder.ok("add thawed k v");
}

#[test]
fn a_frozen_index_is_searched_and_a_thawed_one_updated() {
    let folder = Folder::new();
    folder.write("a.txt", "the quick brown fox ".repeat(50));
    folder.write("b.txt", "a brown and quick dog");
    folder.ok("index db a.txt b.txt");
    folder.ok("freeze db frozen");
    let searches = [
        "search @ quick --json",
        "search @ '\"quick brown\"'",
        "search @ 'bro* -fox'",
        "analyze @ Fox",
    ];
    assert_same_output(&folder, &searches);
    folder.fails("index frozen a.txt", "is a frozen file");
    folder.fails("forget frozen a.txt", "is a frozen file");

    folder.ok("thaw frozen thawed");
    folder.ok("forget thawed a.txt");
    assert_eq!(folder.ok("search thawed quick --ids"), "b.txt\n");
}

#[test]
#[ignore = "needs SHEAF_TEST_CORPUS"]
fn the_frozen_kernel_documentation_is_small_and_gives_the_same_results() {
    // What tantivy takes for this corpus, with positions.
    const TANTIVY_BYTES: u64 = 9_200_000;
    let corpus = std::env::var("SHEAF_TEST_CORPUS").expect("SHEAF_TEST_CORPUS names the corpus");
    let folder = Folder::new();
    folder.ok(&format!("index db {}", shlex::try_quote(&corpus).unwrap()));
    folder.ok("freeze db frozen");
    let bytes = folder.path("frozen").metadata().unwrap().len();
    assert!(bytes <= TANTIVY_BYTES * 5 / 4, "{bytes} bytes");
    let queries = ["the", "'\"page cache\"'", "'sched* -cpu'", "内核", "'mutex OR spinlock'"];
    let searches = queries.map(|query| format!("search @ {query} --all --json"));
    assert_same_output(&folder, &searches.each_ref().map(String::as_str));
    folder.ok("verify frozen");
}
