"""Reads YAML into validated settings, with messages that name the file, the line and the cure."""

import re
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from controller.parameters.model import fold_keys, key_of
from controller.support.errors import InputError, suggest
from controller.support.text import open_text

M = TypeVar("M", bound=BaseModel)
Lines = dict[tuple[Any, ...], int]

VERSION = 1
MOST_CHARACTERS = 1_000_000
MOST_VALUES = 100_000
DEEPEST = 20
# The settings that are options too. A message names each by its option.
OPTIONS = {
    "additional", "after", "against", "backend", "before", "cache", "clock-offset", "config", "control", "control-from",
    "crs", "detectors", "duration", "estimators", "from", "gps-drift", "gps-noise", "gui", "infer-signals", "jobs",
    "junctions", "known", "lane-accuracy", "latency", "loss", "miscounts", "net", "offset", "out", "overwrite", "p",
    "penetration", "plugin", "position", "radio-range", "record", "report-interval", "reports", "scenario", "scheduler",
    "seed", "seeds", "signals", "skip-stages", "speed-noise", "step-length", "sumo-args", "sumocfg", "timezone",
    "timing", "to", "warmup", "no-crosswalks", "timing-sheet", "cycles", "keep-cycle", "leave-alone", "favour",
    "plugins-unchanged", "cities", "history", "history-days", "emissions",
}  # fmt: skip


def bundled_folder(kind: str) -> Path:
    """Of the scenarios or configs that ship with probequeue: inside the package, or at the top of a clone."""
    package = Path(__file__).resolve().parent.parent
    return package / "data" / kind if (package / "data" / kind).is_dir() else package.parent / kind


def bundled(kind: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_folder(kind).glob("*.yaml"))}


def locate(kind: str, name: str, option: str, base: Path = Path()) -> Path:
    """A bundled file by its name in any letter case, or else the user's file."""
    known = bundled(kind)
    for stem, path in known.items():
        if stem.lower() == name.lower():
            return path
    path = base / Path(name).expanduser()
    if len(name) < 4096 and all(len(part) < 256 for part in path.parts) and path.is_file():
        return path
    raise InputError(f"{option}: '{name[:200]}' is neither built in nor a file. {suggest(Path(name).stem, known)}")


class _Loader(yaml.SafeLoader):
    """Counts nesting and values as it goes, aliases at their expanded size, so that a huge file stops early."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.depth = self.values = 0
        self.sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark
        is_alias = self.check_event(yaml.AliasEvent)
        before = self.values
        self.depth += 1
        if self.depth > DEEPEST:
            raise yaml.MarkedYAMLError(problem=f"nested more than {DEEPEST} deep", problem_mark=mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        # An alias of a node that is still open refers to itself.
        self.values += self.sizes.get(id(node), MOST_VALUES) if is_alias else 1
        self.sizes[id(node)] = self.values - before
        if self.values > MOST_VALUES:
            raise yaml.MarkedYAMLError(
                problem=f"more than {MOST_VALUES:,} values, counting what aliases repeat", problem_mark=mark
            )
        return node


# YAML 1.1 reads 010 as 8, 1:30 as 90, `no` as false and 2024-01-01 as a date. Here a scalar stays text unless it is
# null, and the field that receives it converts it.
_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}


def _note_lines(node: yaml.Node, at: tuple[Any, ...], lines: Lines) -> None:
    if len(at) > DEEPEST:
        raise yaml.MarkedYAMLError(problem=f"nested more than {DEEPEST} deep", problem_mark=node.start_mark)
    if isinstance(node, yaml.MappingNode):
        names = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in names:
                problem = f"'{key.value}' is given twice; keep one" if isinstance(key.value, str) else "a key is a list"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            names.add(key.value)
            lines[(*at, key_of(key.value))] = key.start_mark.line + 1
            _note_lines(value, (*at, key_of(key.value)), lines)
    elif isinstance(node, yaml.SequenceNode):
        for i, item in enumerate(node.value):
            lines[(*at, str(i))] = item.start_mark.line + 1
            _note_lines(item, (*at, str(i)), lines)


def _plain_spaces(text: str) -> str:
    """Text pasted from a page has no-break spaces in its indents and after its keys."""
    return re.sub(r"(?m)^[ \u00a0]*(?:[\w-]+:\u00a0)?", lambda found: found[0].replace("\u00a0", " "), text)


def read_yaml(path: Path, most_characters: int = MOST_CHARACTERS) -> tuple[dict[str, Any], Lines]:
    """A file's top-level mapping with its version checked and removed, and the line of each key."""
    with open_text(path) as stream:
        text = stream.read(most_characters + 1)
    if len(text) > most_characters:
        raise InputError(f"{path}: a settings file may hold {most_characters:,} characters at most.")
    lines: Lines = {}
    try:
        loader = _Loader(_plain_spaces(text.rstrip("\x1a\0")))
        node = loader.get_single_node()
        if node is not None:
            _note_lines(node, (), lines)
        data = {} if node is None else loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cure = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{path}{where}: cannot be read as settings: {error.problem}.{cure}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not YAML text ({str(error).splitlines()[0]}).") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}, line 1: expected settings of the form `key: value`.")
    try:
        data = fold_keys(data)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    version = data.pop("version", VERSION)
    if str(version) not in (str(VERSION), f"{VERSION}.0"):
        raise InputError(
            f"{path}, line {lines[('version',)]}: format version {version} is unknown to this probequeue, "
            f"which reads version {VERSION}. Upgrade probequeue."
        )
    return data, lines


def dump_yaml(data: Mapping[str, Any]) -> str:
    return yaml.safe_dump({"version": VERSION, **data}, sort_keys=False, allow_unicode=True, default_flow_style=None)


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in models_in(part)]


def _keys_beside(model: type[BaseModel], location: Sequence[Any]) -> list[str]:
    for part in location[:-1]:
        field = model.model_fields.get(part) if isinstance(part, str) else None
        if field is not None and (inner := models_in(field.annotation)):
            model = inner[0]
    return list(model.model_fields)


def _describe(model: type[BaseModel], error: Any) -> str:
    kind, given = error["type"], error["input"]
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(error['loc'][-1], _keys_beside(model, error['loc']))}"
    if kind == "missing":
        return "this setting is missing. Add it."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
        return f"{str(given)[:60]!r} is unknown. {suggest(given, choices)}"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if isinstance(given, str) and re.fullmatch(r"-?\d+,\d+", given.strip()):
        return f"'{given}' is ambiguous. Write decimals with a point, and no thousands separator."
    wanted = re.sub(r" or instance of \w+|, unable to parse.*", "", error["msg"]).replace("Input should", "should")
    return f"{wanted}, not {str(given)[:60]!r}."


def validate(model: type[M], data: Mapping[str, Any], path: Path | None = None, lines: Lines | None = None) -> M:
    """Settings from a mapping. A key that `lines` does not hold came from an option, and is named as one."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A mistyped key also leaves the right one missing; the typo is the cause.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    at = tuple(key_of(part) for part in error["loc"] if part != "[key]")
    line = next((lines[at[:size]] for size in range(len(at), 0, -1) if lines and at[:size] in lines), None)
    name = ".".join(at)
    if line is not None:
        where = f"{path}, line {line}: {name}: "
    elif path is not None and (not at or at[0] not in data):
        where = f"{path}: {name}{': ' if name else ''}"
    else:
        option = at[0].replace("_", "-") if at else ""
        where = f"--{option}: " if option in OPTIONS else f"{name}: " if at else ""
    raise InputError(where + _describe(model, error))
