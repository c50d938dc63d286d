//! The queries of a test collection.

use std::path::Path;

use sheaf_input::{JsonRecord, JsonRecords, Kind, Lines, Source, Table, TableOptions};

use super::fault::Result;
use super::{ReadOptions, html, records, sgml, trec};
use crate::FIELD_SEPARATOR;

/// What the fields of a topic are called, best first.
const ID_FIELDS: [&str; 6] = ["_id", "id", "qid", "query_id", "topic_id", "topic"];
const TEXT_FIELDS: [&str; 4] = ["text", "query", "title", "question"];

/// A query in plain words, and its name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Topic {
    /// The id, exactly as written.
    pub id: String,
    /// The words. For a TREC topic, its title.
    pub text: String,
}

/// Reads TREC `<top>` or `<DOC>` elements, JSON records as BEIR has them, or rows of an id and a text,
/// from a file or, for `-`, standard input.
///
/// # Errors
/// [`Error::Io`](crate::Error::Io) if the file cannot be read, and
/// [`Error::Input`](crate::Error::Input) if it is none of these.
pub fn read_topics(path: impl AsRef<Path>) -> crate::Result<Vec<Topic>> {
    Ok(read(path.as_ref())?)
}

fn read(path: &Path) -> Result<Vec<Topic>> {
    let mut lines = Source::open(path)?.lines(None)?;
    let is_trec = lines.peek(20)?.iter().any(|line| trec::start_tag(&line.text, "top").is_some());
    match sheaf_input::recognize(path, &lines.start()?) {
        Some(Kind::JsonRecords) => read_records(lines),
        _ if is_trec => read_elements(lines),
        Some(Kind::Trec) => read_documents(lines),
        _ => read_rows(lines),
    }
}

fn read_records(lines: Lines) -> Result<Vec<Topic>> {
    let (mut records, mut topics) = (JsonRecords::new(lines, false)?, Vec::new());
    while let Some(record) = records.next_record()? {
        let lacking = |record: &JsonRecord, names: &[&str]| {
            record.error(format!("a topic needs one of the fields {}", names.join(", ")))
        };
        let id = ID_FIELDS.iter().find_map(|name| record.get(name));
        let id = records::json_id(&record, id.ok_or_else(|| lacking(&record, &ID_FIELDS))?)?;
        let text = TEXT_FIELDS.iter().find_map(|name| record.get(name)?.text());
        topics.push(Topic { id, text: text.ok_or_else(|| lacking(&record, &TEXT_FIELDS))?.into() });
    }
    Ok(topics)
}

fn read_documents(lines: Lines) -> Result<Vec<Topic>> {
    let mut topics = Vec::new();
    trec::read(lines, &ReadOptions::default(), &mut |document| {
        let text = document.text.replace(FIELD_SEPARATOR, " ").trim().to_owned();
        topics.push(Topic { id: document.id, text });
        Ok(())
    })?;
    Ok(topics)
}

fn read_elements(mut lines: Lines) -> Result<Vec<Topic>> {
    let file = lines.name().to_owned();
    let mut topics = Vec::new();
    trec::for_each_element(&mut lines, "top", |content, line| {
        let content = &*sgml::escape_less_than(content);
        // Older collections leave these elements open, and start them with a label.
        let field = |name: &str, label: &str| {
            let Some(tag) = trec::start_tag(content, name) else {
                return Err(sheaf_input::Error::at(
                    &file,
                    line,
                    format!("this <top> has no <{name}>"),
                ));
            };
            let text = content[tag.end..].split('<').next().unwrap_or_default().trim();
            Ok(html::visible_text(text.strip_prefix(label).unwrap_or(text).trim()))
        };
        topics.push(Topic { id: field("num", "Number:")?, text: field("title", "Topic:")? });
        Ok(())
    })?;
    Ok(topics)
}

fn read_rows(lines: Lines) -> Result<Vec<Topic>> {
    let mut table = Table::new(lines, TableOptions::tsv().header(Some(false)))?;
    let file = table.lines().name().to_owned();
    let mut topics = Vec::new();
    while let Some(row) = table.next_row()? {
        let (Some(id), Some(text)) = (row.get(0), row.get(1)) else {
            let cause = "a topic needs an id, a tab and its words";
            return Err(sheaf_input::Error::at(&file, row.line(), cause).into());
        };
        let names_a_column = ID_FIELDS.contains(&&*id.to_lowercase());
        if !(topics.is_empty() && names_a_column) {
            topics.push(Topic { id: id.to_owned(), text: text.to_owned() });
        }
    }
    Ok(topics)
}
