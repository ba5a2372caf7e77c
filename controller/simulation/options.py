"""SUMO's options, read as SUMO reads them."""

import os
import re
import tempfile
import xml.etree.ElementTree as ET
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from controller.domain.signal import is_true
from controller.simulation.programs import SumoError, run_program
from controller.support.errors import InputError

OUTPUTS_TYPED_AS_TEXT = {"device.ssm.file", "device.toc.file"}


@cache
def file_options() -> frozenset[str]:
    template = ET.fromstring(run_program("sumo", ["--save-template", "-"], Path(tempfile.gettempdir())))
    names = {option.tag for option in template.iter() if option.get("type") == "FILE"}
    return frozenset(names - {"phemlight-path"} | OUTPUTS_TYPED_AS_TEXT)


def with_variables(value: str) -> str:
    """${NAME} is the environment's value, or nothing if it has none. SUMO adds three names, and ~ for the home."""
    stamp = "%Y-%m-%d-%H-%M-%S.%f"
    own = {
        "LOCALTIME": datetime.now().strftime(stamp),
        "UTC": datetime.now(UTC).strftime(stamp),
        "PID": str(os.getpid()),
    }
    value = re.sub(r"(?:^|(?<=,))\./(?=[$~])", "", value)  # which SUMO has put before what looked like a relative path
    value = re.sub(r"\$\{(.+?)\}", lambda found: own.get(found[1]) or os.environ.get(found[1], ""), value)
    return re.sub(r"(?:^|(?<=,))~(?=/)", lambda _: str(Path.home()), value)


def canonical(arguments: list[str], folder: Path, source: str) -> dict[str, str]:
    """Options under their long names. SUMO itself resolves the short forms and synonyms."""
    try:
        text = run_program("sumo", [*arguments, "--save-configuration", "-"], folder)
    except SumoError as error:
        raise InputError(f"{source}: {error}") from None
    if "<?xml" not in text:
        raise InputError(f"{source}: SUMO would not run a simulation with these options.")
    root = ET.fromstring(text[text.index("<?xml") :])
    return {option.tag: with_variables(option.attrib["value"]) for option in root.iter() if "value" in option.attrib}


def is_on(options: dict[str, str], name: str) -> bool:
    return is_true(options.get(name, ""))


def file_list(value: str, folder: Path) -> list[str]:
    """Commas part the names, unless a file's own path has them."""
    parts, names = [unquote(part) for part in value.split(",")], []
    while parts:
        sizes = (size for size in range(1, len(parts) + 1) if os.path.isfile(folder / ",".join(parts[:size]).strip()))
        size = next(sizes, 1)
        names.append(",".join(parts[:size]).strip())
        del parts[:size]
    return list(filter(None, names))
