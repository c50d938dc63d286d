//! TREC's SGML: documents in `<DOC>` elements, and the elements of topics.

use std::ops::Range;

use foldhash::HashSet;
use sheaf_input::{Line, Lines, memory};

use super::fault::Result;
use super::markup::{find, is_inline};
use super::named::Named;
use super::{Document, ReadOptions, Sink, html, sgml};
use crate::{Error, FIELD_SEPARATOR, limits};

/// Elements about a document rather than of it.
const METADATA: [&str; 4] = ["docno", "docid", "docoldno", "dochdr"];

/// The place of the first start tag of this name, attributes included.
pub(super) fn start_tag(text: &str, name: &str) -> Option<Range<usize>> {
    let opening = format!("<{name}");
    let mut from = 0;
    loop {
        let start = from + find(&text[from..], &opening)?;
        from = start + opening.len();
        if text[from..].starts_with(|c: char| c == '>' || c.is_ascii_whitespace()) {
            return Some(start..from + text[from..].find('>')? + 1);
        }
    }
}

/// The place of the first whole element of this name, and its content.
fn element<'a>(text: &'a str, name: &str) -> Option<(Range<usize>, &'a str)> {
    let tag = start_tag(text, name)?;
    let closing = format!("</{name}>");
    let end = tag.end + find(&text[tag.end..], &closing)?;
    Some((tag.start..end + closing.len(), &text[tag.end..end]))
}

/// The content of each element of this name.
fn elements<'a>(mut text: &'a str, name: &str) -> impl Iterator<Item = &'a str> {
    std::iter::from_fn(move || {
        let (place, content) = element(text, name)?;
        text = &text[place.end..];
        Some(content)
    })
}

/// Calls `visit` with the content and first line of each element of this name.
pub(super) fn for_each_element(
    lines: &mut Lines,
    name: &str,
    mut visit: impl FnMut(&str, u64) -> Result<()>,
) -> Result<()> {
    let closing = format!("</{name}>");
    let mut line = Line::default();
    let mut content = String::new();
    let mut opened_on = None;
    let mut stray_text_on = None;
    let mut found_any = false;
    let unclosed = |lines: &Lines, on| lines.error(on, format!("this <{name}> has no {closing}"));
    while lines.read(&mut line)? {
        let mut rest = line.text.as_str();
        loop {
            let Some(first_line) = opened_on else {
                let Some(tag) = start_tag(rest, name) else {
                    stray_text_on =
                        stray_text_on.or((!rest.trim().is_empty()).then_some(line.number));
                    break;
                };
                opened_on = Some(line.number);
                rest = &rest[tag.end..];
                continue;
            };
            let end = find(rest, &closing);
            for part in [&rest[..end.unwrap_or(rest.len())], "\n"] {
                memory::try_push(&mut content, part).map_err(lines.out_of_memory(first_line))?;
            }
            if content.len() > limits::DOCUMENT_BYTES {
                let cause = Error::too_large("the document", limits::DOCUMENT_BYTES, "bytes");
                return Err(lines.error(first_line, cause).into());
            }
            let Some(end) = end else { break };
            if find(&content, &format!("<{name}>")).is_some() {
                return Err(unclosed(lines, first_line).into());
            }
            memory::check_room(3 * content.len()).map_err(lines.out_of_memory(first_line))?;
            visit(&content, first_line)?;
            content.clear();
            opened_on = None;
            found_any = true;
            rest = &rest[end + closing.len()..];
        }
    }
    match (opened_on, stray_text_on.filter(|_| !found_any)) {
        (Some(line), _) => Err(unclosed(lines, line).into()),
        (_, Some(line)) => Err(lines.error(line, format!("not TREC: there is no <{name}>")).into()),
        _ => Ok(()),
    }
}

/// Puts a separator at both ends of each outermost element. One that is never closed, such as
/// `<BR>`, or that only styles text, such as `<B>`, is not a field.
fn separate_fields(content: &str) -> String {
    let name_at = |tag: &str| {
        let name = tag.split(|c: char| c == '>' || c.is_ascii_whitespace()).next();
        name.unwrap_or_default().to_ascii_lowercase()
    };
    let closed = content.split("</").skip(1).map(name_at);
    let fields: HashSet<_> = closed.filter(|name| !is_inline(name.as_bytes())).collect();
    let mut pieces = content.split('<');
    let mut separated = String::from(pieces.next().unwrap_or_default());
    let mut open = None;
    for piece in pieces {
        let was_open = open.is_some();
        open = match (open, piece.strip_prefix('/')) {
            (None, None) => fields.get(&name_at(piece)),
            (Some(field), Some(end_tag)) if *field == name_at(end_tag) => None,
            _ => open,
        };
        if open.is_some() != was_open {
            separated.push(FIELD_SEPARATOR);
        }
        separated.extend(["<", piece]);
    }
    separated
}

pub(super) fn read(mut lines: Lines, options: &ReadOptions, sink: Sink) -> Result<Vec<String>> {
    let file = lines.name().to_owned();
    let id_field = options.id_field.as_deref().unwrap_or("DOCNO");
    let mut fields = super::records::FieldsSeen::new(options);
    let mut named = Named::new(options);
    for_each_element(&mut lines, "DOC", |content, line| {
        let Some((_, id)) = element(content, id_field) else {
            let cause = format!("this <DOC> has no <{id_field}>");
            return Err(sheaf_input::Error::at(&file, line, cause).into());
        };
        let content = &*sgml::escape_less_than(content);
        let mut markup = String::new();
        for (index, field) in options.text_fields.iter().enumerate() {
            for inner in elements(content, field) {
                markup.push_str(inner);
                markup.push(FIELD_SEPARATOR);
                fields.saw(index);
            }
        }
        if options.text_fields.is_empty() && options.has_plain_text() {
            markup.push_str(content);
            for name in METADATA.into_iter().chain([id_field]) {
                if let Some((place, _)) = element(&markup, name) {
                    markup.replace_range(place, " ");
                }
            }
            markup = separate_fields(&markup);
        }
        let text = if markup.contains(['<', '&']) { html::visible_text(&markup) } else { markup };
        fields.saw_record();
        let fields = named.collect(|_, name| {
            let values =
                elements(content, name).map(|inner| html::visible_text(inner).trim().into());
            Some(values.collect::<Vec<_>>()).filter(|values| !values.is_empty())
        });
        sink(Document { id: id.trim().to_owned(), text, line: Some(line), fields })
    })?;
    fields.check(&file)?;
    named.finish(&file, lines.warnings())
}
