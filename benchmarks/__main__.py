"""Run the benchmarks, each in a process of its own. Usage: scripts/benchmark [NAME...]

A benchmark is a module here with a docstring and a `main()` that prints its figures and asserts that the
answers agree. Modules that start with an underscore are what benchmarks share.
"""

import argparse
import ast
import os
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def main() -> int:
    paths = {path.stem: path for path in sorted(FOLDER.glob("[!_]*.py"))}
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description="Measure speed beside the peers.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(paths)}")
    names = parser.parse_args().names or list(paths)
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
