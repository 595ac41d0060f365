"""Every name, argument and flag that was ever released is still there.

At a release, add the new ones: ``python tests/test_released.py``.
"""

import inspect
from pathlib import Path

import mne_nlgc
from mne_nlgc._cli._parser import make_parser

RELEASED = Path(__file__).parent / "data" / "released-names.txt"


def arguments(value):
    """Return words such as ``0:positional``, ``keyword`` and ``optional=``."""
    words = []
    for place, each in enumerate(inspect.signature(value).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append("*=" if each.kind is each.VAR_POSITIONAL else "**=")
        elif each.name != "self":
            at = "" if each.kind is each.KEYWORD_ONLY else f"{place}:"
            words.append(at + each.name + ("" if each.default is each.empty else "="))
    return words


def names(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from names(value)
            continue
        yield path, arguments(value)
        for base in getattr(value, "__mro__", ()):
            if base.__module__.startswith("mne_nlgc"):
                for key in {*vars(base), *inspect.get_annotations(base)}:
                    member = getattr(value, key, None)
                    if key[0] != "_":
                        yield (
                            f"{path}.{key}",
                            arguments(member) if callable(member) else [],
                        )


def flags(parser, command):
    words = []
    for action in parser._actions:  # argparse has no public list of them
        if isinstance(action.choices, dict):
            for name, inner in action.choices.items():
                yield from flags(inner, f"{command}/{name}")
            continue
        for flag in action.option_strings or [action.dest]:
            words.append(flag + ("" if action.required else "="))
            words += [f"{flag}:{choice}=" for choice in action.choices or ()]
    yield command, words


def surface():
    return dict([*names(mne_nlgc), *flags(make_parser(), "mne-nlgc")])


def test_released_names_arguments_and_flags_remain():
    now, problems = surface(), []
    for name, *words in map(str.split, RELEASED.read_text().splitlines()):
        if name not in now:
            problems.append(f"{name} is gone")
            continue
        # An argument may become optional, and a new one must be.
        lost = [w for w in words if w not in now[name] and f"{w}=" not in now[name]]
        lost += [w for w in now[name] if w[-1] != "=" and w not in words]
        problems += [f"{name}: {word}" for word in lost]
    assert not problems


if __name__ == "__main__":
    lines = (" ".join([name, *words]) for name, words in sorted(surface().items()))
    RELEASED.write_text("\n".join(lines) + "\n")
