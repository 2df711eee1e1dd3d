"""Entry point of `spef-emcc`. Each command is a module with `run(args)`.

Its arguments are declared in `arguments.py`, or else by its own `add_arguments(parser)`.
"""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType

from spef_emcc_ros.cli import arguments as declared
from spef_emcc_ros.cli.extras import advice_on_missing
from spef_emcc_ros.cli.help_notes import add_notes
from spef_emcc_ros.core.jit.notice import compile_notice

COMMANDS = {
    "detect": "find moving objects in a recording",
    "view": "look into a recording, and at what the detector makes of it, in Rerun",
    "count": "count the objects that cross lines and enter zones",
    "activity": "save a picture of where a recording has events, to draw on",
    "info": "describe a recording, and check its camera",
    "denoise": "write a recording's filtered events",
    "convert": "turn a recording or a dataset into rosbags",
    "demo": "run the ROS graph on a recording or a simulated scene",
    "evaluate": "score the detector on a labelled dataset",
    "tune": "search for the best parameters on a labelled dataset",
    "ablate": "vary one parameter at a time",
    "mesr": "score the filter by E-MLB's metric",
    "bench": "time the kernels beside other libraries",
    "bench-live": "time the node under load, beside one that only echoes",
    "build-messages": "generate the message packages that ROS from wheels lacks",
}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="spef-emcc", description="Find moving objects with an event camera."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {
        name: subparsers.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()
    }
    try:
        if arguments and arguments[0] in COMMANDS:
            name = arguments[0].replace("-", "_")
            add_arguments = getattr(declared, name, None) or _command(name).add_arguments
            add_arguments(parsers[arguments[0]])
            add_notes(parsers[arguments[0]], arguments[0])
        args = parser.parse_args(arguments)
        with warnings.catch_warnings(), compile_notice():
            warnings.showwarning = _show_warning
            return _command(args.command.replace("-", "_")).run(args) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ModuleNotFoundError as error:
        return _fail(advice_on_missing(error))
    except (ValueError, OSError) as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        return 130


def _command(name: str) -> ModuleType:
    """Only the chosen one is imported: the others may need libraries that are not installed."""
    return importlib.import_module(f"spef_emcc_ros.cli.{name}")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib import metadata  # slow, so not for every command

        try:
            print(f"spef-emcc {metadata.version('spef_emcc_ros')}")
        except metadata.PackageNotFoundError:
            parser.exit(1, "spef-emcc: error: the package is not installed, so it has no version\n")
        parser.exit()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"spef-emcc: warning: {message}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"spef-emcc: error: {' '.join(message.split())}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
