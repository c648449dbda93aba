"""Set up the environment that scripts/run enters: a venv, a colcon build and an `activate` file.

Usage: environment.py FOLDER FINGERPRINT. The folder's name is its kind: `plain` (no ROS), `standalone`
(the ROS wheels, where they can be had) or the name of the sourced ROS distribution.
"""

from __future__ import annotations

import configparser
import fcntl
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = "wsn_localization"
PYTHON_HEADERS = Path(sysconfig.get_paths()["include"])


def wheels_obstacle() -> str:
    """Why the ROS wheels cannot be used on this machine; empty if they can."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "its wheels are for x86_64 Linux only"
    libc, version = platform.libc_ver()
    if libc != "glibc" or tuple(map(int, version.split(".")[:2])) < (2, 28):
        return "its wheels need glibc 2.28 or later"
    if sys.implementation.name != "cpython" or sys.version_info[:2] > (3, 13):
        return "its wheels are for CPython 3.10 to 3.13 only"
    if not (shutil.which("c++") and shutil.which("make")):
        return "building the messages needs a C++ compiler and make"
    if not (PYTHON_HEADERS / "Python.h").exists():
        return "building the messages needs Python's headers"
    return ""


def requirements_beside_ros() -> list[str]:
    """Unlocked, because a sourced ROS's extensions were compiled against the system's NumPy."""
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    extras = config["options.extras_require"]
    wanted = config["options"]["install_requires"] + extras["sweep"] + extras["dev"]
    return [*wanted.strip().splitlines(), f"numpy=={metadata.version('numpy')}"]


class Environment:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.venv = folder / "venv"
        self.python = self.venv / "bin/python"
        self.install = folder / "install"
        self.log = folder / "setup.log"
        self.sourced = folder.name not in ("plain", "standalone")
        self.no_ros_reason = ""
        if not self.sourced:
            self.no_ros_reason = "WSN_ROS is 0" if folder.name == "plain" else wheels_obstacle()
        self.wheels = not self.sourced and not self.no_ros_reason

    def set_up(self) -> None:
        self.log.write_text("")
        if not self.python.exists():
            (self.folder / "venv.done").unlink(missing_ok=True)
        inputs = ["setup.cfg" if self.sourced else "requirements/*.txt"]
        self.stage("venv", "installing Python packages (a few minutes)", inputs, self.make_venv)
        self.write_activate()
        if self.no_ros_reason:
            wsn = self.venv / "bin/wsn"
            wsn.write_text((ROOT / "scripts/executable.in").read_text().replace("@module@", "cli.main"))
            wsn.chmod(0o755)
        else:
            inputs = ["msg/*.msg", "CMakeLists.txt", "package.xml", "scripts/executable.in"]
            self.stage("build", "building the ROS package (about a minute)", inputs, self.build)
            self.link_shared_files()
            self.write_activate()

    def stage(self, name: str, message: str, inputs: list[str], action: Callable[[], None]) -> None:
        """Run `action`, unless it has already run to its end on the same inputs."""
        files = [(path, path.read_bytes()) for pattern in inputs for path in sorted(ROOT.glob(pattern))]
        digest = hashlib.sha256(repr((files, self.wheels)).encode()).hexdigest()
        stamp = self.folder / f"{name}.done"
        if stamp.exists() and stamp.read_text() == digest:
            return
        print(f"Set-up: {message}", flush=True)
        stamp.unlink(missing_ok=True)
        action()
        stamp.write_text(digest)

    def call(self, *command: str | Path) -> str:
        # The child inherits the lock, so a build that outlives this process still holds off the next one.
        with self.log.open("a+") as log:
            start = log.tell()
            status = subprocess.call(command, stdout=log, stderr=log, cwd=self.folder, close_fds=False)
            log.seek(start)
            output = log.read()
        if status:
            print(*output.splitlines()[-25:], sep="\n")
            sys.exit(f"Set-up failed; see {self.log}. WSN_ROS=0 sets up without ROS.")
        return output

    def make_venv(self) -> None:
        (self.folder / "build.done").unlink(missing_ok=True)
        for old in (self.venv, self.folder / "build", self.install):
            shutil.rmtree(old, ignore_errors=True)
        # Inside scripts/run, sys.executable is in the venv that was just removed.
        python = Path(sys.base_prefix) / "bin" / f"python{sysconfig.get_python_version()}"
        python = python if python.exists() else Path(sys.executable)
        pip = [self.python, "-m", "pip", "install"]
        if self.sourced:
            self.call(python, "-m", "venv", "--system-site-packages", self.venv)
            self.call(*pip, *requirements_beside_ros())
            return
        self.call(python, "-m", "venv", self.venv)
        locks = ["python.txt", "ros.txt"] if self.wheels else ["python.txt"]
        self.call(*pip, "--no-deps", *(f"--requirement={ROOT / 'requirements' / lock}" for lock in locks))
        if self.wheels:
            self.repair_include_paths()

    def repair_include_paths(self) -> None:
        """The wheels' CMake files name folders of the machine that built them."""
        numpy_headers = next(self.venv.glob("lib/python*/site-packages/numpy/_core/include"))
        for path in self.venv.glob("share/*/cmake/export_*_pyExport.cmake"):
            text = re.sub(r'/opt/python/[^;"]*/numpy/_core/include', str(numpy_headers), path.read_text())
            path.write_text(re.sub(r'/opt/python/[^/]*/include/python[^;"]*', str(PYTHON_HEADERS), text))

    def build(self) -> None:
        # CMake refuses headers under the source folder, where the venv's are: build from a folder of links.
        source = self.folder / "source"
        for old in (source, self.folder / "build" / PACKAGE, self.install / PACKAGE):
            shutil.rmtree(old, ignore_errors=True)
        source.mkdir()
        for name in ("CMakeLists.txt", "package.xml", "msg", "scripts", PACKAGE):
            (source / name).symlink_to(ROOT / name)
        sources = [source, ROOT / "scripts/tf2_msgs"] if self.wheels else [source]
        self.call(
            *("bash", "-c", '. ./activate && exec "$@"', "bash"),
            *("colcon", "build", "--symlink-install", "--paths", *sources),
            *("--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={self.python}"),
        )

    def link_shared_files(self) -> None:
        """Outside the build, so that a new file needs none. `ros2 launch` skips linked folders."""
        for name in ("launch", "config"):
            folder = self.install / PACKAGE / "share" / PACKAGE / name
            if folder.is_symlink():
                folder.unlink()
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            for path in (ROOT / name).glob("*.*"):
                (folder / path.name).symlink_to(path)

    def write_activate(self) -> None:
        """Stands in for colcon's setup.bash, which starts Python each time it is sourced."""
        built = sorted(path for path in self.install.glob("*") if path.is_dir())
        prefixes = [*built, self.venv] if self.wheels else built
        generated = [path for prefix in built for path in prefix.glob("**/python3*/*-packages")]
        search_paths = {
            "PATH": [prefix / "bin" for prefix in (*built, self.venv)],
            # The source comes first, so that edits and new modules need no build.
            "PYTHONPATH": [ROOT, *generated],
            "AMENT_PREFIX_PATH": prefixes,
            "CMAKE_PREFIX_PATH": prefixes,
            "LD_LIBRARY_PATH": [prefix / "lib" for prefix in prefixes],
        }
        values = {"VIRTUAL_ENV": str(self.venv), "WSN_NO_ROS_REASON": self.no_ros_reason}
        lines = [f"export {name}={shlex.quote(value)}\n" for name, value in values.items()]
        for name, paths in search_paths.items():
            if paths:
                ours = shlex.quote(":".join(map(str, paths)))
                lines.append(f'export {name}={ours}"${{{name}:+:${name}}}"\n')
        draft = self.folder / "activate.new"
        draft.write_text("".join(lines))
        draft.replace(self.folder / "activate")


def main(folder: Path, fingerprint: str) -> None:
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit(f"Python {platform.python_version()} is too old: set WSN_PYTHON to Python 3.10 or later.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder.parent / "COLCON_IGNORE").touch()
    with (folder / "lock").open("w") as lock:
        os.set_inheritable(lock.fileno(), True)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print("Set-up: waiting for another one to finish", flush=True)
            fcntl.flock(lock, fcntl.LOCK_EX)
        (folder / "ready").unlink(missing_ok=True)
        Environment(folder).set_up()
        (folder / "ready").write_text(fingerprint)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), sys.argv[2])
    except KeyboardInterrupt:
        sys.exit(130)
