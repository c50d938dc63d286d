"""The text index."""

import lzma
from pathlib import Path

import pytest
from corpus import answers, documents

import sheafdb
from sheafdb import errors


def test_after_any_changes_it_equals_a_scan_and_a_fresh_build(tmp_path):
    index, model = sheafdb.Index(tmp_path / "changed"), dict(documents(500))
    assert index.add_all(iter(model.items())) == sheafdb.Changes(added=500)
    with index.writer() as writer:
        for id, text in documents(100, seed=1):
            writer.add(id, text)
            model[id] = text
        for id in list(model)[::3]:
            assert (writer.forget(id), writer.forget(id)) == (True, False)
            del model[id]
    scanned = {id for id, text in model.items() if {"w1", "w2"} <= set(text.split())}
    assert {hit.id for hit in index.search("w1 w2", None)} == scanned != set()
    assert index.count("w1 w2") == len(scanned) < index.count("w1 (w2", any_word=True)
    assert ("doc-1" in index, "doc-3" in index) == (True, False)
    fresh = sheafdb.Index(tmp_path / "fresh")
    fresh.add_all(model.items())
    index.database.freeze(tmp_path / "frozen")
    frozen = sheafdb.Searcher(tmp_path / "frozen")
    assert answers(index) == answers(fresh) == answers(frozen)
    assert index.search("w0") == index.search("w0", None)[:10]


def test_a_searcher_keeps_its_view_until_it_is_closed(db):
    index = sheafdb.Index(db)
    index.add("a", "fox")
    with index.searcher() as before:
        assert index.forget("a")
        assert (before.count("fox"), index.count("fox")) == (1, 0)
    with pytest.raises(errors.ClosedError, match="searcher"):
        before.search("fox")


def test_settings_are_kept_and_checked(tmp_path):
    with pytest.raises(errors.SettingsError, match="klingon"):
        sheafdb.Index(tmp_path / "index", stem="klingon")
    assert list(tmp_path.iterdir()) == []
    sheafdb.Index(tmp_path / "index", stem="en", stop_words="english").close()
    with pytest.raises(errors.SettingsError, match="french") as _held:
        sheafdb.Index(tmp_path / "index", stem="french")
    with sheafdb.Index(tmp_path / "index") as index:
        assert (index.stem, index.analyze("The Running Foxes")) == ("english", ["run", "fox"])


@pytest.mark.parametrize(
    ("bad", "error"),
    [
        (("", "x"), errors.InputError),
        ((1, "x"), TypeError),
        (("b", None), TypeError),
        ("ab", TypeError),
    ],
)
def test_add_all_adds_all_or_none(db, bad, error):
    index = sheafdb.Index(db)
    with pytest.raises(error):
        index.add_all([("a", "fox"), bad])
    assert len(index) == 0


def test_misuse(db):
    with pytest.raises(errors.NotAnIndexError):
        sheafdb.Index(db, create=False)
    index = sheafdb.Index(db)
    with pytest.raises(ValueError, match="top"):
        index.search("fox", -1)
    with pytest.raises(errors.ReadOnlyError):
        sheafdb.Index(db.path, read_only=True).add("a", "fox")
    with index.writer() as finished:
        pass
    with pytest.raises(errors.TransactionFinishedError):
        finished.add("a", "fox")
    writer, searcher = index.writer(), index.searcher()
    db.close()
    for call in (writer.commit, searcher.__len__, index.writer, index.searcher):
        with pytest.raises(errors.ClosedError):
            call()
    assert len(sheafdb.Index(db.path)) == 0


def test_it_follows_a_folder(db, tmp_path):
    folder = tmp_path / "notes"
    folder.mkdir()
    (folder / "a.txt").write_text("red fox")
    (folder / "b.csv").write_bytes("name;title;body\r\nb;fox;Café crème\r\n".encode("utf-16"))
    (folder / "c.bin").write_bytes(bytes(range(256)))
    index, options = sheafdb.Index(db), sheafdb.FileOptions(id_field="name", text_fields="body")
    report = index.update_from_files(folder, options)
    (skipped,) = report.skipped
    assert (report.changes.added, skipped.path) == (2, folder / "c.bin")
    assert skipped.message.startswith("a binary file")
    assert str(skipped) == f"{folder / 'c.bin'}: {skipped.message}"
    assert [hit.id for hit in index.search("fox")] == [str(folder / "a.txt")]
    assert [hit.id for hit in index.search("cafe")] == ["b"]
    (folder / "a.txt").unlink()
    assert index.update_from_files([folder], options).changes.removed == 1
    with pytest.raises(FileNotFoundError, match="nowhere"):
        index.update_from_files(tmp_path / "nowhere")
    with pytest.raises(errors.NotFoundError, match="nowhere"):
        sheafdb.read_topics(tmp_path / "nowhere")


@pytest.mark.parametrize("separator", ['"', "\n", "é", "内"])
def test_an_unusable_separator_is_refused(
    db: sheafdb.Database, tmp_path: Path, separator: str
) -> None:
    with pytest.raises(errors.InputError, match="the separator must be"):
        sheafdb.Index(db).update_from_files(tmp_path, sheafdb.FileOptions(separator=separator))


def test_a_rebuilt_index_that_is_renamed_into_place_is_noticed(tmp_path):
    for name in ["index", "rebuilt"]:
        with sheafdb.Index(tmp_path / name) as index:
            index.add(name, "fox")
    reader = sheafdb.Index(tmp_path / "index", read_only=True)
    searcher = sheafdb.Searcher(tmp_path / "index")
    assert [reader.is_replaced(), searcher.is_replaced()] == [False, False]
    (tmp_path / "rebuilt").rename(tmp_path / "index")
    assert [reader.is_replaced(), searcher.is_replaced()] == [True, True]
    assert [hit.id for hit in searcher.search("fox")] == ["index"]


def test_files_are_converted_counted_and_forgotten(db: sheafdb.Database, tmp_path: Path) -> None:
    folder, script = tmp_path / "docs", tmp_path / "totext"
    folder.mkdir()
    (folder / "a.pdf").write_text("%PDF-1.4\nkettle")
    (folder / "b.csv.xz").write_bytes(lzma.compress(b"7<>teapot\n8<>cup\n"))
    (folder / "c.log").write_text("noise")
    (folder / ".ignore").write_text("*.log")
    script.write_text("#!/bin/sh\ntail -n +2\n")
    script.chmod(0o755)
    index = sheafdb.Index(db)
    with pytest.raises(errors.InputError, match="a PDF file"):
        index.update_from_files(folder / "a.pdf")
    options = sheafdb.FileOptions(pre=script, pre_globs="*.pdf", bare_ids=True, separator="<>")
    report = index.update_from_files(folder, options)
    assert (report.files_ignored, report.skipped) == (1, [])
    assert [index.search(word)[0].id for word in ("kettle", "teapot")] == ["a", "7"]
    assert index.forget_gone_files() == 0
    folder.rename(tmp_path / "renamed")
    assert index.forget_gone_files(tmp_path / "other") == 0
    assert (index.forget_gone_files(folder), len(index)) == (3, 0)
