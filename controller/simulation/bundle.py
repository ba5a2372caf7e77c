"""A user's SUMO configuration and files, held by value.

SUMO runs on copies in a scratch folder. So nothing is written beside the originals, a sweep can send them to
another machine, and their digest tells whether a stored result still holds.
"""

import hashlib
import re
import shlex
import tempfile
import xml.etree.ElementTree as ET
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from urllib.parse import unquote
from xml.sax.saxutils import quoteattr

from controller.domain.errors import InputError
from controller.domain.xml import read_tags
from controller.settings.run import RunSettings, read_plugins
from controller.simulation.programs import SumoError, run_program

_INPUTS = {
    "net-file", "route-files", "additional-files", "weight-files", "load-state", "astar.all-distances",
    "astar.landmark-distances", "device.fcd-replay.files", "gui-settings-file", "edgedata-files",
    "alternative-net-file", "selection-file", "fcd-output.filter-edges.input-file",
    "device.ssm.filter-edges.input-file",
}  # fmt: skip
_OUTPUTS_TYPED_AS_TEXT = {"device.ssm.file", "device.toc.file"}
_NOT_A_FILE = re.compile(r"stdout|stderr|-|nul|/dev/null|[\w.-]{2,}:\d+|", re.IGNORECASE)
# Where an additional file names other files. Any other `file` attribute is a detector's output.
_READS = {"include": "href", "rerouter": "file", "variableSpeedSign": "file", "calibrator": "file"}
_WRITES = {"timedEvent": "dest", "calibrator": "output"}
_OURS = {
    "seed": "--seed", "random": "--seed", "step-length": "--step-length", "remote-port": "--backend",
    "configuration-file": "--sumocfg",
}  # fmt: skip
_DROPPED = ("output-prefix", "output-suffix", "remote-port", "num-clients", "random", "seed")
DEEPEST_INCLUDE = 10


@cache
def _file_options() -> frozenset[str]:
    template = ET.fromstring(run_program("sumo", ["--save-template", "-"], Path(tempfile.gettempdir())))
    names = {option.tag for option in template.iter() if option.get("type") == "FILE"}
    return frozenset(names - {"phemlight-path"} | _OUTPUTS_TYPED_AS_TEXT)


def _canonical(arguments: list[str], folder: Path, source: str) -> dict[str, str]:
    """Options under their long names. SUMO itself resolves the short forms and synonyms."""
    try:
        text = run_program("sumo", [*arguments, "--save-configuration", "-"], folder)
    except SumoError as error:
        raise InputError(f"{source}: {error}") from None
    if "<?xml" not in text:
        raise InputError(f"{source}: SUMO would not run a simulation with these options.")
    root = ET.fromstring(text[text.index("<?xml") :])
    return {option.tag: option.attrib["value"] for option in root.iter() if "value" in option.attrib}


@dataclass
class Bundle:
    """Paths in `options` and the keys of `files` are relative to the folder that the bundle is unpacked in."""

    options: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    plugins: dict[str, str] = field(default_factory=dict)  # source code, by file name
    origins: dict[str, Path] = field(default_factory=dict)
    destinations: dict[str, Path] = field(default_factory=dict)  # outputs whose place --sumo-args chose

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((sorted(self.options.items()), list(self.plugins.values()))).encode())
        for name, content in self.files.items():
            digest.update(f"{name}:{len(content)}:".encode())
            digest.update(content)
        return digest.hexdigest()

    def unpack(self, folder: Path) -> None:
        (folder / "outputs").mkdir()
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


class _Collector:
    def __init__(self) -> None:
        self.bundle = Bundle()
        self._outputs: dict[Path, str] = {}
        self._chosen = False

    def add_options(self, options: dict[str, str], folder: Path, source: str, chosen: bool) -> None:
        self._chosen = chosen
        for option, value in options.items():
            if option in _file_options():
                names = [unquote(name.strip()) for name in value.split(",") if name.strip()]
                if option in _INPUTS:
                    kept = [self._input(folder / name, option, source, 0) for name in names]
                else:
                    kept = [self._output(folder, name) for name in names]
                if option == "additional-files":  # SUMO would replace the list, and drop the user's own
                    kept = [*filter(None, self.bundle.options.get(option, "").split(",")), *kept]
                value = ",".join(kept)
            if option not in _DROPPED and (value or option not in _file_options()):
                self.bundle.options[option] = value

    def _output(self, folder: Path, name: str) -> str:
        if _NOT_A_FILE.fullmatch(name):
            return name
        path = (folder / name).resolve()
        if path not in self._outputs:
            kept = f"outputs/{_plain(path)}"
            if kept in self._outputs.values():
                kept = f"outputs/{len(self._outputs)}-{_plain(path)}"
            self._outputs[path] = kept
            if self._chosen:
                if not path.parent.is_dir():
                    raise InputError(f"--sumo-args: the folder of {path} does not exist. Make it first.")
                self.bundle.destinations[kept] = path
        return self._outputs[path]

    def _input(self, path: Path, option: str, source: str, depth: int) -> str:
        if not path.is_file():
            raise InputError(f"{source}: it names {path}, which does not exist. Check the path.")
        if depth > DEEPEST_INCLUDE:
            raise InputError(f"{source}: files include each other more than {DEEPEST_INCLUDE} deep.")
        name = f"inputs/{len(self.bundle.origins)}-{_plain(path)}"
        self.bundle.origins[name] = path
        if option == "additional-files" or (option == "route-files" and _has_includes(path)):
            name = name.removesuffix(".gz")
            self.bundle.origins[name] = path
            self.bundle.files[name] = self._redirected(path, option, depth)
        else:
            self.bundle.files[name] = path.read_bytes()
        return name

    def _redirected(self, path: Path, option: str, depth: int) -> bytes:
        """An XML file that reads and writes inside the bundle. Each tag keeps its line, for SUMO's messages."""
        parts, at = [], 1
        for tag, attributes, line in read_tags(path):
            parts.append("\n" * (line - at))
            at = line
            if attributes is None:
                parts.append(f"</{tag}>")
                continue
            for key, value in attributes.items():
                is_log = (
                    tag == "param" and key == "value" and attributes.get("key") in ("file", *_OUTPUTS_TYPED_AS_TEXT)
                )
                if key in (_READS.get(tag), "edgesFile") and value:
                    attributes[key] = "../" + self._input(
                        path.parent / value, option, f"{path}, line {line}", depth + 1
                    )
                elif key in (_WRITES.get(tag), "file") or is_log:
                    kept = self._output(path.parent, value)
                    attributes[key] = kept if _NOT_A_FILE.fullmatch(kept) else f"../{kept}"
            parts.append(f"<{tag}{''.join(f' {key}={quoteattr(value)}' for key, value in attributes.items())}>")
        return "".join(parts).encode()


def _plain(path: Path) -> str:
    """A file name without the signs that SUMO reads as a list, an escape or a socket."""
    return re.sub(r"[,%:;$]", "_", path.name)


def _has_includes(path: Path) -> bool:
    """Reads the whole file, so that it is also checked before SUMO gets it."""
    return sum(tag.name == "include" for tag in read_tags(path)) > 0


def collect(settings: RunSettings) -> Bundle:
    collector, sumocfg = _Collector(), settings.sumocfg
    collector.bundle.plugins = read_plugins(settings.plugins)
    if sumocfg is not None:
        root, *_ = read_tags(sumocfg)
        if root.name in ("net", "routes", "additional"):
            raise InputError(f"--sumocfg: {sumocfg} holds <{root.name}>. Give the .sumocfg file that names it.")
        options = _canonical(["-c", f"./{sumocfg.name}"], sumocfg.parent, str(sumocfg))
        collector.add_options(options, sumocfg.parent, str(sumocfg), chosen=False)
    if arguments := shlex.split(settings.sumo_args):
        if "-c" in arguments:
            raise InputError("--sumo-args: give the configuration with --sumocfg.")
        options = _canonical(arguments, Path(), "--sumo-args")
        for option in options.keys() & _OURS.keys():
            raise InputError(f"--sumo-args: probequeue sets SUMO's '{option}' itself. Use {_OURS[option]}.")
        collector.add_options(options, Path(), "--sumo-args", chosen=True)
    return collector.bundle
