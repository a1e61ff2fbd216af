import re
import runpy

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "```python\n" in text])
def test_python_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    made = {"__name__": "docs"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", TEXTS[name], re.S)), made)
    assert capsys.readouterr().out
    if name == "tutorial.md":
        assert made["scores"]["ppo"] > made["scores"]["truthful"] + 0.1
        assert (tmp_path / "tutorial.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[page.name]):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert heading in [
                re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
            ], heading


def test_the_pages_have_what_the_games_docstrings_say():
    filled = runpy.run_path(str(ROOT / "docs" / "generate.py"))["filled"]
    assert [name for name, text in TEXTS.items() if filled(text) != text] == [], "Run `make docs`."


def test_the_table_of_scores_is_that_of_the_shipped_results():
    table = runpy.run_path(str(ROOT / "docs" / "results.py"))["table"]()
    assert table in TEXTS["benchmark.md"], "Run `make docs`."
