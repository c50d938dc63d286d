//! An index that is rebuilt and renamed into place is noticed, and read with its own settings.

use std::path::Path;

use sheaf_index::shards::ShardFolder;
use sheaf_index::{Index, Searcher, Settings};

fn build(path: &Path, settings: Settings, id: &str) {
    let index = Index::create(path, settings).unwrap();
    index.add(id, "running foxes").unwrap();
    index.into_database().close().unwrap();
}

#[test]
fn a_live_index() {
    let folder = tempfile::tempdir().unwrap();
    let [path, rebuilt] = ["index", "rebuilt"].map(|name| folder.path().join(name));
    build(&path, Settings::default(), "old");
    build(&rebuilt, crate::support::english(), "new");
    let searcher = Searcher::open(&path).unwrap();
    Index::open(&path).unwrap().add("more", "of the same file").unwrap();
    let reader = Index::open_read_only(&path).unwrap();
    assert!(!searcher.is_replaced().unwrap() && !reader.is_replaced().unwrap());

    std::fs::rename(&rebuilt, &path).unwrap();
    assert!(searcher.is_replaced().unwrap() && reader.is_replaced().unwrap());
    assert!(searcher.contains("old").unwrap());
    assert_eq!(crate::support::ids(&reader, "foxes"), ["new"]);
}

#[test]
fn a_frozen_index_and_a_folder_of_shards() {
    let (folder, index) = crate::support::index_of(Settings::default(), &[("a", "fox")]);
    let [frozen, next] = ["frozen", "next"].map(|name| folder.path().join(name));
    let shards = ShardFolder::new(folder.path().join("shards"));
    let renew = || {
        index.database().freeze(&next).unwrap();
        std::fs::rename(&next, &frozen).unwrap();
        shards.publish([shards.stage(&index, 0, 1).unwrap()]).unwrap();
    };
    renew();
    let searchers = [&frozen, shards.path()].map(|path| Searcher::open(path).unwrap());
    assert!(searchers.iter().all(|searcher| !searcher.is_replaced().unwrap()));
    renew();
    assert!(searchers.iter().all(|searcher| searcher.is_replaced().unwrap()));
}
