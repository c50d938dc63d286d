"""The manual's examples run, and the type stubs match the extension."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
DOCS = PACKAGE.parents[1] / "docs"


def python_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_examples_print_what_the_manual_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = "\n".join(python_blocks("python.md", "pycon"))
    examples = doctest.DocTestParser().get_doctest(session, {}, "python.md", None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert outcome.attempted > 20
    assert outcome.failed == 0


def test_the_scaling_example_runs_on_a_cluster_of_its_own(tmp_path):
    (tmp_path / "example.py").write_text(python_blocks("scaling.md", "python")[0])
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == python_blocks("scaling.md", "text")[0], done.stderr


def test_the_stubs_match_the_extension():
    command = [sys.executable, "-m", "mypy.stubtest", "sheafdb._native"]
    done = subprocess.run(command, cwd=PACKAGE / "python", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
