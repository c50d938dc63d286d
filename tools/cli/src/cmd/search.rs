use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::json;
use sheaf_index::{Error, Excerpt, Hit, Query, Record, Searcher, Suggestion, TopicPart};
use unicode_width::UnicodeWidthStr;

use super::show;
use crate::output::{Outcome, Output, note, printable};
use crate::pairs::escape::shown;

/// Only so many hits get an excerpt if each means reading a file.
const MOST_EXCERPTS: usize = 200;

#[derive(clap::Args)]
#[command(after_help = "Words are ANDed. Also: OR, NOT, -word, (brackets), \"a phrase\", \
                        \"words nearby\"~3, prefix*, fuzzy~, field:word.")]
pub struct Args {
    /// The index, or a folder of shards
    db: PathBuf,
    /// What to search for
    #[arg(allow_hyphen_values = true, required_unless_present = "topics")]
    query: Option<String>,
    /// The rest of a query that was not put in quotes
    #[arg(hide = true)]
    more: Vec<String>,
    /// Take the query as plain words, any of which may match
    #[arg(long)]
    any: bool,
    /// Show the best N matches [default: 10], or a facet's N commonest values
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    top: Option<u32>,
    /// Show every match
    #[arg(long, conflicts_with = "top")]
    all: bool,
    /// Print only how many documents match
    #[arg(long, conflicts_with = "ids")]
    count: bool,
    /// Print only the ids
    #[arg(long)]
    ids: bool,
    /// Show a matching line of each hit, from its stored text or its file [default: on a terminal]
    #[arg(long, conflicts_with_all = ["count", "ids"])]
    context: bool,
    /// With --json, give each hit's stored text and fields
    #[arg(long, conflicts_with_all = ["count", "ids"])]
    stored: bool,
    /// Print only how many matches have each value of this keyword
    #[arg(long, value_name = "KEYWORD", conflicts_with_all = ["count", "ids", "context", "stored"])]
    facet: Option<String>,
    /// BM25's k1, from 0 to 100: how much a word's repeats count
    #[arg(long, value_name = "NUMBER", default_value_t = Query::DEFAULT_K1)]
    k1: f64,
    /// BM25's b, from 0 to 1: how much a document's length counts against it
    #[arg(long, value_name = "NUMBER", default_value_t = Query::DEFAULT_B)]
    b: f64,
    /// Run TREC or TSV topics as with --any, and print a TREC run
    #[arg(long, value_name = "FILE", conflicts_with_all = ["query", "count", "ids", "context", "stored", "facet"])]
    topics: Option<PathBuf>,
    /// What to search for of each topic: any of title, description and narrative, with commas
    #[arg(
        long,
        value_name = "PARTS",
        value_delimiter = ',',
        default_value = "title",
        requires = "topics",
        conflicts_with = "query"
    )]
    topic_parts: Vec<TopicPart>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let searcher = Searcher::open(&args.db)?;
    let top = if args.all { usize::MAX } else { args.top.unwrap_or(10) as usize };
    if let Some(topics) = &args.topics {
        return run_topics(&searcher, topics, top, &args, out);
    }
    if args.stored && !out.wants_json() {
        bail!("--stored needs --json; `sheaf show` prints a document as text");
    }
    if args.stored {
        // An index that stores nothing is refused whether or not there are hits.
        searcher.stored("")?;
    }
    let text = args.query.iter().chain(&args.more).cloned().collect::<Vec<_>>().join(" ");
    if args.query.as_ref().is_some_and(|first| first.starts_with("--")) && !args.more.is_empty() {
        bail!("unknown option in {text:?}; if that is the query, put all of it in quotes");
    }
    let query = if args.any { Query::any(&text) } else { Query::parse(&text) };
    let query = query.map_err(|error| point_at(error, &text))?.with_bm25(args.k1, args.b)?;
    if !searcher.has_terms(&query) {
        let has_stop_list = searcher.settings().stop_words.is_some();
        let exception = if has_stop_list { " other than stop words" } else { "" };
        note(format_args!("sheaf: the query has no words{exception}"));
    }
    searcher.hints(&query).iter().for_each(|hint| note(format_args!("sheaf: hint: {hint}")));
    let found = if args.count {
        let count = searcher.count(&query)?;
        out.report(count, &json!({ "count": count }))?;
        count > 0
    } else if let Some(keyword) = &args.facet {
        let counts = searcher.facet(&query, keyword)?;
        for (value, count) in counts.iter().take(args.top.map_or(usize::MAX, |_| top)) {
            let line = format_args!("{}\t{count}", shown(value.as_bytes()));
            out.report(line, &json!({ "value": value, "count": count }))?;
        }
        !counts.is_empty()
    } else {
        print_hits(&searcher, &query, top, &args, out)?
    };
    if !found && out.is_terminal() {
        out.flush()?;
        for Suggestion { word, nearest, .. } in searcher.suggest(&query)? {
            note(format_args!("sheaf: nothing has {word:?}; did you mean {nearest:?}?"));
        }
    }
    Ok(Outcome::found(found))
}

/// Says whether there were any.
fn print_hits(
    searcher: &Searcher,
    query: &Query,
    top: usize,
    args: &Args,
    out: &mut Output,
) -> Result<bool> {
    let hits = searcher.search(query, top)?;
    let with_context = args.context || (out.is_terminal() && !args.ids && !out.wants_json());
    for (group, some) in hits.chunks(MOST_EXCERPTS).enumerate() {
        let has_excerpts = with_context && (group == 0 || searcher.schema().stores());
        let ids: Vec<_> = some.iter().filter(|_| has_excerpts).map(|hit| &hit.id[..]).collect();
        let mut excerpts = searcher.excerpts(query, &ids)?.into_iter();
        for hit in some {
            let record = if args.stored { searcher.stored(&hit.id)? } else { None };
            print_hit(hit, excerpts.next().flatten(), record, args.ids, out)?;
        }
    }
    Ok(!hits.is_empty())
}

fn print_hit(
    hit: &Hit,
    excerpt: Option<Excerpt>,
    record: Option<Record>,
    only_id: bool,
    out: &mut Output,
) -> Result<()> {
    if out.wants_json() {
        let mut fields = json!({ "id": hit.id });
        if !only_id {
            fields["score"] = hit.score.into();
        }
        if let Some(excerpt) = excerpt {
            fields["line"] = excerpt.line.into();
            fields["context"] = excerpt.text.into();
            if let Some(field) = excerpt.field {
                fields["field"] = field.into();
            }
        }
        if let Some(record) = record {
            show::add_to_json(&record, &mut fields);
        }
        out.json(&fields)?;
    } else if only_id {
        out.line(shown(hit.id.as_bytes()))?;
    } else {
        out.line(format_args!("{}\t{:.4}", shown(hit.id.as_bytes()), hit.score))?;
        excerpt.map(|excerpt| print_excerpt(&excerpt, out)).transpose()?;
    }
    Ok(())
}

fn print_excerpt(excerpt: &Excerpt, out: &mut Output) -> std::io::Result<()> {
    let plain = !out.is_terminal()
        || std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
        || std::env::var_os("TERM").is_some_and(|name| name == "dumb")
        || !crate::system::enable_colors();
    let (on, off) = if plain { ("", "") } else { ("\x1b[1;31m", "\x1b[0m") };
    let text = excerpt.text.replace('\t', " ");
    let line = excerpt.line.map(|line| format!("{line}: "));
    let field = excerpt.field.as_ref().map(|field| format!("{}: ", printable(field)));
    write!(out, "    {}{}", line.unwrap_or_default(), field.unwrap_or_default())?;
    let mut shown = 0;
    for place in &excerpt.highlights {
        let before = printable(&text[shown..place.start]);
        let word = printable(&text[place.clone()]);
        write!(out, "{before}{on}{word}{off}")?;
        shown = place.end;
    }
    writeln!(out, "{}", printable(&text[shown..]))
}

/// Adds the query to a syntax error, with a mark under the fault.
fn point_at(error: Error, query: &str) -> anyhow::Error {
    let Error::Syntax { position, .. } = error else { return error.into() };
    let part = |from: usize, count| query.chars().skip(from).take(count).collect::<String>();
    let before = part(position.saturating_sub(40), position.min(40));
    let after = part(position, 30);
    let before = printable(&before);
    let after = printable(&after);
    anyhow!(
        "{error}; --any takes a query as plain words\n  {before}{after}\n  {}^",
        " ".repeat(before.width())
    )
}

fn run_topics(
    searcher: &Searcher,
    file: &Path,
    top: usize,
    args: &Args,
    out: &mut Output,
) -> Result<Outcome> {
    let mut found = false;
    for topic in sheaf_index::read_topics_with(file, &args.topic_parts)? {
        let query = Query::any(&topic.text).with_context(|| format!("topic {}", topic.id))?;
        let query = query.with_bm25(args.k1, args.b)?;
        for (Hit { id, score, .. }, rank) in searcher.search(&query, top)?.into_iter().zip(1..) {
            found = true;
            if out.wants_json() {
                out.json(&json!({ "topic": topic.id, "id": id, "rank": rank, "score": score }))?;
            } else if let Some(id) =
                [&topic.id, &id].iter().find(|id| id.contains(char::is_whitespace))
            {
                bail!("a TREC run cannot hold the id {id:?}, which has a space in it; use --json");
            } else {
                let [topic, id] = [&topic.id, &id].map(|id| shown(id.as_bytes()));
                out.line(format_args!("{topic} Q0 {id} {rank} {score:.6} sheaf"))?;
            }
        }
    }
    Ok(Outcome::found(found))
}
