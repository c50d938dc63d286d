//! A new database whose contents come from somewhere other than a transaction.

use std::path::Path;

use super::Settings;
use super::cache::Draft;
use super::file::Folder;
use super::header::Header;
use super::new_file::NewFile;
use crate::error::Result;

/// Lets `fill` write into an empty space, which then becomes the file `target`, whole or not at all.
pub(crate) fn build_database(
    source: &Folder,
    target: &Path,
    settings: &Settings,
    hash_seed: [u8; 16],
    fill: impl FnOnce(&mut Draft) -> Result<()>,
) -> Result<()> {
    let new = NewFile::start_copy(source, target)?;
    let header = Header { hash_seed, ..Header::default() };
    let mut draft = Draft::new(new.folder(), None, &header, settings);
    fill(&mut draft)?;
    new.write_draft(&draft, settings.random(("built id", 0))?)?;
    new.finish()
}
