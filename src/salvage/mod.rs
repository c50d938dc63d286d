//! Copies what can still be vouched for out of a damaged database.

mod report;
mod rescue;

use std::path::Path;
use std::sync::Arc;

pub use report::{Salvage, SalvagedTable};

pub(crate) use rescue::{Rescue, TableRescue};

use crate::error::Result;
use crate::frozen::{self, Frozen};
use crate::multimap::{Catalog, Context};
use crate::options::Options;
use crate::storage::file::Folder;
use crate::storage::{Settings, Store, build_database};
use crate::transaction::LiveView;

impl Options {
    /// Copies all that can be vouched for from a damaged database, live or frozen, into a new one at
    /// `target`, and reports what is lost. The source is never changed, and may lack its log. Tables
    /// keep their types and layouts. Of these options only the memory budget counts.
    ///
    /// It invents no pair: what may not be the source's is set apart, as [`Salvage::is_mixed`] says.
    /// Damage costs the keys and values that lie in the damaged pages, and those that only such
    /// pages lead to.
    ///
    /// The source is mapped into memory, so a page that the disk cannot read
    /// [ends the process](crate#faults-that-are-not-errors). Copy the files off a failing disk first.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [damaged, rescued] = ["damaged", "rescued"].map(|name| folder.path().join(name));
    /// # sheafdb::Database::create(&damaged)?;
    /// let salvage = sheafdb::Options::new().salvage(damaged, rescued)?;
    /// for table in &salvage.tables {
    ///     println!("{}: {} pairs saved, {} lost", table.info.name, table.pairs, table.lost_pairs);
    /// }
    /// # assert!(salvage.is_whole());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `AlreadyExists` if there is a file at `target`. `NotFound`, `NotADatabase` or
    /// `UnsupportedFormat` for the source, and `Damaged` if its header, or a frozen file's list of
    /// tables or its end, cannot be read. `Io`. No file is left at `target` then.
    pub fn salvage(&self, source: impl AsRef<Path>, target: impl AsRef<Path>) -> Result<Salvage> {
        let source = source.as_ref();
        let target = target.as_ref();
        let settings = Settings { read_only: true, ..self.0.clone() };
        let mut report = Salvage::new();
        if let Some(frozen) = Frozen::open(source, &settings)? {
            return copy(&frozen.folder, target, &self.0, report, |rescue| frozen.salvage(rescue));
        }
        let (store, findings) = Store::open_to_salvage(source, settings)?;
        report.log_error = findings.log_error;
        report.is_mixed = findings.may_be_mixed;
        report.damage.extend(findings.header_error);
        let store = Arc::new(store);
        let view = LiveView::begin(&store)?;
        copy(&store.folder, target, &self.0, report, |rescue| {
            match rescue.tolerate(view.catalog())? {
                Some(catalog) => catalog.salvage(&view.snapshot, rescue),
                None => Ok(()),
            }
        })
    }
}

/// Makes the target of what `walk` finds.
fn copy(
    source: &Folder,
    target: &Path,
    settings: &Settings,
    mut report: Salvage,
    walk: impl FnOnce(&mut Rescue<'_>) -> Result<()>,
) -> Result<Salvage> {
    let seed = frozen::new_seed(settings, "salvaged seed")?;
    build_database(source, target, settings, seed, |draft| {
        let catalog = Catalog::open(draft, Context::new(&seed, &settings.tuning))?;
        let mut rescue = Rescue::new(draft, catalog, &mut report);
        walk(&mut rescue)?;
        rescue.finish()
    })?;
    Ok(report)
}
