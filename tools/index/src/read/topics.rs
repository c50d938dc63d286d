//! The queries of a test collection.

use std::path::Path;
use std::str::FromStr;

use sheaf_input::{JsonRecord, JsonRecords, Kind, Lines, Source, Table, TableOptions};

use super::fault::Result;
use super::{ReadOptions, html, records, sgml, trec};
use crate::{Error, FIELD_SEPARATOR};

/// What the fields of a topic are called, best first.
const ID_FIELDS: [&str; 6] = ["_id", "id", "qid", "query_id", "topic_id", "topic"];
const TEXT_FIELDS: [&str; 4] = ["text", "query", "title", "question"];

/// A query in plain words, and its name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Topic {
    /// The id, exactly as written.
    pub id: String,
    /// The words. For a TREC topic, its title, or the parts that were asked for.
    pub text: String,
}

/// A part of a TREC topic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TopicPart {
    /// A few words.
    Title,
    /// A sentence.
    Description,
    /// What makes a document relevant.
    Narrative,
}

impl TopicPart {
    /// Its element's name, and the label that its text may start with.
    fn element(self) -> (&'static str, &'static str) {
        [("title", "Topic:"), ("desc", "Description:"), ("narr", "Narrative:")][self as usize]
    }

    fn json_fields(self) -> &'static [&'static str] {
        match self {
            Self::Title => &TEXT_FIELDS,
            Self::Description => &["description", "metadata.description"],
            Self::Narrative => &["narrative", "metadata.narrative"],
        }
    }
}

impl FromStr for TopicPart {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "title" => Ok(Self::Title),
            "description" | "desc" => Ok(Self::Description),
            "narrative" | "narr" => Ok(Self::Narrative),
            _ => Err(Error::argument(format!(
                "a topic has no part {name:?}; choose from title, description and narrative"
            ))),
        }
    }
}

/// Reads TREC `<top>` or `<DOC>` elements, JSON records as BEIR has them, or rows of an id and a text,
/// from a file or, for `-`, standard input.
///
/// # Errors
/// [`Error::Io`] if the file cannot be read, and [`Error::Input`] if it is none of these.
pub fn read_topics(path: impl AsRef<Path>) -> crate::Result<Vec<Topic>> {
    read_topics_with(path, &[TopicPart::Title])
}

/// Like [`read_topics`], with these parts of each topic as its text.
///
/// # Errors
/// As for `read_topics`, and [`Error::Input`] if a topic lacks one of the parts.
pub fn read_topics_with(path: impl AsRef<Path>, parts: &[TopicPart]) -> crate::Result<Vec<Topic>> {
    if parts.is_empty() {
        return Err(Error::argument("choose at least one part of the topics".into()));
    }
    Ok(read(path.as_ref(), parts)?)
}

fn read(path: &Path, parts: &[TopicPart]) -> Result<Vec<Topic>> {
    let mut lines = Source::open(path)?.lines(None)?;
    let is_trec = lines.peek(20)?.iter().any(|line| trec::start_tag(&line.text, "top").is_some());
    match sheaf_input::recognize(path, &lines.start()?) {
        Some(Kind::JsonRecords) => read_records(lines, parts),
        _ if is_trec => read_elements(lines, parts),
        _ if parts != [TopicPart::Title] => {
            let cause = "only <top> elements and JSON records have a description and a narrative";
            Err(sheaf_input::Error::new(lines.name(), cause).into())
        }
        Some(Kind::Trec) => read_documents(lines),
        _ => read_rows(lines),
    }
}

fn read_records(lines: Lines, parts: &[TopicPart]) -> Result<Vec<Topic>> {
    let mut records = JsonRecords::new(lines, false)?;
    let mut topics = Vec::new();
    while let Some(record) = records.next_record()? {
        let lacking = |record: &JsonRecord, names: &[&str]| {
            record.error(format!("a topic needs one of the fields {}", names.join(", ")))
        };
        let id = ID_FIELDS.iter().find_map(|name| record.get(name));
        let id = records::json_id(&record, id.ok_or_else(|| lacking(&record, &ID_FIELDS))?)?;
        let mut texts = Vec::new();
        for names in parts.iter().map(|part| part.json_fields()) {
            let text = names.iter().find_map(|name| record.get(name)?.text());
            texts.push(text.ok_or_else(|| lacking(&record, names))?);
        }
        topics.push(Topic { id, text: texts.join("\n") });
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

fn read_elements(mut lines: Lines, parts: &[TopicPart]) -> Result<Vec<Topic>> {
    let file = lines.name().to_owned();
    let mut topics = Vec::new();
    trec::for_each_element(&mut lines, "top", |content, line| {
        let content = &*sgml::escape_less_than(content);
        // Older collections leave these elements open, and start them with a label.
        let field = |(name, label): (&str, &str)| {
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
        let id = field(("num", "Number:"))?;
        let texts =
            parts.iter().map(|part| field(part.element())).collect::<Result<Vec<_>, _>>()?;
        topics.push(Topic { id, text: texts.join("\n") });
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
