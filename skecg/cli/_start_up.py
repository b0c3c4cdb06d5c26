"""What shortens a command's start, which on a short recording is nearly all of its time.

Run as a module, it compiles the kernels of an analysis into their cache.
"""

import atexit
import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

# Importing makes 400,000 objects that live to the end, and collecting among them would take a fifth of a short run.
_OBJECTS_BEFORE_COLLECTING = 500_000


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Put off the first search for garbage, and make none when Python exits."""
    usual = gc.get_threshold()

    def resume(*_: Any) -> None:  # or the figures of a batch's reports would pile up
        gc.set_threshold(*usual)

    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING, *usual[1:])
    gc.callbacks.append(resume)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.callbacks.remove(resume)
        resume()


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    """On a terminal, say once why the first run is slow."""
    from numba.core import event

    from skecg.cli._output import complain

    class Teller(event.Listener):
        told = not sys.stderr.isatty()

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                complain("compiling, which takes a few seconds and happens only on first use")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Teller()):
        yield


def _cache_is_empty() -> bool:
    from skecg.dsp._machinery.convolution import convolve

    folder = getattr(getattr(convolve, "stats", None), "cache_path", None)
    return folder is not None and not any(Path(folder).glob("convolution.convolve-*.nbi"))


@contextmanager
def compiling_alongside() -> Iterator[None]:
    """On first use, a second process fills the cache while this one imports and compiles."""
    from skecg.dsp._machinery.threads import thread_count

    with ExitStack() as stack:
        # Should it fail, or not start, this process compiles everything by itself.
        with suppress(OSError):
            if sys.executable and thread_count() > 1 and _cache_is_empty():
                quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
                command = [sys.executable, "-P", "-m", __name__]  # -P keeps the user's folder off its path
                helper = stack.enter_context(subprocess.Popen(command, **quiet))
                stack.callback(helper.terminate)  # numba renames a finished file into place, so none is half written
        yield


def _compile() -> None:
    """In the opposite order to an analysis, so that the two processes meet in the middle."""
    import numpy as np

    from skecg._models.network import load_network
    from skecg.dsp._beats import find_maxima
    from skecg.dsp._marks import beat_marks
    from skecg.dsp._waves import extremes, wave_bounds

    x, peaks = np.sin(np.arange(999.0)), np.array([300, 600])
    extremes(x, *np.zeros((4, 1)))
    wave_bounds(np.zeros((3, len(x)), dtype=np.float32), peaks, 250.0)
    beat_marks(x, peaks, 250.0)
    find_maxima(x, 0, 1)
    load_network("detector")(x[:, None])


if __name__ == "__main__":
    with seldom_collecting():
        _compile()
