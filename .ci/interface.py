"""Fails unless each public declaration of the first release is in today's documentation too.

    python .ci/interface.py OLD_DOCS NEW_DOCS

One version of `cargo doc` must have written both folders. The comparison is of text, so it also
stops at a change that breaks nothing. Such a one goes into `HARMLESS`.
"""

import html
import re
import sys
from pathlib import Path

CRATES = ["sheafdb", "sheaf_index"]
HARMLESS = {
    # It now asks less of `T`.
    "sheafdb/struct.Map: pub struct Map<'t, K, V, T: Transaction = ReadTransaction>",
    # These are written by hand now. No constant of either type existed to match on.
    "sheaf_index/struct.Query: fn eq(&self, other: &Query) -> bool",
    "sheaf_index/struct.Query: impl StructuralPartialEq for Query",
    "sheaf_index/struct.Settings: fn eq(&self, other: &Settings) -> bool",
    "sheaf_index/struct.Settings: impl StructuralPartialEq for Settings",
    # The same bound stands in another place.
    "sheafdb/struct.Pairs: fn fold<B, F>(self, init: B, f: F) -> B"
    " where Self: Sized, F: FnMut(B, Self::Item) -> B",
}

ITEM = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.DOTALL)
MEMBER = re.compile(r'<h[34] class="code-header">(.*?)</h[34]>', re.DOTALL)
FIELD = re.compile(r'<span id="((?:structfield|variant)\.[^"]*)".*?<code>(.*?)</code>', re.DOTALL)
# What follows these headings comes from other crates, or repeats other pages.
END_OF_OWN_PART = re.compile(r'<h2 id="(?:blanket-implementations|deref-methods)')
# Only this crate can make, match in full or implement such an item, so it may gain members.
MAY_GROW = re.compile(r"^#\[non_exhaustive\]|private fields|^pub trait Transaction:")
# Bounds on hidden types say nothing to a user. `tests/interface` checks what they amount to.
HIDDEN_BOUNDS = re.compile(r" where .*<T as Source>.*")


def plain(markup: str) -> str:
    markup = re.sub(r"<summary.*?</summary>", "", markup.replace('<div class="where">', " "))
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).replace("ⓘ", "").split())
    return re.sub(r"(?<=\() |, (?=\))|,$", "", text)


def declarations_on(page: str) -> list[str]:
    page = END_OF_OWN_PART.split(page)[0]
    items = [plain(item) for item in ITEM.findall(page)]
    return [
        *(re.split(r" \{|\(", item)[0] if MAY_GROW.search(item) else item for item in items),
        *(HIDDEN_BOUNDS.sub("", plain(member)) for member in MEMBER.findall(page)),
        *(f"{place} {plain(field)}" for place, field in FIELD.findall(page)),
    ]


def declarations(docs: Path) -> set[str]:
    found = set()
    for crate in CRATES:
        listing = (docs / crate / "all.html").read_text(encoding="utf-8")
        for name in re.findall(r'<li><a href="([^"#]+)\.html">', listing):
            page = (docs / crate / f"{name}.html").read_text(encoding="utf-8")
            found |= {f"{crate}/{name}: {each}" for each in declarations_on(page)}
    return found


def main() -> None:
    old, new = (declarations(Path(folder)) for folder in sys.argv[1:])
    if unseen := HARMLESS - old:
        sys.exit(f"rustdoc's pages have changed, and this script no longer finds {min(unseen)}")
    if missing := sorted(old - new - HARMLESS):
        sys.exit("\n".join(["Changed or gone since the first release:", *missing]))
    print(f"The first release's {len(old)} public declarations still hold.")


if __name__ == "__main__":
    main()
