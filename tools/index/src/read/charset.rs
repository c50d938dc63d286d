//! The encoding that a web page declares, found as the HTML standard has browsers find it.

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};
use sheaf_input::Encoding;

use super::markup::find;

/// A browser scans 1 KiB beforehand, and starts again if it meets a declaration later.
const SCANNED_BYTES: usize = 256 << 10;
const ESCAPE: u8 = 0x1b;

/// The legacy encoding in the first `<meta>` that names one, or else in an XML declaration.
///
/// Unlike a browser, this takes a page that is valid UTF-8 for one that was saved anew, and leaves
/// one that falsely claims Unicode to be guessed.
pub(super) fn declared(page: &[u8]) -> Option<Encoding> {
    // ISO-2022-JP is all ASCII, with escapes.
    let may_have_escapes = page.is_ascii() && page.contains(&ESCAPE);
    if !may_have_escapes && str::from_utf8(page).is_ok() {
        return None;
    }
    let start = &page[..page.len().min(SCANNED_BYTES)];
    let declared = in_meta(start).or_else(|| in_xml_declaration(start));
    declared.filter(|encoding| !encoding.name().starts_with("UTF"))
}

/// The attributes of a `<meta>` that matter. Of two with one name, the first counts.
#[derive(Default)]
struct Meta {
    charset: Option<String>,
    http_equiv: Option<String>,
    content: Option<String>,
}

impl Meta {
    fn encoding(&self) -> Option<Encoding> {
        if let Some(label) = &self.charset {
            return parse_label(label);
        }
        self.http_equiv.as_ref().filter(|header| header.eq_ignore_ascii_case("content-type"))?;
        parse_label(value_of("charset", self.content.as_ref()?)?)
    }
}

fn in_meta(start: &[u8]) -> Option<Encoding> {
    let mut meta = None::<Meta>;
    let mut attribute = Vec::new();
    let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| {
        match event {
            CallbackEvent::OpenStartTag { name } => meta = (name == b"meta").then(Meta::default),
            CallbackEvent::AttributeName { name } => name.clone_into(&mut attribute),
            CallbackEvent::AttributeValue { value } => {
                let slot = match &attribute[..] {
                    b"charset" => &mut meta.as_mut()?.charset,
                    b"http-equiv" => &mut meta.as_mut()?.http_equiv,
                    b"content" => &mut meta.as_mut()?.content,
                    _ => return None,
                };
                slot.get_or_insert_with(|| String::from_utf8_lossy(value).into_owned());
            }
            CallbackEvent::CloseStartTag { .. } => return meta.take()?.encoding(),
            _ => {}
        }
        None
    });
    // The standard's scan knows comments and attributes, but not the content of scripts.
    emitter.naively_switch_states(false);
    Tokenizer::new_with_emitter(start, emitter).next()?.ok()
}

fn in_xml_declaration(start: &[u8]) -> Option<Encoding> {
    let declaration = start.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    parse_label(value_of("encoding", &String::from_utf8_lossy(declaration))?)
}

/// What follows the first `key =` in `text`: up to the closing quote, or to a space or `;`.
fn value_of<'a>(key: &str, mut text: &'a str) -> Option<&'a str> {
    loop {
        text = text[find(text, key)? + key.len()..].trim_ascii_start();
        let Some(value) = text.strip_prefix('=').map(str::trim_ascii_start) else { continue };
        return match value.chars().next()? {
            quote @ ('"' | '\'') => Some(value[1..].split_once(quote)?.0),
            _ => value.split(|c: char| c == ';' || c.is_ascii_whitespace()).next(),
        };
    }
}

fn parse_label(label: &str) -> Option<Encoding> {
    let encoding: Encoding = label.trim_ascii().parse().ok()?;
    if encoding.name() == "x-user-defined" { "windows-1252".parse().ok() } else { Some(encoding) }
}
