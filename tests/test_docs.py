"""The code that users are shown runs."""

import re
import runpy
from pathlib import Path

import pytest

import lowthrust_cmp as lt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_example_scripts_run(script, capsys):
    runpy.run_path(str(script))
    assert "optimal" in capsys.readouterr().out


def test_every_public_name_is_documented():
    page = (ROOT / "docs/interface.md").read_text("utf-8")
    assert [name for name in lt.__all__ if f"`{name}" not in page] == []
