"""Seeded documents, and a comparison of indexes."""

import random

WORDS = [f"w{rank}" for rank in range(2000)]
QUERIES = ["w0", "w1 w2", "w3 OR w700", "w4 -w5", '"w0 w1"', "w19*", "NOT w0", "absent"]


def documents(count, seed=0, prefix="doc"):
    rng = random.Random(seed)
    pool = rng.choices(WORDS, [1 / (rank + 1) for rank in range(len(WORDS))], k=50_000)
    starts = (rng.randrange(len(pool)) for _ in range(count))
    return [
        (f"{prefix}-{number}", " ".join(pool[start : start + rng.randint(1, 60)]))
        for number, start in enumerate(starts)
    ]


def answers(searcher):
    """Every hit of every query, with its exact score."""
    return len(searcher), [searcher.search(query, None) for query in QUERIES]
