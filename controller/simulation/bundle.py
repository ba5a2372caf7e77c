"""A user's SUMO configuration and files, held by value.

SUMO runs on copies in a scratch folder. So nothing is written beside the originals, a sweep can send them to
another machine, and their digest tells whether a stored result still holds.
"""

import hashlib
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote
from xml.sax.saxutils import quoteattr

from controller.settings.run import RunSettings, read_plugins, split_words
from controller.simulation.options import OUTPUTS_TYPED_AS_TEXT, canonical, file_list, file_options, with_variables
from controller.support.errors import InputError
from controller.support.reading import note_read
from controller.support.xml import DEEPEST_INCLUDE, read_tags

_INPUTS = {
    "net-file", "route-files", "additional-files", "weight-files", "load-state", "astar.all-distances",
    "astar.landmark-distances", "device.fcd-replay.files", "gui-settings-file", "edgedata-files",
    "alternative-net-file", "selection-file", "fcd-output.filter-edges.input-file",
    "device.ssm.filter-edges.input-file",
}  # fmt: skip
_NEVER_TABLES = ("log", "message-log", "error-log", "save-state.prefix", "save-state.files")
_NOT_A_FILE = re.compile(r"stdout|stderr|-|nul|/dev/null|[\w.-]{2,}:\d+|", re.IGNORECASE)
# Where an additional file names other files. Any other `file` attribute is a detector's output.
_READS = {"include": "href", "rerouter": "file", "variableSpeedSign": "file", "calibrator": "file"}
_WRITES = {"timedEvent": "dest", "calibrator": "output"}
_OURS = {
    "seed": "--seed", "random": "--seed", "step-length": "--step-length", "remote-port": "--backend",
    "configuration-file": "--sumocfg",
}  # fmt: skip
_DROPPED = (
    "output-prefix", "output-suffix", "output.format", "remote-port", "num-clients", "random", "seed",
    "device.tripinfo.explicit",
)  # fmt: skip


@dataclass
class Bundle:
    """Paths in `options` and the keys of `files` are relative to the folder that the bundle is unpacked in."""

    options: dict[str, str] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    plugins: dict[str, str] = field(default_factory=dict)  # source code, by file name
    history: str = ""  # the days that --history gave, as in history.json
    outputs: dict[str, str] = field(default_factory=dict)  # the name under which each is delivered
    # The user's own paths are text, so that a bundle can go from Windows to Linux.
    origins: dict[str, str] = field(default_factory=dict)
    destinations: dict[str, str] = field(default_factory=dict)  # of the outputs whose place --sumo-args chose

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((sorted(self.options.items()), list(self.plugins.values()))).encode())
        digest.update(self.history.encode())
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
    """`table_format` is SUMO's output.format. It would change our own outputs too, so file endings take its place."""

    def __init__(self, table_format: str) -> None:
        self.bundle = Bundle()
        self._outputs: dict[Path, str] = {}
        self._chosen = False
        self._ending = f".{table_format}" if table_format in ("csv", "parquet") else ""

    def add_options(self, options: dict[str, str], folder: Path, source: str, chosen: bool) -> None:
        self._chosen = chosen
        saves_states = options.keys() & {"save-state.times", "save-state.period"}
        if saves_states and "save-state.prefix" not in self.bundle.options:  # SUMO's default, which is an output too
            options = {"save-state.prefix": "state", **options}
        for option, value in options.items():
            if option in file_options():
                if option in _INPUTS:
                    kept = [self._input(folder / name, option, source, 0) for name in file_list(value, folder)]
                else:
                    names = value.split(",") if option == "save-state.files" else [value]
                    kept = [self._output(folder, unquote(name.strip()), option not in _NEVER_TABLES) for name in names]
                if option == "additional-files":  # SUMO would replace the list, and drop the user's own
                    kept = [*filter(None, self.bundle.options.get(option, "").split(",")), *kept]
                value = ",".join(kept)
            elif option == "device.tripinfo.probability" and not value.startswith("-"):
                value = "1"  # the delay is that of all trips; and SUMO still draws the number, so the traffic is kept
            if option not in _DROPPED and (value or option not in file_options()):
                self.bundle.options[option] = value

    def _output(self, folder: Path, name: str, may_be_table: bool = True) -> str:
        if _NOT_A_FILE.fullmatch(name):
            return name
        path = (folder / name).resolve()
        if path not in self._outputs:
            is_taken = path.name in self.bundle.outputs.values()
            delivered = f"{len(self._outputs)}-{path.name}" if is_taken else path.name
            # Only the ending is kept, which tells SUMO the format. The rest may hold the time, and spoil the digest.
            name, zipped = re.subn(r"\.gz$", "", path.name)
            is_told = name.endswith((".csv", ".parquet")) or (name.endswith(".xml") and not may_be_table)
            ending = Path(name).suffix if is_told else self._ending * may_be_table
            self._outputs[path] = kept = f"outputs/{len(self._outputs)}-output{ending}{'.gz' * zipped}"
            self.bundle.outputs[kept] = delivered
            if self._chosen:
                if not path.parent.is_dir():
                    raise InputError(f"--sumo-args: the folder of {path} does not exist. Make it first.")
                self.bundle.destinations[kept] = str(path)
        return self._outputs[path]

    def _input(self, path: Path, option: str, source: str, depth: int) -> str:
        if not path.is_file():
            raise InputError(f"{source}: it names {path}, which does not exist. Check the path.")
        if depth > DEEPEST_INCLUDE:
            raise InputError(f"{source}: files include each other more than {DEEPEST_INCLUDE} deep.")
        name = f"inputs/{len(self.bundle.origins)}-{_plain(path)}"
        self.bundle.origins[name] = str(path)
        if option == "additional-files" or (option == "route-files" and _has_includes(path)):
            name = name.removesuffix(".gz")
            self.bundle.origins[name] = str(path)
            self.bundle.files[name] = self._redirected(path, option, depth)
        else:
            note_read(path)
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
                is_log = tag == "param" and key == "value" and attributes.get("key") in ("file", *OUTPUTS_TYPED_AS_TEXT)
                if key in (_READS.get(tag), "edgesFile") and value:
                    attributes[key] = "../" + self._input(
                        path.parent / with_variables(value), option, f"{path}, line {line}", depth + 1
                    )
                elif key in (_WRITES.get(tag), "file") or is_log:
                    kept = self._output(path.parent, with_variables(value))
                    attributes[key] = kept if _NOT_A_FILE.fullmatch(kept) else f"../{kept}"
            parts.append(f"<{tag}{''.join(f' {key}={quoteattr(value)}' for key, value in attributes.items())}>")
        return "".join(parts).encode()


def _plain(path: Path) -> str:
    """A file name without the signs that SUMO reads as a list, an escape or a socket."""
    return re.sub(r"[,%:;$]", "_", path.name)


def _has_includes(path: Path) -> bool:
    """Reads the whole file, so that it is also checked before SUMO gets it."""
    return sum(tag.name == "include" for tag in read_tags(path)) > 0


def _configured(sumocfg: Path) -> dict[str, str]:
    root, *_ = read_tags(sumocfg)
    if root.name in ("net", "routes", "additional"):
        raise InputError(f"--sumocfg: {sumocfg} holds <{root.name}>. Give the .sumocfg file that names it.")
    return canonical(["-c", f"./{sumocfg.name}"], sumocfg.parent, str(sumocfg))


def _chosen(arguments: list[str]) -> dict[str, str]:
    if "-c" in arguments:
        raise InputError("--sumo-args: give the configuration with --sumocfg.")
    options = canonical(arguments, Path(), "--sumo-args")
    for option in options.keys() & _OURS.keys():
        raise InputError(f"--sumo-args: probequeue sets SUMO's '{option}' itself. Use {_OURS[option]}.")
    return options


def collect(settings: RunSettings) -> Bundle:
    sumocfg, arguments = settings.sumocfg, split_words(settings.sumo_args)
    configured, chosen = _configured(sumocfg) if sumocfg else {}, _chosen(arguments) if arguments else {}
    collector = _Collector((configured | chosen).get("output.format", "xml"))
    collector.bundle.plugins = read_plugins(settings.plugins)
    if sumocfg:
        collector.add_options(configured, sumocfg.parent, str(sumocfg), chosen=False)
    if chosen:
        collector.add_options(chosen, Path(), "--sumo-args", chosen=True)
    return collector.bundle
