"""Runs the tutorial, and writes its output and its picture into the page: ``python -m benchmarks.tutorial``."""

import io
import re
import shutil
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

from benchmarks.pages import DOCS
from skecg._core.atomic import staged
from skecg.datasets._fetch import locate

PAGE = DOCS / "tutorial.md"
_FILES = ["233.hea", "233.dat", "233.atr"]
_BLOCK = re.compile(r"```python\n(?P<code>.*?)```\n(?P<output>\n```text\n.*?```\n)?", re.DOTALL)


def with_output(text: str, folder: Path) -> str:
    """The page's ``text``, with what each block of code prints when it is run in ``folder``."""
    database, names = locate("mitdb", _FILES, False), dict[str, Any]()
    for name in _FILES:
        shutil.copyfile(database / name, folder / name)

    def run(block: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], names)
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return f"```python\n{block['code']}```\n{output}"

    with chdir(folder):
        return _BLOCK.sub(run, text)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, staged(PAGE) as partial:
        partial.write_text(with_output(PAGE.read_text(encoding="utf-8"), Path(scratch)), encoding="utf-8")
        shutil.copyfile(Path(scratch, "tutorial.png"), DOCS / "images" / "tutorial.png")
