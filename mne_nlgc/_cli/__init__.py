"""The command line, ``mne-nlgc``."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from ._parser import make_parser

# What the package raises for bad input
_MISTAKES = (ImportError, MemoryError, OSError, TypeError, ValueError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = make_parser().parse_args(argv)
    # Before MNE and Matplotlib are imported. Pictures go to files, and compiling MNE's
    # surface routines would take longer than the demo does.
    os.environ["MPLBACKEND"] = "Agg"
    os.environ.setdefault("MNE_USE_NUMBA", "false")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            return import_module(f"._{args.command}", __name__).execute(args)
    except KeyboardInterrupt:
        print("mne-nlgc: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in "| head"; Python would try to flush again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if args.debug:
            raise
        if isinstance(error, _MISTAKES):
            _complain("error", error)
            return 2
        _complain("error", f"{type(error).__name__}: {error} (--debug shows where)")
        return 1


def _complain(kind: str, message: object) -> None:
    print(f"mne-nlgc: {kind}:", *str(message).split(), file=sys.stderr)


def _show_warning(seen: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in seen:  # the links and the flow prepare the same data
        seen.add(str(message))
        _complain("warning", message)
