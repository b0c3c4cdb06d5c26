"""Arguments and exit codes. Nothing heavy is imported until a command runs."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

from skecg import __version__
from skecg.cli._start_up import compiling_alongside, seldom_collecting, telling_of_compiling

_SUMMARIES = {
    "info": "Show each recording's rate, leads, units, duration and gaps",
    "clean": "Remove noise, and write NAME.clean.FORMAT",
    "beats": "Find the beats, and write NAME.beats.csv, NAME.beats.edf or NAME.qrs",
    "analyze": "Write a report with beats, rhythms, intervals and HRV to NAME.html; of a batch, also summary.csv",
    "review": "Write NAME.review.html, a page in which beats and episodes can be corrected",
    "hrv": "Write one table of HRV by record, window or event, from recordings or files of intervals",
    "stream": "Clean a live signal from standard input and find its beats, and print JSON lines at once",
    "tune": "Tune a denoising pipeline or fine-tune a shipped model on recordings, and save it for the other commands",
    "demo": "Add noise to records, tune a pipeline, find and classify the beats, and save a figure",
}
_EXAMPLES = {
    "info": "skecg info recordings --json",
    "clean": "skecg clean holter.edf -o cleaned --format edf",
    "beats": "skecg beats strip.txt --fs 130 --labels",
    "analyze": "skecg analyze recordings -o reports --jobs 4",
    "review": "skecg review holter.edf",
    "hrv": "skecg hrv recordings -o hrv.csv --window 300",
    "stream": "skecg stream --fs 250 < /dev/ttyUSB0",
    "tune": "skecg tune recordings -o tuned.skecg --trials 100",
    "demo": "SKECG_DATA=~/physionet skecg demo",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _lead(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _leads(text: str) -> list[str | int]:
    return [_lead(part) for part in text.split(",")]


def _auxiliary(text: str) -> tuple[str, Any]:
    name, _, channels = text.partition("=")
    return name, _leads(channels) if channels else name


def _time_column(text: str) -> str | int | bool:
    return False if text == "none" else _lead(text)


def _rates(text: str) -> tuple[float, float]:
    from skecg._core.rates import check_rates

    try:
        return check_rates([float(part) for part in text.split(",")])
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} must be the lowest and highest rate, as in 300,800") from None


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, or folders to search for them"
    )
    group = parser.add_argument_group("reading, where a file does not say")
    group.add_argument("--fs", type=float, metavar="HZ", help="sampling rate")
    group.add_argument("--leads", type=_leads, help="names or positions, as in II,V5 or 0,1")
    group.add_argument(
        "--time-column", type=_time_column, metavar="COLUMN", help="the timestamps' name or position, or 'none'"
    )
    group.add_argument("--separator", metavar="CHARACTER", help="between the cells of a text file")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="decimal point or comma")
    group.add_argument("--encoding", help="of a text file, such as cp1251")
    group.add_argument("--variable", metavar="NAME", help="the ECG's array, sheet, stream or row, of several")
    group.add_argument(
        "--auxiliary",
        action="append",
        type=_auxiliary,
        metavar="NAME[=CHANNELS]",
        help="a channel that a saved canceller takes as its reference, as in resp or acc=x,y,z",
    )
    group.add_argument("--start", type=float, metavar="SECONDS", help="read from here")
    group.add_argument("--stop", type=float, metavar="SECONDS", help="read up to here")
    group = parser.add_argument_group("running")
    group.add_argument("-j", "--jobs", type=int, metavar="N", help="files or trials at once; -1 for all cores")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_streaming(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--fs", type=float, metavar="HZ", help="sampling rate; a saved pipeline brings its own")
    add("--delay", type=float, default=1.0, metavar="SECONDS", help="the latest that a result may come; default: 1")
    add("--pipeline", type=Path, metavar="FILE", help="run a saved pipeline in place of the defaults")
    add("--leads", type=_leads, metavar="COLUMNS", help="positions of the ECG's columns, as in 1,2; default: all")
    add(
        "--auxiliary",
        action="append",
        type=_auxiliary,
        metavar="NAME=COLUMNS",
        help="columns that a saved canceller takes as its reference, as in acc=1,2,3",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal point or comma")
    add("--no-signal", action="store_false", dest="signal", help="leave the cleaned samples out of the output")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="skecg", description="ECG denoising and analysis. A research tool, not a medical device.")
    parser.add_argument("--version", action="version", version=f"skecg {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands = {}
    for name, summary in _SUMMARIES.items():
        commands[name] = command = subparsers.add_parser(
            name, help=summary, description=f"{summary}.", epilog=f"example: {_EXAMPLES[name]}", allow_abbrev=False
        )
        command.add_argument("--json", action="store_true", help="print results as JSON, one object a line")
        if name not in ("stream", "demo"):
            _add_reading(command)
        if name in ("clean", "beats", "analyze", "review"):
            command.add_argument(
                "-o", "--output", type=Path, default=Path(), metavar="FOLDER", help="default: the current one"
            )
        if name in ("clean", "beats", "analyze", "review", "hrv", "stream"):
            command.add_argument(
                "--heart-rate-range", type=_rates, metavar="LOW,HIGH", help="for an animal, as in 300,800 for a mouse"
            )
        if name in ("clean", "beats", "analyze", "review", "hrv", "tune"):
            command.add_argument(
                "--overwrite", action="store_true", help="redo what is done, and replace existing outputs"
            )

    _add_streaming(commands["stream"])
    clean, beats, tune, demo = (commands[name].add_argument for name in ("clean", "beats", "tune", "demo"))
    clean("--format", choices=["csv", "edf", "wfdb", "npz", "npy"], default="csv", help="default: csv")
    method = commands["clean"].add_mutually_exclusive_group().add_argument
    method(
        "--band",
        choices=["monitoring", "diagnostic"],
        default="monitoring",
        help="keep what lies above 0.5 Hz (the default) or, for ST levels, above 0.05 Hz",
    )
    method("--pipeline", type=Path, metavar="FILE", help="apply a saved pipeline in place of the default denoiser")
    beats("--format", choices=["csv", "wfdb", "edf"], default="csv", help="default: csv")
    beats("--labels", action="store_true", help="also give each beat's class: N, S, V, F or Q")
    beats("--episodes", action="store_true", help="also give classes and rhythm episodes, in WFDB or EDF+")
    analyze, review, hrv = (commands[name].add_argument for name in ("analyze", "review", "hrv"))
    for add in (analyze, review, hrv):
        add("--beats", type=Path, metavar="PATH", help="corrected beats to use: a file, or a folder as beats wrote it")
    for add in (analyze, review):
        add("--lead", type=_lead, help="the lead to measure, by name or position; default: the first good one")
    for role, adds in {
        "denoiser": (analyze, review),
        "detector": (beats, analyze, review, hrv),
        "classifier": (beats, analyze, review, hrv),
    }.items():
        for add in adds:
            add(f"--{role}", type=Path, metavar="FILE", help=f"a saved {role} to use in place of the shipped one")
    hrv("-o", "--output", type=Path, default=Path("hrv.csv"), metavar="FILE", help="default: hrv.csv")
    hrv("--window", type=float, metavar="SECONDS", help="a row for each window; default: one for the whole record")
    hrv("--step", type=float, metavar="SECONDS", help="from one window to the next; default: their length")
    hrv(
        "--events",
        nargs="?",
        const=True,
        type=Path,
        metavar="FILE",
        help="a row for each event: the recordings' own, or those of a table with onset, duration, event and record",
    )
    hrv("--extended", action="store_true", help="add sample entropy, DFA and other measures")
    hrv("--breathing", action="store_true", help="add the rate of breathing and RSA, from the ECG")
    hrv("--units", choices=["s", "ms"], help="take text files for intervals in this unit, where they do not say")
    tune("-o", "--output", type=Path, required=True, metavar="FILE", help="where to save the tuned pipeline")
    tune(
        "--clean",
        type=Path,
        metavar="PATH",
        help="the clean version of the input, or a folder of them with the same names",
    )
    tune("--noise", type=Path, metavar="PATH", help="recordings of noise alone, to add to inputs that are clean")
    tune("--beats", type=Path, metavar="PATH", help="the inputs' corrected beats, for a detector or a classifier")
    what = commands["tune"].add_mutually_exclusive_group().add_argument
    what(
        "--pipeline",
        type=Path,
        metavar="FILE",
        help="a saved pipeline to start from; default: high-pass, notch, guided filter, wavelet",
    )
    what(
        "--methods",
        nargs="?",
        const="all",
        metavar="NAMES",
        help="choose between methods too: all, or some of guided,bandpass,wavelet,wiener,nonlocal,adaptive,auto",
    )
    what(
        "--finetune",
        nargs="?",
        const="denoiser",
        choices=["denoiser", "detector", "classifier"],
        help="train a shipped model on the recordings, in place of a search; default: denoiser",
    )
    tune("--steps", type=int, metavar="N", help="of fine-tuning, for each network; default: 500")
    tune("--scoring", choices=["snr", "snr_gain", "prd", "rmse", "correlation"], default="snr", help="default: snr")
    tune("--storage", metavar="FILE_OR_URL", help="keep the study here, to resume or share it")
    for add, trials in ((tune, 60), (demo, 40)):
        add("--trials", type=int, default=trials, metavar="N", help=f"default: {trials}")
        add("--seed", type=int, default=0, metavar="N", help="default: 0")
    demo("-o", "--output", type=Path, default=Path("skecg-demo.png"), metavar="FILE", help="default: skecg-demo.png")
    return parser


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    from skecg.cli._output import complain

    complain(f"warning: {message}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 if any file or step failed, 2 for bad arguments and 130 if interrupted."""
    options = _parser().parse_args(arguments)
    with seldom_collecting(), nullcontext() if options.command == "info" else compiling_alongside():
        return _run(options)


def _run(options: argparse.Namespace) -> int:
    from skecg.cli._commands import run
    from skecg.cli._output import complain, explain

    try:
        with warnings.catch_warnings(), telling_of_compiling():
            warnings.showwarning = _show_warning
            return run(options)
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except BrokenPipeError:  # as in `skecg info . | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError, MemoryError) as error:
        complain(explain(error))
        return 1
