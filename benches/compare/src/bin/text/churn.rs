//! Sheaf after many replacements, beside a fresh build of the same documents.

use anyhow::Result;
use fastrand::Rng;
use sheaf_compare::disk_use;

use crate::corpus::Documents;
use crate::engines::Engine;
use crate::engines::sheaf::Sheaf;
use crate::queries::Queries;
use crate::table::Table;

const ROUNDS: usize = 10;
/// One document in so many is replaced.
const SHARE: usize = 10;

/// In each round the same random documents get the texts of random others, and in the last their own.
pub fn compare(
    documents: &Documents,
    rows: &[Queries],
    per_commit: usize,
    random: &mut Rng,
) -> Result<()> {
    let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
    let mut fresh = Sheaf::build(folders[0].path(), documents)?;
    let mut churned = Sheaf::build(folders[1].path(), documents)?;
    let mut chosen = random.choose_multiple(documents, documents.len() / SHARE);
    for round in 1..=ROUNDS {
        random.shuffle(&mut chosen);
        for some in chosen.chunks(per_commit) {
            let mut writer = churned.index()?.writer()?;
            for (id, own) in some {
                let other = &documents[random.usize(..documents.len())].1;
                writer.add(id, if round == ROUNDS { own } else { other })?;
            }
            writer.commit_relaxed()?;
        }
    }
    fresh.optimize()?;
    churned.optimize()?;

    let table = Table::begin(&["fresh", "after replacements"]);
    let sizes = [disk_use(folders[0].path())?, disk_use(folders[1].path())?];
    table.megabytes("size", sizes.map(|size| Some(size.length)));
    rows.iter().try_for_each(|row| table.queries(&[&fresh, &churned], row))
}
