//! `lookup` and `load --remove` give what the file's own lines say.

use std::fmt::Write;

use crate::support::Folder;

fn lines(pairs: impl Iterator<Item = (u32, u32)>) -> String {
    pairs.fold(String::new(), |mut text, (key, value)| {
        writeln!(text, "{key}\t{value}").expect("a string takes any text");
        text
    })
}

#[test]
fn many_keys_and_pairs_are_looked_up_and_removed() {
    let folder = Folder::new();
    let all = || (0..30_000).map(|value| (value % 10_000, value));
    folder.write("all.tsv", lines(all()));
    folder.write("some.tsv", lines(all().map(|(key, value)| (key, value + value % 2))));
    folder.write("keys", "7\r\n\r\n10000\r\n3\r\n");
    let even = lines(all().filter(|(_, value)| value % 2 == 0));
    assert_eq!(folder.shell("sheaf load db all.tsv"), "added 30000 pairs\n");
    assert_eq!(folder.shell("sheaf lookup db keys --count"), "7\t3\n10000\t0\n3\t3\n");
    let of_keys = [7, 3].into_iter().flat_map(|key| all().filter(move |pair| pair.0 == key));
    assert_eq!(folder.shell("sheaf lookup db keys"), lines(of_keys));
    assert!(folder.shell("sheaf lookup db some.tsv --pairs") == even);
    assert_eq!(folder.shell("sheaf load db some.tsv --remove"), "removed 15000 pairs\n");
    assert_eq!(folder.shell("sheaf lookup db some.tsv --pairs || echo $?"), "1\n");
    assert_eq!(folder.shell("sheaf count db"), "15000\n");

    let refusal = folder.shell("sheaf lookup db keys --pairs || echo $?");
    assert!(refusal.contains("keys: line 1: no tab") && refusal.ends_with("2\n"), "{refusal}");
    assert!(folder.shell("sheaf load missing some.tsv --remove || ls").contains("no database"));
    assert!(!folder.path("missing").exists());
}

#[test]
fn a_map_answers_too_and_odd_keys_come_back() {
    let folder = Folder::new();
    folder.shell("sheaf add db --map \"$(printf 'a\\tb')\" 1; sheaf add db c 2");
    let found = folder.shell("sheaf keys db | sort | sheaf lookup db - | tee found");
    assert_eq!(found, "$'a\\tb'\t1\nc\t2\n");
    assert_eq!(folder.shell("sheaf lookup db found --pairs"), found);
    assert_eq!(folder.shell("printf 'c\\t3\\n' | sheaf lookup db - --pairs || echo $?"), "1\n");
    assert_eq!(
        folder.shell("echo c | sheaf lookup db - --count --json"),
        "{\"key\":\"c\",\"count\":1}\n"
    );
    assert_eq!(folder.shell("sheaf load db found --remove"), "removed 2 pairs\n");
}
