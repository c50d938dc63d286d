//! The text that a browser would show.

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, State, Tokenizer};

use super::markup::{is_among, is_inline};

/// Elements whose content is not shown. The tokenizer reports no tags inside them.
const HIDDEN: &str = "iframe noembed noscript script style";

/// Which part of a ruby annotation the text belongs to.
#[derive(Default, PartialEq)]
enum Part {
    /// The annotated text, or text outside any annotation.
    #[default]
    Base,
    Reading,
    /// The brackets for browsers that cannot show a reading above its base.
    Fallback,
}

#[derive(Default)]
struct Page {
    text: String,
    /// They follow the current block as a line of their own, so that its words stay whole.
    readings: String,
    part: Part,
    is_hidden: bool,
}

impl Page {
    fn tag(&mut self, name: &[u8], opens: bool) {
        self.is_hidden = opens && is_among(HIDDEN, name);
        match (name, opens) {
            (b"rt" | b"rtc", true) => self.part = Part::Reading,
            (b"rp", true) => self.part = Part::Fallback,
            (b"ruby", true) if !self.readings.is_empty() => self.readings.push(' '),
            (b"rt" | b"rtc" | b"rp" | b"rb" | b"ruby", _) => self.part = Part::Base,
            _ if is_inline(name) => {}
            _ => {
                self.part = Part::Base;
                self.end_block();
                self.end_line();
            }
        }
    }

    fn push(&mut self, text: &[u8]) {
        let target = match self.part {
            _ if self.is_hidden => return,
            Part::Base => &mut self.text,
            Part::Reading => &mut self.readings,
            Part::Fallback => return,
        };
        target.push_str(&String::from_utf8_lossy(text));
    }

    fn end_line(&mut self) {
        if !self.text.ends_with('\n') {
            self.text.push('\n');
        }
    }

    fn end_block(&mut self) {
        if !self.readings.is_empty() {
            self.end_line();
            self.text.extend(self.readings.drain(..));
        }
    }
}

/// Drops the markup and decodes character references. Each block becomes a line.
pub(super) fn visible_text(html: &str) -> String {
    struct SelfClosed;
    let mut page = Page { text: String::with_capacity(html.len() / 2), ..Page::default() };
    let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| {
        match event {
            CallbackEvent::OpenStartTag { name } => page.tag(name, true),
            CallbackEvent::EndTag { name } => page.tag(name, false),
            CallbackEvent::CloseStartTag { self_closing: true } => {
                page.is_hidden = false;
                return Some(SelfClosed);
            }
            // The tokenizer takes XHTML's CDATA sections for comments.
            CallbackEvent::Comment { value } => {
                let data = value.strip_prefix(b"[CDATA[").unwrap_or_default();
                page.push(data.strip_suffix(b"]]").unwrap_or(data));
            }
            CallbackEvent::String { value } => page.push(value),
            _ => {}
        }
        None
    });
    emitter.naively_switch_states(true);
    let mut tokenizer = Tokenizer::new_with_emitter(html, emitter);
    // In XHTML `<script/>` is a whole element, where HTML would read on to a `</script>`.
    while let Some(Ok(SelfClosed)) = tokenizer.next() {
        tokenizer.set_state(State::Data);
    }
    drop(tokenizer);
    page.end_block();
    page.text
}
