"""Finds and runs the SUMO programs that came with the eclipse-sumo package."""

import os
import re
import subprocess
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from controller.support.errors import RunError

# What SUMO's Linux wheels load from the system, with the Debian and Fedora packages that hold each.
_SYSTEM_LIBRARIES = {
    "libX11": ("libx11-6", "libX11"),
    "libXext": ("libxext6", "libXext"),
    "libXrender": ("libxrender1", "libXrender"),
    "libGL": ("libgl1", "mesa-libGL"),
    "libatomic": ("libatomic1", "libatomic"),
}


class SumoError(RunError):
    """SUMO stopped with a message of its own."""


def home() -> Path:
    """Always the package's own SUMO, so that another install or SUMO_HOME cannot mix versions."""
    spec = find_spec("sumo")
    if spec is None or spec.origin is None:
        raise RunError("SUMO is not installed. In the probequeue folder, run: pip install .")
    return Path(spec.origin).parent


def program(name: str) -> str:
    return str(home() / "bin" / name)


def environment() -> dict[str, str]:
    projections = str(home() / "data" / "proj")
    return {**os.environ, "SUMO_HOME": str(home()), "PROJ_DATA": projections, "PROJ_LIB": projections}


def failure(message: str) -> RunError:
    """SUMO's own words, or the cure where a system library is missing."""
    if missing := re.search(r"(lib[\w+-]+\.so[\d.]*): cannot open shared object", message):
        debian, fedora = (" ".join(names) for names in zip(*_SYSTEM_LIBRARIES.values()))
        return RunError(
            f"SUMO needs the system library {missing[1]}. Install it and the others that SUMO loads with\n"
            f"  sudo apt-get install {debian}    (Debian, Ubuntu)\n  sudo dnf install {fedora}    (Fedora)"
        )
    lines = [line for line in message.splitlines() if line.strip() and not line.startswith(("Warning", "Quitting"))]
    return SumoError("SUMO stopped:\n" + "\n".join(f"  {line}" for line in list(dict.fromkeys(lines))[-12:]))


def run_program(name: str, arguments: Sequence[str], folder: Path) -> str:
    done = subprocess.run(
        [program(name), *arguments],
        cwd=folder,
        env=environment(),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        raise failure(done.stderr or done.stdout or f"{name} exited with status {done.returncode}")
    return done.stdout


def drop_header(path: Path) -> None:
    """Remove the comment in which SUMO notes the time and the paths, so that the same seed gives the same file."""
    text = path.read_bytes()
    path.write_bytes(re.sub(rb"<!--.*?-->\s*", b"", text, count=1, flags=re.DOTALL))
