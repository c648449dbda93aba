"""The `wsn` command: picks a subcommand, and turns a user's mistake into one line."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from wsn_localization.model.version import __version__

# Each is a module here with a docstring, `add_arguments(parser)` and `run(arguments)`.
COMMANDS = ("locate", "simulate", "live", "check", "convert", "evaluate", "reproduce", "sweep")


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


def make_parser() -> Parser:
    parser = Parser(prog="wsn", description="Find where wireless sensors and robots are.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"{__package__}.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # Our matrices are small: BLAS threads only wait for each other. NumPy reads this on import.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from wsn_localization.model.errors import InputError, MissingLibrary

    if isinstance(sys.stdout, io.TextIOWrapper):  # an id need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = make_parser().parse_args(argv)
    try:
        return arguments.run(arguments) or 0
    except InputError as error:
        return _fail(str(error), 1 if isinstance(error, MissingLibrary) else 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except MemoryError:
        return _fail("out of memory; split the log, or use fewer particles", 1)
    except KeyboardInterrupt as stop:
        return _fail("; ".join(["interrupted", *map(str, stop.args)]), 1)


def _fail(message: str, status: int) -> int:
    print("wsn:", " ".join(message.splitlines()), file=sys.stderr)
    return status
