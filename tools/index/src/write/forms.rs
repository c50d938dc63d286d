//! Keeping the [forms](crate::store::forms) of a stemmed index in step with its documents.

use foldhash::HashSet;

use super::batch::Batch;
use crate::Result;
use crate::store::DocumentNumber;
use crate::store::forms::FormTables;

/// Adds the forms of those documents of `batch` that have a number in `changed`.
pub(super) fn add(
    tables: &mut FormTables,
    batch: &Batch,
    changed: &[Option<DocumentNumber>],
) -> Result<()> {
    let forms = &batch.forms;
    let mut having = vec![Vec::new(); forms.term_tokens.len()];
    for (document, number) in batch.documents.iter().zip(changed) {
        for &place in &forms.uses[document.forms.clone()] {
            having[place as usize].extend(*number);
        }
    }
    having.iter().zip(&forms.term_tokens).enumerate().try_for_each(|(place, (having, &token))| {
        tables.add(forms.texts.get(place), batch.terms.get(token as usize), having)
    })
}

/// Removes the forms of a stored document that are not `kept`. Says whether it had just those.
pub(super) fn retain<'a>(
    tables: &mut FormTables,
    document: DocumentNumber,
    terms: impl Iterator<Item = &'a str>,
    kept: &HashSet<&str>,
) -> Result<bool> {
    let mut had = 0;
    let mut removed = 0;
    for term in terms {
        for form in tables.of_document(document, term)? {
            had += 1;
            if !kept.contains(form.as_str()) {
                tables.remove(&form, term, document)?;
                removed += 1;
            }
        }
    }
    Ok(removed == 0 && had == kept.len())
}
