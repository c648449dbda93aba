"""Run the benchmarks, each in a process of its own. Usage: scripts/benchmark [NAME...]

With `--against COMMIT`, compare with that commit instead; the names are then of cases, or of groups of them.

A benchmark is a module here with a docstring and a `main()` that prints its figures and asserts that the
answers agree. Modules that start with an underscore are what benchmarks share.
"""

import argparse
import ast
import os
import subprocess
import sys
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> int:
    paths = {path.stem: path for path in sorted(FOLDER.glob("[!_]*.py"))}
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description="Measure speed beside the peers.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(paths)}")
    parser.add_argument("--against", metavar="COMMIT", help="compare accuracy, coverage and time with it")
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="of each simulated case (3)")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the logs and the commit's results there"
    )
    arguments = parser.parse_args()
    if arguments.against:
        os.environ.update(ONE_THREAD)
        from _against import compare

        with tempfile.TemporaryDirectory() as scratch:
            folder = (arguments.keep or Path(scratch)).absolute()
            return compare(arguments.against, arguments.names, arguments.runs, folder)
    names = arguments.names or list(paths)
    if unknown := [name for name in names if name not in paths]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(paths)}")

    failed = []
    for name in names:
        about = ast.get_docstring(ast.parse(paths[name].read_text(encoding="utf-8"))) or ""
        print(f"\n## {name}: {about.splitlines()[0] if about else ''}", flush=True)
        if subprocess.call([sys.executable, paths[name]], env=os.environ | ONE_THREAD):
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
