"""Fields, keywords, stored text, and near and fuzzy matches."""

import json
import random
from collections import Counter

import pytest

import sheafdb
import sheafdb.dask
from sheafdb import errors

SCHEMA = {"fields": {"title": 2, "body": 1}, "keywords": ["lang"], "store": True}
WORDS = ["red", "read", "fox", "fix", "kite", "café"]
QUERIES = ["fox", "title:fox", 'body:"red fox"~2', "fax~ lang:de", "title:(red OR kite) -lang:en"]


def records(seed: int, count: int) -> dict[str, dict[str, str]]:
    draw = random.Random(seed)

    def record() -> dict[str, str]:
        title, body = (" ".join(draw.choices(WORDS, k=draw.randint(1, most))) for most in (2, 9))
        return {"title": title, "body": body, "lang": draw.choice(["de", "en", "fr"])}

    return {f"d{draw.randrange(300)}": record() for _ in range(count)}


def test_fields_facets_and_the_store_equal_a_scan(tmp_path):
    model = records(1, 200)
    with sheafdb.Index(tmp_path / "index", **SCHEMA) as index:
        index.add_all(model.items())
    with sheafdb.Index(tmp_path / "index") as index:
        assert (index.fields, index.keywords, index.store) == (SCHEMA["fields"], ["lang"], True)
        for id, record in records(2, 30).items():
            index.add(id, record)
            model[id] = record
        assert index.forget(model.popitem()[0])
        for word in WORDS:
            having = {id for id, record in model.items() if word in record["title"].split()}
            assert {hit.id for hit in index.search(f"title:{word}", None)} == having
            languages = Counter(model[id]["lang"] for id in having)
            assert index.facet(f"title:{word}", "lang") == languages
        assert all(index.stored(id) == record for id, record in model.items())
        assert index.stored("missing") is None


def test_excerpts_count_characters_and_suggestions_name_their_words(tmp_path):
    with sheafdb.Index(tmp_path / "index", **SCHEMA) as index:
        index.add("a", {"title": None, "body": ["first", "Größe 🦊 Café"], "lang": ("de", "en")})
        index.add("b", "one\ncafe")
        searcher = index.searcher()
        assert searcher.stored("a") == {"body": ["first", "Größe 🦊 Café"], "lang": ["de", "en"]}
        assert searcher.stored("b") == "one\ncafe"
        assert searcher.excerpts("cafe", ["a", "b", "c"]) == [
            sheafdb.Excerpt("Größe 🦊 Café", [(8, 12)], None, "body"),
            sheafdb.Excerpt("cafe", [(0, 4)], 2, None),
            None,
        ]
        assert searcher.excerpt("fax~", "é fox").highlights == [(2, 5)]
        assert searcher.suggest("cafe frist") == {"frist": "first"}
        assert len(searcher.hints("title:a author:b")) == 1
        assert index.search("cafe", b=0)[0].id == "a" != index.search("cafe", b=1)[0].id


def test_mistakes_are_named(tmp_path):
    with pytest.raises(errors.SettingsError, match="weight"):
        sheafdb.Index(tmp_path / "index", fields={"title": 0})
    with pytest.raises(TypeError, match="keywords"):
        sheafdb.Index(tmp_path / "index", keywords="lang")
    assert not (tmp_path / "index").exists()
    with sheafdb.Index(tmp_path / "index", fields=["title"]) as index:
        with pytest.raises(errors.InputError, match="titel"):
            index.add("a", {"titel": "x"})
        with pytest.raises(TypeError, match="title"):
            index.add("a", {"title": 1})
        with pytest.raises(errors.SettingsError, match="does not store"):
            index.stored("a")
        with pytest.raises(errors.InputError, match="k1"):
            index.search("a", k1=-1)
    with pytest.raises(errors.SettingsError, match="build a new index"):
        sheafdb.Index(tmp_path / "index", store=True)


def test_topics_give_the_parts_that_are_asked_for(tmp_path):
    (tmp_path / "topics").write_text("<top><num>1<title>a<desc>Description: b<narr>c</top>")
    assert sheafdb.read_topics(tmp_path / "topics", parts=["title", "description"]) == [
        ("1", "a\nb")
    ]


def test_shards_equal_one_index(tmp_path, client):
    first, second, folder = records(3, 200), records(4, 40), tmp_path / "shards"
    lines = (json.dumps({"id": id, **record}) for id, record in second.items())
    (tmp_path / "more.jsonl").write_text("\n".join(lines))
    sheafdb.dask.build(folder, first.items(), shards=3, **SCHEMA)
    sheafdb.dask.update(folder, files=tmp_path / "more.jsonl")
    with sheafdb.Index(tmp_path / "one", **SCHEMA) as index, sheafdb.Searcher(folder) as shards:
        index.add_all((first | second).items())
        expected = [index.search(query, k1=2, b=0.3) for query in QUERIES]
        assert all(expected)
        assert sheafdb.dask.search(folder, QUERIES, k1=2, b=0.3) == expected
        assert shards.facet("fox", "lang") == index.facet("fox", "lang")
        assert all(shards.stored(id) == record for id, record in second.items())
