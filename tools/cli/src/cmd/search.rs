use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use serde_json::json;
use sheaf_index::{Error, Excerpt, Hit, Query, Searcher};
use unicode_width::UnicodeWidthStr;

use crate::output::{Outcome, Output, note, printable};
use crate::pairs::escape::shown;

/// Only so many hits get an excerpt, since each means reading a file.
const MOST_EXCERPTS: usize = 200;

#[derive(clap::Args)]
#[command(after_help = "Words are ANDed. Also: OR, NOT, -word, (brackets), \"a phrase\", prefix*.")]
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
    /// Show the best N matches
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    top: u32,
    /// Show every match
    #[arg(long, conflicts_with = "top")]
    all: bool,
    /// Print only how many documents match
    #[arg(long, conflicts_with = "ids")]
    count: bool,
    /// Print only the ids
    #[arg(long)]
    ids: bool,
    /// Show a matching line from each hit's file [default: on a terminal]
    #[arg(long, conflicts_with_all = ["count", "ids"])]
    context: bool,
    /// Run TREC or TSV topics as with --any, and print a TREC run
    #[arg(long, value_name = "FILE", conflicts_with_all = ["query", "count", "ids", "context"])]
    topics: Option<PathBuf>,
}

pub fn run(args: Args, out: &mut Output) -> Result<Outcome> {
    let searcher = Searcher::open(&args.db)?;
    let top = if args.all { usize::MAX } else { args.top as usize };
    if let Some(topics) = &args.topics {
        return run_topics(&searcher, topics, top, out);
    }
    let text = args.query.iter().chain(&args.more).cloned().collect::<Vec<_>>().join(" ");
    if args.query.as_ref().is_some_and(|first| first.starts_with("--")) && !args.more.is_empty() {
        bail!("unknown option in {text:?}; if that is the query, put all of it in quotes");
    }
    let query = if args.any { Query::any(&text) } else { Query::parse(&text) };
    let query = query.map_err(|error| point_at(error, &text))?;
    if !searcher.has_terms(&query) {
        let has_stop_list = searcher.settings().stop_words.is_some();
        let exception = if has_stop_list { " other than stop words" } else { "" };
        note(format_args!("sheaf: the query has no words{exception}"));
    }
    query.hints().iter().for_each(|hint| note(format_args!("sheaf: hint: {hint}")));
    if args.count {
        let count = searcher.count(&query)?;
        out.report(count, &json!({ "count": count }))?;
        return Ok(Outcome::found(count > 0));
    }

    let hits = searcher.search(&query, top)?;
    let with_context = args.context || (out.is_terminal() && !args.ids && !out.wants_json());
    let in_context = if with_context { hits.len().min(MOST_EXCERPTS) } else { 0 };
    let mut excerpts = searcher.excerpts_from_files(&query, &hits[..in_context])?.into_iter();
    for hit in &hits {
        print_hit(hit, excerpts.next().flatten(), args.ids, out)?;
    }
    Ok(Outcome::found(!hits.is_empty()))
}

fn print_hit(hit: &Hit, excerpt: Option<Excerpt>, only_id: bool, out: &mut Output) -> Result<()> {
    if out.wants_json() {
        let mut fields = json!({ "id": hit.id });
        if !only_id {
            fields["score"] = hit.score.into();
        }
        if let Some(excerpt) = excerpt {
            fields["line"] = excerpt.line.into();
            fields["context"] = excerpt.text.into();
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
        || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    let (on, off) = if plain { ("", "") } else { ("\x1b[1;31m", "\x1b[0m") };
    let text = excerpt.text.replace('\t', " ");
    write!(out, "    {}", excerpt.line.map(|line| format!("{line}: ")).unwrap_or_default())?;
    let mut shown = 0;
    for place in &excerpt.highlights {
        let (before, word) =
            (printable(&text[shown..place.start]), printable(&text[place.clone()]));
        write!(out, "{before}{on}{word}{off}")?;
        shown = place.end;
    }
    writeln!(out, "{}", printable(&text[shown..]))
}

/// Adds the query to a syntax error, with a mark under the fault.
fn point_at(error: Error, query: &str) -> anyhow::Error {
    let Error::Syntax { position, .. } = error else { return error.into() };
    let part = |from: usize, count| query.chars().skip(from).take(count).collect::<String>();
    let (before, after) = (part(position.saturating_sub(40), position.min(40)), part(position, 30));
    let (before, after) = (printable(&before), printable(&after));
    anyhow!(
        "{error}; --any takes a query as plain words\n  {before}{after}\n  {}^",
        " ".repeat(before.width())
    )
}

fn run_topics(searcher: &Searcher, file: &Path, top: usize, out: &mut Output) -> Result<Outcome> {
    let mut found = false;
    for topic in sheaf_index::read_topics(file)? {
        let query = Query::any(&topic.text).with_context(|| format!("topic {}", topic.id))?;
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
