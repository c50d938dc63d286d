//! Getting data out of a database that is damaged or lacks its log.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::support::{Folder, many_pairs};

const PAGE_BYTES: usize = 4096;

fn pairs_of(folder: &Folder, db: &str) -> BTreeSet<String> {
    folder.sorted(&format!("dump {db}")).into_iter().collect()
}

#[test]
fn a_sound_database_is_copied_whole() {
    let folder = Folder::new();
    folder.run_with("load db -", many_pairs(300));
    let report = folder.ok("salvage db copy");
    assert_eq!(report, "table \"main\": saved 300 pairs and 100 keys\ncopy has all of db\n");
    assert_eq!(pairs_of(&folder, "copy"), pairs_of(&folder, "db"));
    folder.fails("salvage db copy", "already exists");
    folder.fails("salvage absent other", "no database");
}

#[test]
fn the_report_accounts_for_what_a_bad_page_costs() {
    for layout in ["", "--sorted-keys --sorted-values"] {
        let folder = Folder::new();
        folder.run_with(&format!("load db - {layout}"), many_pairs(20_000));
        let all = pairs_of(&folder, "db");
        let sound = fs::read(folder.path("db")).unwrap();
        let mut losses = 0;
        for eighth in 2..8 {
            let mut bytes = sound.clone();
            bytes[sound.len() / PAGE_BYTES * eighth / 8 * PAGE_BYTES + 100] ^= 1;
            folder.write("bad", &bytes);
            let ran = folder.run(&format!("salvage bad copy{eighth} --json"));
            assert!(fs::read(folder.path("bad")).unwrap() == bytes);
            let report: Value = serde_json::from_str(&ran.out).unwrap();
            let Some(table) = report["tables"].get(0) else {
                assert_eq!((ran.status, &report["whole"]), (3, &false.into()));
                continue;
            };
            let saved = pairs_of(&folder, &format!("copy{eighth}"));
            let lost: Vec<_> = all.difference(&saved).collect();
            assert!(saved.is_subset(&all));
            assert_eq!([&table["pairs"], &table["lost_pairs"]], [saved.len(), lost.len()]);
            assert_eq!(table["sorted_values"], !layout.is_empty());
            assert_eq!(ran.status, if lost.is_empty() { 0 } else { 3 });
            for key in table["damaged_keys"].as_array().unwrap() {
                let start = format!("{}\t", key.as_str().unwrap());
                assert!(lost.iter().any(|pair| pair.starts_with(&start)), "{key}");
            }
            if !lost.is_empty() {
                losses += 1;
                let text = folder.run(&format!("salvage bad again{eighth}")).out;
                assert!(text.contains(&format!("lost {} pair", lost.len())), "{text}");
                assert!(text.starts_with(&format!("{}\n", report["damage"][0].as_str().unwrap())));
            }
        }
        assert!(losses > 0);
    }
}

#[test]
fn without_its_log_a_database_gives_an_earlier_commit_unless_it_had_a_checkpoint() {
    let folder = Folder::new();
    folder.ok("add db k 1");
    folder.ok("add db k 2 --relaxed");
    fs::copy(folder.path("db"), folder.path("moved")).unwrap();
    folder.fails("count moved", "bring the log along");
    let ran = folder.run("salvage moved copy");
    let says = |words| ran.out.contains(words);
    assert!(ran.status == 3 && says("moved-log is missing") && says("earlier commit"), "{ran:?}");
    assert_eq!(folder.ok("get copy k"), "1\n");

    assert_eq!(folder.ok("checkpoint db --json"), "{\"complete\":true}\n");
    fs::copy(folder.path("db"), folder.path("whole")).unwrap();
    assert_eq!(folder.sorted("get whole k"), ["1", "2"]);
}
