"""Everything that the manual shows is run."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

from benchmarks import tutorial

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def each(paths):
    return pytest.mark.parametrize("path", list(paths), ids=lambda path: str(path.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    yield
    plt.close("all")


@pytest.fixture(params=["no_data", "real_data"])
def either_data(request):
    request.getfixturevalue(request.param)


@each(page for page in PAGES if page != tutorial.PAGE and (blocks(page, "python") or blocks(page, "sh")))
def test_code_blocks(path, request):
    request.getfixturevalue("real_data" if path.name == "README.md" else "no_data")
    names = {"__name__": "manual"}
    for block in blocks(path, "python"):
        exec(compile(block, str(path), "exec"), names)
    for block in blocks(path, "sh"):
        subprocess.run(["bash", "-e", "-c", block], check=True)


def test_the_tutorial_prints_what_it_shows(real_data, tmp_path):
    def layout(text):  # a search's last digits may depend on the processor
        return re.sub(r" *[0-9.]+", "0", text)

    shown = tutorial.PAGE.read_text(encoding="utf-8")
    printed = tutorial.with_output(shown, tmp_path)
    assert layout(printed) == layout(shown)
    noisy, untuned, tuned = map(float, re.findall(r"^\w+: +([0-9.]+) dB", printed, re.MULTILINE))
    assert noisy < untuned < tuned


@each(sorted(ROOT.glob("examples/*.py")))
def test_examples(path, either_data, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


@each(sorted(ROOT.glob("notebooks/*.ipynb")))
def test_notebooks(path, either_data, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:  # the same code on fewer records, for fewer steps
        for name, value in {"MOST": 40, "STEPS": 10}.items():
            cell.source = re.sub(rf"^{name} = \d+", f"{name} = {value}", cell.source, flags=re.MULTILINE)
    NotebookClient(notebook, timeout=600).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@each(PAGES)
def test_links_lead_somewhere_and_tables_are_filled(path):
    text = path.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (path.parent / target).exists(), target
    for caption, table in re.findall(r"([^\n]*)\n\n<!-- table: \w+ -->(.*?)<!-- end", text, re.DOTALL):
        assert caption.endswith("*"), f"no caption before {table[:80]}"
        assert table.count("\n|") > 2, caption
