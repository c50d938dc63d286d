//! The versions of the term rules. An index keeps those that it was made with.

use crate::{Error, Result};

/// Every version stays exactly as it was released. Other rules need another one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rules {
    First = 1,
    #[default]
    Second = 2,
}

impl Rules {
    /// What new indexes get.
    pub const LATEST: Self = Self::Second;

    /// The number that an index stores.
    pub fn version(self) -> u32 {
        self as u32
    }

    /// The rules of a stored version.
    pub fn parse(version: &str) -> Result<Self> {
        let mut all = [Self::First, Self::Second].into_iter();
        all.find(|rules| rules.version().to_string() == version).ok_or_else(|| Error::Version {
            what: "analysis",
            found: version.to_owned(),
            known: Self::LATEST.version(),
        })
    }
}
