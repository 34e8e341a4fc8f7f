"""Finding the filter's parameters in a ROS 2 parameter file, which may hold other nodes' sections too."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import reduce

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.schema.keys import keys_of
from stt_safety_filter.settings.schema.tree import Tree, merge, nest

WRAPPER = "ros__parameters"

_WILDCARDS = ("", "*", "**", "**/*")
_FILTER_NODE = "stt_filter_node"
_PLANT_NODE = "stt_plant_node"


def our_parameters(document: object, node: str | None) -> Tree:
    """The wildcard's parameters, then the filter's own section, then `plant` from the plant node's."""
    if document is None:
        raise ConfigError("the file is empty; start from one of the files in the package's config folder")
    if not isinstance(document, dict):
        raise ConfigError(f"expected keys (name: value), not {quote(document)}")
    sections = list(_node_sections(document, ""))
    if not sections:
        _refuse_misspelt_wrapper(document)
        return nest(document)
    _refuse_strays(document)
    shared = [tree for name, tree in sections if name.strip("/") in _WILDCARDS]
    named = [(name, tree) for name, tree in sections if name.strip("/") not in _WILDCARDS]
    own = _own_sections(named, node, optional=any("model" in tree for tree in shared))
    if not own and not shared:
        raise ConfigError(f"none of its sections ({_listed(named)}) has `barriers` or `actuator`")
    if any("model" in tree for tree in own):  # Then the wildcard is there for other nodes as well.
        shared = [{key: tree[key] for key in tree if key in keys_of(Settings)} for tree in shared]
    plants = [
        {"plant": tree["plant"]} for name, tree in named if name.endswith(_PLANT_NODE) and "plant" in tree
    ]
    return reduce(merge, [*shared, *own, *plants])


def _node_sections(document: Tree, name: str) -> Iterator[tuple[str, Tree]]:
    """Each `ros__parameters` block under its node's full name; namespaces may nest."""
    for part, value in document.items():
        if isinstance(value, dict) and part == WRAPPER:
            yield name, nest(value)
        elif isinstance(value, dict):
            yield from _node_sections(value, f"{name}/{part.strip('/')}")


def _own_sections(named: list[tuple[str, Tree]], node: str | None, *, optional: bool) -> list[Tree]:
    """The sections with the node's name, or else the only one that is a filter's."""
    filters = [(name, tree) for name, tree in named if _is_a_filter(name, tree)]
    if node and not node.endswith(_PLANT_NODE):
        matching = [(name, tree) for name, tree in named if _matches(name, node)]
        if any(section in filters for section in matching):
            return [tree for _, tree in matching]
        if optional:  # The wildcard has a whole filter, so a section in a namespace is another robot's.
            filters = [(name, tree) for name, tree in filters if name.count("/") == 1]
        filters += matching
    if sum(_is_a_filter(name, tree) for name, tree in filters) > 1:
        raise ConfigError(
            f"it configures several filters ({_listed(filters)}); give each a file of its own, or start the "
            "node under one of those names"
        )
    return [tree for _, tree in filters]


def _is_a_filter(name: str, tree: Tree) -> bool:
    if name.endswith((_FILTER_NODE, _PLANT_NODE)):
        return name.endswith(_FILTER_NODE)
    keys = tree.keys() - {"use_sim_time"}
    only_our_sections = keys <= keys_of(Settings).keys() and any(isinstance(tree[key], dict) for key in keys)
    return only_our_sections or "barriers" in keys or "actuator" in keys


def _matches(pattern: str, node: str) -> bool:
    return fnmatchcase(node, pattern) or fnmatchcase(node, pattern.replace("/**", ""))


def _listed(sections: list[tuple[str, Tree]]) -> str:
    return quote(", ".join(name for name, _ in sections))[1:-1]


def _refuse_misspelt_wrapper(document: Tree) -> None:
    for name, value in document.items():
        if isinstance(value, dict) and any(key.replace("_", "").startswith("rosparam") for key in value):
            raise ConfigError(f"{quote(name)}: expected {WRAPPER} (two underscores), with keys under it")


def _refuse_strays(document: Tree) -> None:
    """A key that slipped out of `ros__parameters` would be lost without a word, and a barrier with it."""
    for name, value in document.items():
        if name == WRAPPER:
            continue
        if not isinstance(value, dict) or not (WRAPPER in value or any(_node_sections(value, ""))):
            raise ConfigError(f"{quote(name)} stands outside {WRAPPER}; indent it under that line")
        _refuse_strays(value)
