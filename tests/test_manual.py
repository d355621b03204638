"""The commands and code that the manual shows must run, and print what it shows."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LOOSE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def save(path, text):
    """Write a file that a page shows. Shown again, it is one line that replaces its old form."""
    if path.exists():
        start = re.escape(text[: text.index('"') + 1])
        text = re.sub(rf"^{start}.*\n", lambda _: text, path.read_text(), flags=re.MULTILINE)
    path.write_text(text)


def check(densdep, line, shown=None):
    _, *words = shlex.split(line, comments=True)
    done = densdep(*words)
    if words[0] == "explore":
        # It reads its arguments first, and asks for a terminal last.
        assert "needs a terminal" in done.err, line
        return
    assert done.code == (2 if shown and shown.startswith("error:") else 0), (line, done.err)
    assert done.out or done.err, line
    if shown:
        assert doctest.OutputChecker().check_output(shown, done.out + done.err, LOOSE), done


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_commands_run_as_shown(page, densdep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    ran = 0
    for kind, file, text in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if file:
            save(tmp_path / file, text)
        elif kind == "console":
            check(densdep, *text.removeprefix("$ ").split("\n", 1))
        else:
            for line in re.findall(r"^densdep .*", text, re.MULTILINE):
                check(densdep, line)
                ran += 1
    assert ran


def test_python_runs_as_shown():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    code = "\n".join(text for kind, _, text in BLOCK.findall(page) if kind == "pycon")
    examples = doctest.DocTestParser().get_doctest(code, {}, "python-api.md", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=LOOSE).run(examples)
    assert attempted
    assert not failed


def test_every_public_name_is_documented():
    import engine
    import presets

    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    names = [*engine.__all__, *presets.__all__]
    assert [name for name in names if not re.search(rf"`(presets\.)?{name}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
