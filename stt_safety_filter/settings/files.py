"""Configuration files: ROS 2 parameter files, which may hold other nodes' sections too."""

import os
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.wording import quote
from stt_safety_filter.settings.document import MAX_NESTING, read_document
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.schema import keys_of
from stt_safety_filter.settings.sections import prefixed, read_section, walk
from stt_safety_filter.settings.tree import Tree, merge, nest

# Parameters that ROS itself gives to every node.
ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")

_WRAPPER = "ros__parameters"
_FILTER_NODE = "stt_filter_node"
_PLANT_NODE = "stt_plant_node"


def load_settings(
    path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None, *, node: str | None = None
) -> Settings:
    """Read and check a configuration file.

    `overrides` win over the file, as in {"filter.method": "hocbf"}. `node`, a full node name, chooses
    between the sections of a file that configures several filters.
    """
    file = Path(os.path.expanduser(path))
    with prefixed(f"{file}: "):
        tree = merge(_our_parameters(read_document(file), node), nest(overrides or {}))
        return read_section(Settings, without_ros_parameters(tree), file.absolute().parent)


def without_ros_parameters(tree: Tree) -> Tree:
    return {name: value for name, value in tree.items() if name not in ROS_PARAMETERS}


def dump_yaml(settings: Settings, *, defaults: bool = False) -> str:
    """A parameter file that loads as `settings`, here and in ROS. Keys at their default are optional."""
    given = {
        path: list(value) if isinstance(value, tuple) else value
        for path, declared, value in walk(settings)
        if value not in (None, ()) and (defaults or value != declared.default)
    }
    return "\n".join(_lines({"/**": {_WRAPPER: nest(given)}}, "")) + "\n"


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


def _our_parameters(document: object, node: str | None) -> Tree:
    if document is None:
        raise ConfigError("the file is empty; start from one of the files in the package's config folder")
    if not isinstance(document, dict):
        raise ConfigError(f"expected keys (name: value), not {quote(document)}")
    sections = dict(_node_sections(document, ""))
    if not sections:
        return nest(_unwrapped(document))
    _refuse_strays(document)
    shared = [tree for name, tree in sections.items() if name.strip("/") in ("", "*", "**", "**/*")]
    named = {name: tree for name, tree in sections.items() if not any(tree is each for each in shared)}
    own = _filter_sections(named, node)
    if not own and not shared:
        raise ConfigError(f"none of its sections ({', '.join(named)}) has `barriers` or `actuator`")
    if any("model" in tree for tree in own):  # then the wildcard is there for other nodes as well
        shared = [{name: tree[name] for name in tree if name in keys_of(Settings)} for tree in shared]
    plants = [
        {"plant": tree["plant"]}
        for name, tree in named.items()
        if name.endswith(_PLANT_NODE) and "plant" in tree
    ]
    return reduce(merge, [*shared, *own, *plants])


def _node_sections(document: Tree, name: str) -> Iterator[tuple[str, Tree]]:
    """Each `ros__parameters` block under its node's full name; namespaces may nest."""
    for part, value in document.items():
        if not isinstance(value, dict) or name.count("/") > MAX_NESTING:
            continue
        if part == _WRAPPER:
            yield name, nest(value)
        else:
            yield from _node_sections(value, f"{name}/{part.strip('/')}")


def _unwrapped(document: Tree) -> Tree:
    for name, value in document.items():
        if isinstance(value, dict) and name not in keys_of(Settings):
            for inner in value:
                if inner.replace("_", "").startswith("rosparam"):
                    raise ConfigError(
                        f"{name}: expected {_WRAPPER} (two underscores), with keys indented under it"
                    )
    return document


def _refuse_strays(document: Tree) -> None:
    """A key that slipped out of `ros__parameters` would be lost without a word, and a barrier with it."""
    for name, value in document.items():
        if name == _WRAPPER:
            continue
        if not isinstance(value, dict) or not (
            value.get(_WRAPPER, 0) is None or any(_node_sections(value, ""))
        ):
            raise ConfigError(f"{quote(name)} stands outside {_WRAPPER}; indent it under that line")
        _refuse_strays(value)


def _filter_sections(named: dict[str, Tree], node: str | None) -> list[Tree]:
    candidates = {
        name: tree
        for name, tree in named.items()
        if name.endswith(_FILTER_NODE)
        or (not name.endswith(_PLANT_NODE) and ("barriers" in tree or "actuator" in tree))
    }
    if len(candidates) <= 1:
        return list(candidates.values())
    matching = [tree for name, tree in candidates.items() if node and _names(name, node)]
    if not matching:
        raise ConfigError(
            f"it configures several filters ({', '.join(candidates)}); give each a file of its own, or "
            "start the node under one of those names"
        )
    return matching


def _names(pattern: str, node: str) -> bool:
    return fnmatchcase(node, pattern) or fnmatchcase(node, pattern.replace("/**", ""))
