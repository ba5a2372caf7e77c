"""Every parameter of the RSU as a settings file, with its unit, meaning and source in comments."""

import json
import textwrap

from controller.parameters.model import describe
from controller.parameters.rsu import RsuSettings
from controller.settings.files import VERSION


def parameter_listing() -> str:
    lines = [f"version: {VERSION}", "rsu:"]
    for path, value, meaning, unit, source in describe(RsuSettings()):
        indent, is_record = "  " * len(path), value is None
        about = meaning if is_record else f"{meaning} ({source})"
        lines += [""] * is_record + textwrap.wrap(
            about, 118, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# "
        )
        lines.append(f"{indent}{path[-1]}:" if is_record else f"{indent}{path[-1]}: {json.dumps(value)}  # {unit}")
    return "\n".join(lines) + "\n"
