//! The list of the files that make up a sharded index.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::analysis::Rules;
use crate::{Error, Result, Settings, limits};

const VERSION: u32 = 1;

/// A shard that has been staged. To pass it between processes, print it and parse it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ShardFile {
    /// Which shard it is, from 0.
    pub shard: usize,
    /// How many shards the index has.
    pub shard_count: usize,
    /// The database's name in the folder.
    pub file: String,
    /// The name of the file that holds a filter of its terms, if there is one.
    pub term_filter: Option<String>,
    /// How many documents it holds.
    pub documents: u64,
}

#[derive(Serialize, Deserialize)]
struct StoredShard(#[serde(with = "ShardFields")] ShardFile);

#[derive(Serialize, Deserialize)]
#[serde(remote = "ShardFile")]
struct ShardFields {
    shard: usize,
    shard_count: usize,
    file: String,
    term_filter: Option<String>,
    documents: u64,
}

impl ShardFile {
    pub(super) fn names(&self) -> impl Iterator<Item = &String> {
        [&self.file].into_iter().chain(&self.term_filter)
    }
}

impl fmt::Display for ShardFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(&StoredShard(self.clone())).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for ShardFile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        serde_json::from_str(text)
            .map(|StoredShard(shard)| shard)
            .map_err(|cause| Error::argument(format!("not a shard's description: {cause}")))
    }
}

/// One published state of a sharded index. To pass it between processes, print it and parse it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Manifest {
    /// 1 for a folder's first manifest, and one more for each after it.
    pub generation: u64,
    /// The settings of every shard.
    pub settings: Settings,
    /// Every shard, in order.
    pub shards: Vec<ShardFile>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    sheaf_shards: u32,
    generation: u64,
    stem: Option<String>,
    stop_words: Option<String>,
    /// The version of the term rules, which the first ones lack.
    #[serde(skip_serializing_if = "Option::is_none")]
    analysis: Option<u32>,
    shards: Vec<StoredShard>,
}

impl Manifest {
    pub(super) fn to_json(&self) -> serde_json::Result<Vec<u8>> {
        let rules = self.settings.rules;
        serde_json::to_vec_pretty(&Stored {
            sheaf_shards: VERSION,
            generation: self.generation,
            stem: self.settings.stem.map(|language| language.to_string()),
            stop_words: self.settings.stop_words.map(|language| language.to_string()),
            analysis: (rules != Rules::First).then(|| rules.version()),
            shards: self.shards.iter().cloned().map(StoredShard).collect(),
        })
    }

    pub(super) fn from_json(json: &[u8]) -> Result<Self, Box<dyn std::error::Error>> {
        let value: serde_json::Value = serde_json::from_slice(json)?;
        if let Some(found) =
            value["sheaf_shards"].as_u64().filter(|&found| found != u64::from(VERSION))
        {
            return Err(Error::Version {
                what: "manifest",
                found: found.to_string(),
                known: VERSION,
            }
            .into());
        }
        let Stored { generation, stem, stop_words, analysis, shards, .. } =
            serde_json::from_value(value)?;
        let language = |name: Option<String>| name.map(|name| name.parse()).transpose();
        let rules = analysis.map_or(Ok(Rules::First), |found| Rules::parse(&found.to_string()))?;
        let settings = Settings { stem: language(stem)?, stop_words: language(stop_words)?, rules };
        let shards: Vec<_> = shards.into_iter().map(|StoredShard(shard)| shard).collect();
        check_complete(&shards)?;
        Ok(Self { generation, settings, shards })
    }
}

impl fmt::Display for Manifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.to_json().map_err(|_| fmt::Error)?))
    }
}

impl FromStr for Manifest {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_json(text.as_bytes())
            .map_err(|cause| Error::argument(format!("not a manifest: {cause}")))
    }
}

/// Checks that `shards` are all the shards of one index, in order.
pub(super) fn check_complete(shards: &[ShardFile]) -> Result<(), String> {
    let count = shards.first().map_or(0, |first| first.shard_count);
    if !(1..=limits::SHARDS).contains(&count) {
        return Err(format!("an index needs from 1 to {} shards", limits::SHARDS));
    }
    if let Some(odd) = shards.iter().find(|each| each.shard_count != count || each.shard >= count) {
        return Err(format!("{} is not one of {count} shards", odd.file));
    }
    if let Some(missing) = (0..count).find(|&at| shards.get(at).is_none_or(|each| each.shard != at))
    {
        return Err(format!("shard {missing} of {count} is missing"));
    }
    if shards.len() > count {
        return Err(format!("there are {} files for {count} shards", shards.len()));
    }
    match shards.iter().flat_map(ShardFile::names).find(|name| !super::is_shard_name(name)) {
        Some(name) => Err(format!("{name:?} is not the name of a shard in this folder")),
        None => Ok(()),
    }
}
