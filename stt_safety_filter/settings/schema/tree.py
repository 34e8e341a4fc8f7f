"""Nested dictionaries and ROS's dotted parameter names, which say the same thing."""

from collections.abc import Mapping
from typing import Any

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote
from stt_safety_filter.settings.io.document import MAX_NESTING

Tree = dict[str, Any]


def nest(values: Mapping[str, Any]) -> Tree:
    """A new tree from keys that are dotted, nested or both."""
    tree: Tree = {}
    _insert(tree, values, ())
    return tree


def _insert(tree: Tree, values: Mapping[str, Any], parents: tuple[str, ...]) -> None:
    for dotted, value in values.items():
        name, dot, rest = str(dotted).partition(".")
        path = (*parents, name)
        if len(path) > MAX_NESTING:
            raise ConfigError(f"{quote('.'.join(path))} is nested deeper than the limit of {MAX_NESTING}")
        branch = {rest: value} if dot else value
        if isinstance(branch, Mapping) and isinstance(tree.setdefault(name, {}), dict):
            _insert(tree[name], branch, path)
        elif name in tree:
            raise ConfigError(f"{'.'.join(path)}: given twice, as {quote(tree[name])} and as {quote(value)}")
        else:
            tree[name] = value


def merge(base: Tree, overrides: Tree) -> Tree:
    """`base` with `overrides` on top, key by key. An override of None removes its key."""
    merged = dict(base)
    for name, value in overrides.items():
        if value is None and name in merged:
            del merged[name]
        elif isinstance(value, dict) and isinstance(merged.get(name), dict):
            merged[name] = merge(merged[name], value)
        else:
            merged[name] = value
    return merged
