//! Reading a record's values by the names in a schema.

use super::ReadOptions;
use super::fault::Result;
use crate::Schema;

/// Collects each record's values, and notes which names no record has had.
pub(super) struct Named<'a> {
    schema: &'a Schema,
    is_seen: Vec<bool>,
    any_record: bool,
}

impl<'a> Named<'a> {
    pub fn new(options: &'a ReadOptions) -> Self {
        let schema = &options.schema;
        Self { schema, is_seen: vec![false; schema.names().count()], any_record: false }
    }

    /// `values_of` gives a record's values for a name and its place among the names, if it has it.
    pub fn collect(
        &mut self,
        mut values_of: impl FnMut(usize, &str) -> Option<Vec<String>>,
    ) -> Vec<(String, String)> {
        self.any_record = true;
        let mut fields = Vec::new();
        for (place, name) in self.schema.names().enumerate() {
            let Some(values) = values_of(place, name) else { continue };
            self.is_seen[place] = true;
            let filled = values.into_iter().filter(|value| !value.is_empty());
            fields.extend(filled.map(|value| (name.to_owned(), value)));
        }
        fields
    }

    /// Adds a warning for each name that no record had. A file without any of the fields would give
    /// only empty documents, so that is an error.
    pub fn finish(self, file: &str, mut warnings: Vec<String>) -> Result<Vec<String>> {
        let fields = &self.is_seen[..self.schema.fields().len()];
        let unseen = self.schema.names().zip(&self.is_seen).filter(|&(_, &is_seen)| !is_seen);
        for (name, _) in unseen.filter(|_| self.any_record) {
            let cause = format!("no record has the field {name:?}");
            if !fields.is_empty() && !fields.contains(&true) {
                let cause = format!("{cause}, nor any other field of the index");
                return Err(sheaf_input::Error::new(file, cause).into());
            }
            warnings.push(cause);
        }
        Ok(warnings)
    }
}
