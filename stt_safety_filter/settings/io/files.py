"""Reading and writing configuration files."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from stt_safety_filter.settings.io.document import read_document
from stt_safety_filter.settings.io.wrapper import WRAPPER, our_parameters
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.schema.sections import prefixed, read_section, walk
from stt_safety_filter.settings.schema.tree import Tree, merge, nest

# Parameters that ROS itself gives to every node.
ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")


def load_settings(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None, *, node: str | None = None
) -> Settings:
    """Read and check a configuration file.

    `overrides` win over the file, as in {"filter.method": "hocbf"}. `node`, a full node name, chooses
    between the sections of a file that configures several filters.
    """
    file = Path(os.path.expanduser(path))
    with prefixed(f"{file}: "):
        tree = merge(our_parameters(read_document(file), node), nest(overrides or {}))
        return read_section(Settings, without_ros_parameters(tree), file.absolute().parent)


def without_ros_parameters(tree: Tree) -> Tree:
    return {name: value for name, value in tree.items() if name not in ROS_PARAMETERS}


def dump_yaml(settings: Settings) -> str:
    """A parameter file that loads as `settings`, here and in ROS. Keys at their default are left out."""
    given = {
        path: list(value) if isinstance(value, tuple) else value
        for path, declared, value in walk(settings)
        if value not in (None, (), declared.default)
    }
    return "\n".join(_lines({"/**": {WRAPPER: nest(given)}}, "")) + "\n"


def _lines(tree: Tree, indent: str) -> Iterator[str]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield f"{indent}{name}:"
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent}{name}: {yaml_value(value)}"


def yaml_value(value: object) -> str:
    """A value on one line. Text is always quoted, since ROS reads a bare `y` as true."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(yaml_value, value))}]"
    style = '"' if isinstance(value, str) else None
    return str(yaml.safe_dump(value, default_style=style, width=2**30, allow_unicode=True)).split("\n")[0]
