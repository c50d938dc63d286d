//! What `.gitignore` and `.ignore` files exclude. A user's global ignore file does not count: it
//! would make the same folder give different indexes.

use std::fs;
use std::path::{Path, PathBuf};

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

/// A name that no rule has in mind, so that only a rule for everything matches it.
const ANY_NAME: &str = "\u{1}";

/// The rules of one folder.
struct Layer {
    /// From `.ignore`, `.gitignore` and the repository's `info/exclude`, strongest first.
    files: [Option<Gitignore>; 3],
    is_repository: bool,
}

/// The rules of a folder and of those above it, outermost first.
#[derive(Default)]
pub(super) struct Rules {
    layers: Vec<Layer>,
    /// Files of rules that are malformed, each with the fault.
    pub faults: Vec<(PathBuf, String)>,
}

impl Rules {
    /// The rules of a folder that was named, and of those above it in its repository. If the latter
    /// exclude the folder itself, they have nothing to say about its files.
    pub fn of_named(folder: &Path) -> Self {
        let mut rules = Self::default();
        let levels = folder.ancestors().position(|above| above.join(".git").exists()).unwrap_or(0);
        let mut is_excluded = false;
        for above in folder.ancestors().take(levels + 1).collect::<Vec<_>>().into_iter().rev() {
            is_excluded |= rules.matched(above, true).is_ignore();
            if above == folder && is_excluded {
                rules.layers.clear();
            }
            rules.enter(above, |name| above.join(name).exists());
        }
        rules
    }

    /// Drops the files of rules that exclude everything in `folder`, and says if there were any.
    pub fn drop_those_for_everything(&mut self, folder: &Path) -> bool {
        let is_for_everything =
            |rules: &mut Gitignore| rules.matched(folder.join(ANY_NAME), false).is_ignore();
        let files = self.layers.iter_mut().flat_map(|layer| &mut layer.files);
        files.filter_map(|file| file.take_if(is_for_everything)).count() > 0
    }

    /// Adds the rules of `folder`, which `has` entries of some names, until [`Self::leave`].
    pub fn enter(&mut self, folder: &Path, has: impl Fn(&str) -> bool) {
        let own = |name| has(name).then(|| folder.join(name));
        let repository = own(".git");
        let paths = [own(".ignore"), own(".gitignore"), repository.as_deref().map(exclude_file)];
        let files = paths.map(|path| self.load(folder, &path.filter(|path| path.is_file())?));
        self.layers.push(Layer { files, is_repository: repository.is_some() });
    }

    pub fn leave(&mut self) {
        self.layers.pop();
    }

    fn load(&mut self, folder: &Path, path: &Path) -> Option<Gitignore> {
        let mut builder = GitignoreBuilder::new(folder);
        let fault = builder.add(path);
        let built = builder.build();
        for fault in fault.iter().chain(built.as_ref().err()) {
            self.faults.push((path.to_owned(), fault.to_string()));
        }
        built.ok()
    }

    /// What the rules of the innermost repository say.
    pub fn matched(&self, location: &Path, is_folder: bool) -> Match<()> {
        let start = self.layers.iter().rposition(|layer| layer.is_repository).unwrap_or(0);
        let layers = || self.layers[start..].iter().rev();
        let files =
            (0..3).flat_map(|kind| layers().filter_map(move |layer| layer.files[kind].as_ref()));
        let mut verdicts = files.map(|rules| rules.matched(location, is_folder).map(drop));
        verdicts.find(|verdict| !verdict.is_none()).unwrap_or(Match::None)
    }
}

/// In a submodule or a second work tree, `.git` is a file that says where the repository is.
fn exclude_file(dot_git: &Path) -> PathBuf {
    let pointed_to = |file: &Path, label: &str| {
        let text = fs::read_to_string(Some(file).filter(|file| file.is_file())?).ok()?;
        Some(file.parent()?.join(text.strip_prefix(label)?.trim()))
    };
    let own = pointed_to(dot_git, "gitdir:").unwrap_or_else(|| dot_git.to_owned());
    pointed_to(&own.join("commondir"), "").unwrap_or(own).join("info/exclude")
}
