"""What the commands print."""

import json
import re
import sys
from typing import Any, TextIO

from tqdm import tqdm

_FLAGS = "fs|leads|time_column|separator|decimal|encoding|variable|overwrite|start|stop|heart_rate_range|units"


def _printable(text: str, stream: TextIO) -> str:
    """One line that the stream can encode, in which a file's or lead's name cannot steer the terminal."""
    text = "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def explain(error: BaseException) -> str:
    """An error's message, with the library's arguments spelt as flags."""
    message = " ".join(str(error).split()) or type(error).__name__
    message = message.replace("time_column=False", "time_column=none").replace("overwrite=True", "--overwrite")
    return re.sub(
        rf"\b({_FLAGS})=(?![\d-])(?=(.?))", lambda m: f"--{m[1].replace('_', '-')}{' ' * (m[2] not in ' .,')}", message
    )


def complain(message: str) -> None:
    """Print to standard error."""
    tqdm.write(_printable(f"skecg: {message}", sys.stderr), file=sys.stderr)


def say(text: str, result: dict[str, Any] | None = None, as_json: bool = False) -> None:
    """Print ``text``, or on request ``result`` as JSON."""
    if not as_json:
        tqdm.write(_printable(text, sys.stdout))
    elif result is not None:
        tqdm.write(json.dumps(result, allow_nan=False))
    sys.stdout.flush()
