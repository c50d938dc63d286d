//! Adding the edges of an undirected graph both ways.

use anyhow::Result;
use sheaf_input::Lines;

use super::matrix::Banner;
use super::{ReadArgs, Section, Sink, edges};
use crate::pairs::codec::Field;

/// Passes each pair on, and perhaps its reverse too.
pub struct Directions<'a, S> {
    sink: &'a mut S,
    is_both: bool,
}

impl<'a, S: Sink> Directions<'a, S> {
    /// Goes by the flags, else by what the file says of itself. That comes with a note for the user.
    pub fn choose(
        lines: &mut Lines,
        banner: Option<Banner>,
        args: &ReadArgs,
        sink: &'a mut S,
    ) -> Result<(Self, Option<String>)> {
        if args.directed || args.undirected {
            return Ok((Self { sink, is_both: args.undirected }, None));
        }
        // One line of JSON may be the whole file.
        let has_comment = lines.start()?.text().starts_with(['%', '#']);
        let first = lines.peek(usize::from(has_comment))?.first().map(|line| line.text.clone());
        let first = first.as_deref().unwrap_or_default();
        let is_both =
            banner.map_or_else(|| is_symmetric_konect(first), |banner| banner.is_symmetric);
        let name = lines.name();
        let note = if is_both {
            // The reverse of a node and a weight is no part of the graph.
            if !matches!(edges::columns(args), Ok([0, 1] | [1, 0])) {
                let cause = "the file says that it is symmetric, but the chosen fields are not its \
                             two nodes; pass --directed to load the lines as they stand";
                return Err(sheaf_input::Error::new(name, cause).into());
            }
            Some(
                "symmetric, so each edge is added both ways; --directed loads the lines as they stand",
            )
        } else {
            // SNAP's files that start so differ in whether they list an edge once or twice.
            first.starts_with("# Undirected graph").then_some(
                "says that it is undirected; if it has each edge only once, pass --undirected",
            )
        };
        Ok((Self { sink, is_both }, note.map(|note| format!("{name}: {note}"))))
    }
}

/// KONECT's files start with a line such as `% sym unweighted`.
fn is_symmetric_konect(first_line: &str) -> bool {
    let words: Vec<_> = first_line.split_whitespace().take(4).collect();
    matches!(words[..], ["%", "sym"] | ["%", "sym", _]) && !first_line.contains('\t')
}

impl<S: Sink> Sink for Directions<'_, S> {
    fn section(&mut self, section: Section) -> Result<()> {
        self.sink.section(section)
    }

    fn pair(&mut self, key: Field<'_>, value: Field<'_>) -> Result<()> {
        self.sink.pair(key, value)?;
        if self.is_both && key.as_written() != value.as_written() {
            self.sink.pair(value, key)?;
        }
        Ok(())
    }

    fn takes_tuples(&self) -> bool {
        self.sink.takes_tuples()
    }

    fn has_tuple_keys(&self) -> bool {
        self.sink.has_tuple_keys()
    }
}
