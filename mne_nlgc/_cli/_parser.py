"""The commands' arguments. Imports nothing heavy, so that ``--help`` is quick."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mne-nlgc: error: {message} (see '{self.prog} --help')\n")


def _number_or(*kinds: Callable[[str], Any], **words: Any) -> Callable[[str], Any]:
    """Return a converter that takes one of ``words``, or the first kind that fits."""

    def convert(text: str) -> Any:
        if text.lower() in words:
            return words[text.lower()]
        for kind in kinds:
            try:
                return kind(text)
            except ValueError:
                continue
        number = "a number" if float in kinds else "an integer"
        wanted = [number] * bool(kinds) + [repr(word) for word in words]
        raise argparse.ArgumentTypeError(f"must be {' or '.join(wanted)}, got {text!r}")

    return convert


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _picks(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _selection(text: str) -> tuple[str, list[str]]:
    column, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be like task=rest, got {text!r}")
    return column.strip(), _picks(values)


_METHOD: dict[str, Any] = {
    "choices": ("spectral", "em"),
    "help": "the default method, or the published one",
}
# Keywords of compute_nlgc and compute_flow. One that is not given keeps its default.
_ANALYSIS: dict[str, dict[str, Any]] = {
    "method": _METHOD,
    "background": {
        "choices": ("auto", "free", "modelled"),
        "help": "spectral: whether the head model describes the rest of the activity",
    },
    "patches": {
        "metavar": "NAME",
        "help": "ico0, ico1 (default), ico2, or an annotation such as aparc",
    },
    "n_eigenmodes": {
        "type": _number_or(int, float),
        "help": "eigenmodes a patch, or the fraction of variance to explain",
    },
    "order": {
        "type": _number_or(int, auto="auto", aic="aic"),
        "help": "lags of a link, auto or aic",
    },
    "fmin": {"type": float, "metavar": "HZ", "help": "lower edge of the band"},
    "fmax": {"type": float, "metavar": "HZ", "help": "upper edge of the band"},
    "sfreq": {"type": float, "metavar": "HZ", "help": "rate of the model"},
    "tmin": {"type": float, "metavar": "S", "help": "start of the part to analyse"},
    "tmax": {"type": float, "metavar": "S", "help": "its end"},
    "picks": {"type": _picks, "metavar": "A,B", "help": "channel types or names"},
    "rank": {
        "type": _number_or(int, info="info", full="full"),
        "help": "upper limit on the rank, or info",
    },
    "fdr": {
        "type": float,
        "metavar": "Q",
        "help": "false discovery rate (default 0.001)",
    },
    "remove_evoked": {
        "type": _number_or(auto="auto", yes=True, no=False),
        "metavar": "{auto,yes,no}",
        "help": "whether to subtract the mean of the epochs",
    },
    "remove_artefacts": {
        "type": _number_or(yes=True, no=False),
        "metavar": "{yes,no}",
        "help": "whether to set eyes and muscles aside (default yes)",
    },
    "channel_delays": {
        "type": _number_or(auto="auto", none=None),
        "metavar": "{auto,none}",
        "help": "whether to find and correct delays between the channels",
    },
    "lag_alpha": {
        "type": _number_or(float, none=None),
        "metavar": "P",
        "help": "spectral, learnt: level of the lag test (default 0.001), or none",
    },
    "n_resamples": {"type": int, "help": "spectral: refits on resampled data"},
    "random_state": {
        "type": int,
        "help": "seed of the resampling and of the flow's test",
    },
    "loadings": {
        "choices": ("eigenmodes", "learnt"),
        "help": "em: the sources' fields, as published (default) or learnt",
    },
    "penalty": {
        "type": _number_or(float, cv="cv"),
        "metavar": "X",
        "help": "em: weight of the penalty, or cv (default)",
    },
    "penalty_norm": {"choices": ("l1", "l2"), "help": "em: norm of the penalty"},
    "innovations": {
        "choices": ("diagonal", "block"),
        "help": "em: whether a patch's eigenmodes may be driven together",
    },
    "n_permutations": {"type": int, "help": "flow: reversals in its test, 0 for none"},
    "split_half": {"action": "store_true", "help": "flow: also give its reliability"},
    "contrast": {
        "nargs": 2,
        "type": _picks,
        "metavar": ("FIRST", "SECOND"),
        "help": "compare these events' trials, as in T1,T2 T0",
    },
    "measure": {
        "choices": ("coupling", "flow"),
        "help": "contrast: what is compared (default: coupling)",
    },
}


def analysis_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of the analyses that the user gave."""
    return {name: value for name, value in vars(args).items() if name in _ANALYSIS}


def chosen_networks(args: argparse.Namespace) -> Any:
    """Return ``--networks``, whose default depends on ``--contrast``."""
    return args.networks or (None if "contrast" in args else "both")


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(
        prog="mne-nlgc",
        description="Find which cortical areas drive which, from MEG or EEG sensors.",
        epilog="To see it work, with no data of your own: mne-nlgc demo. With an EEG "
        "file: mne-nlgc run FILE",
    )
    parser.add_argument(
        "--version", action="version", version=f"mne-nlgc {__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_arguments, summary in (
        ("demo", _add_demo, "simulate a network on a template head, and find it again"),
        ("run", _add_run, "analyse one recording"),
        ("batch", _add_batch, "analyse every recording in a table or a BIDS folder"),
    ):
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        add_arguments(command)
        command.add_argument(
            "-j", "--n-jobs", type=int, metavar="N", help="processes, -1 for one a core"
        )
        command.add_argument(
            "-q", "--quiet", action="store_true", help="show no progress"
        )
        command.add_argument(
            "--debug", action="store_true", help="show an error's traceback"
        )
    return parser


def _add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=_path,
        default=Path("mne-nlgc-demo"),
        metavar="FOLDER",
        help="where to write (default: mne-nlgc-demo); an earlier demo is replaced",
    )
    parser.add_argument("--method", default="spectral", **_METHOD)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="draws another network"
    )


def _add_run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="+",
        type=_path,
        metavar="RECORDING",
        help="any file that mne.io.read_raw reads, or epochs; several are pooled",
    )
    parser.add_argument(
        "--forward",
        "--fwd",
        type=_path,
        metavar="FILE",
        help="the forward solution (default: one on a template head)",
    )
    parser.add_argument(
        "--noise-cov",
        "--cov",
        default="adhoc",
        metavar="FILE",
        help="the noise covariance, or adhoc (default)",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=_path,
        metavar="PATH",
        help="a folder, or a file ending in .nc, beside which the tables and "
        "pictures go (default: a folder named after the recording)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace existing results"
    )
    parser.add_argument(
        "--confirm",
        type=_path,
        action="append",
        default=[],
        metavar="FILE",
        help="test the links in this other run of the same person; may be repeated",
    )
    parser.add_argument(
        "--checkpoint",
        type=_path,
        metavar="FOLDER",
        help="keep finished steps here, so that the same command resumes",
    )
    _add_analysis(parser)


def _add_batch(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The exit status is 0 if every row is done, 1 if some failed, and 2 if the "
        "study could not start. Run the same command again to do what is left."
    )
    parser.add_argument(
        "table",
        type=_path,
        metavar="TABLE",
        help="CSV with the columns subject and recording, and optionally forward, "
        "noise_cov, band (such as 13-25), tmin, tmax, event, group, condition "
        "and others; or the top folder of a BIDS data set",
    )
    parser.add_argument(
        "--select",
        type=_selection,
        action="append",
        default=[],
        metavar="COLUMN=A,B",
        help="analyse only these rows, as in task=rest; may be repeated",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=_path,
        metavar="FOLDER",
        help="where to write (default: a folder named after the table)",
    )
    parser.add_argument(
        "--pool-runs",
        action="store_true",
        help="analyse a person's runs together, as a contrast always does",
    )
    parser.add_argument(
        "--lobes",
        type=_picks,
        default=["frontal", "temporal", "parietal"],
        metavar="A,B",
        help="between which to count links and sum flows: names (default: "
        "frontal,temporal,parietal), all, or paper",
    )
    parser.add_argument(
        "--split-hemispheres",
        action="store_true",
        help="count each hemisphere's lobes apart",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster at this address, or in this scheduler file",
    )
    _add_analysis(parser)


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--networks",
        choices=("both", "links", "flow"),
        help="the few sure links, the net flow between all patches, or both (default, "
        "unless there is a --contrast)",
    )
    parser.add_argument(
        "--epoch",
        type=float,
        nargs=2,
        metavar=("START", "END"),
        help="cut raw recordings into trials, at these seconds from each event",
    )
    parser.add_argument(
        "--event",
        action="append",
        default=[],
        metavar="NAME",
        help="keep only these trials; may be repeated",
    )
    parser.add_argument(
        "--pair",
        nargs=2,
        action="append",
        metavar=("SOURCE", "TARGET"),
        help="test the contrast only between these regions or lobes; may be repeated",
    )
    parser.add_argument(
        "--subjects-dir",
        type=_path,
        metavar="FOLDER",
        help="the FreeSurfer subjects (default: SUBJECTS_DIR), for anatomical names, "
        "regions and pictures of the brain; the template head needs none",
    )
    parser.add_argument(
        "--montage",
        metavar="NAME|FILE",
        help="where the EEG electrodes lie on the template head: one of MNE's "
        "montages, or a file (default: the recording's positions or channel names)",
    )
    group = parser.add_argument_group(
        "analysis, as in mne_nlgc.compute_nlgc and compute_flow"
    )
    for name, details in _ANALYSIS.items():
        if not {"choices", "action"} & {*details}:
            details = {"metavar": "N", **details}
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, default=argparse.SUPPRESS, **details)
