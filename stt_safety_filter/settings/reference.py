"""Writes docs/configuration.md from the schema: python -m stt_safety_filter.settings.reference"""

import inspect
import typing
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from stt_safety_filter.core.arm import urdf
from stt_safety_filter.core.symbolic import expression
from stt_safety_filter.core.symbolic.lie import MAX_ROWS
from stt_safety_filter.settings import build
from stt_safety_filter.settings.io import document
from stt_safety_filter.settings.io.files import yaml_value
from stt_safety_filter.settings.kinds import chain
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.schema.keys import REQUIRED, Key, keys_of
from stt_safety_filter.settings.schema.sections import MAX_NAMED_SECTIONS
from stt_safety_filter.settings.schema.values import MAX_LIST_LENGTH

_TYPE_NAMES = {float: "number", int: "whole number", bool: "true or false", str: "text"}

_INTRODUCTION = f"""\
# Configuration

<!-- Generated: python -m stt_safety_filter.settings.reference > docs/configuration.md -->

One ROS 2 parameter file serves the nodes, the library and every subcommand. State what the hardware is and
what is safe; poles, bandwidth and margins are derived unless you give them. [config/](../config) has a file
for each kind of robot, and `stt-filter design FILE` checks yours.

```yaml
/**:
  ros__parameters:
    model: {{type: integrator_chain, order: 2, axes: ["x"]}}
    actuator: {{min: -1.0, max: 1.0}}
    noise: {{state_std: [0.01, 0.05]}}
    barriers:
      wall: {{type: expression, h: "x <= 1.5"}}
```

## Giving a file to a node

| Way | Read by | Notes |
|---|---|---|
| `--ros-args -p config:=FILE` | this package | File names in it are relative to it. |
| `--ros-args --params-file FILE` | ROS | Quote `"y"`, and write `[1.0, 1.5]`, not `[1, 1.5]`. |
| `--ros-args -p barriers.wall.margin:=0.2` | ROS | One key, which wins over either file. |

The package's reader also takes a node's name in place of `/**`, or no wrapper at all, and passes over other
nodes' sections. If a file configures several filters, a node takes the section with its own name. One value
stands for a list. A `footprint` or `vertices` may be written in pairs as for Nav2, as in
`"[[0.3, 0.2], [-0.3, 0.2], [0.0, -0.2]]"`. An unknown key, a key given twice and a value out of range are
errors that give the key's path. [Topics](topics.md) says which keys may change while the node runs.

## Expressions

An expression has numbers, the model's names, the time `t` (s), `pi`, brackets, `+ - * /`, powers (`^`
or `**`) and the functions {", ".join(f"`{name}`" for name in expression.FUNCTIONS)}.
It is parsed, and never run as Python.

## Limits

| What | At most |
|---|---|
| A file | {document.MAX_FILE_BYTES >> 20} MiB, nested {document.MAX_NESTING} deep |
| Values in a file, with its aliases expanded | {document.MAX_VALUES:,} |
| Values in a list | {MAX_LIST_LENGTH:,} |
| A model's states, and its inputs | {build.MAX_STATES} |
| Barriers | {MAX_NAMED_SECTIONS:,}, with {MAX_ROWS:,} rows in all |
| A robot description | {urdf.MAX_URDF_BYTES >> 20} MiB and {urdf.MAX_JOINTS} joints |
| A link's mesh | {chain.MAX_MESH_BYTES >> 20} MiB |
| An expression | {expression.MAX_LENGTH:,} characters, nested {expression.MAX_DEPTH} deep |"""


def reference_page() -> str:
    return "\n\n".join([_INTRODUCTION, *_blocks()]) + "\n"


def _blocks() -> Iterator[str]:
    keys = keys_of(Settings).values()
    sections = [key for key in keys if key.is_section or key.is_named_sections]
    yield "## Top level"
    yield _table(key for key in keys if key not in sections)
    described: dict[type, str] = {}
    for key in sections:
        yield f"## `{key.name}.<name>`" if key.is_named_sections else f"## `{key.name}`"
        if key.section in described:
            yield f"{key.rules.description} The keys are those of `{described[key.section]}`."
            continue
        described[key.section] = key.name
        yield from _section(key.section)
        for kind, section in key.rules.kinds.built_in.items() if key.rules.kinds else ():
            yield f"### `type: {kind}`"
            yield from _section(section, inherited=keys_of(key.section))


def _section(section: type, inherited: Iterable[str] = ()) -> Iterator[str]:
    yield inspect.getdoc(section) or ""
    own = [key for name, key in keys_of(section).items() if name not in inherited]
    if own:
        yield _table(key for key in own if not key.is_named_sections)
    for key in own:
        if key.is_named_sections:
            yield f"#### `{key.name}.<name>`"
            yield from _section(key.section)


def _table(keys: Iterable[Key]) -> str:
    rows = [
        f"| `{key.name}` | {_values(key)} | {_default(key.default)} | {key.rules.description} |"
        for key in keys
    ]
    return "\n".join(["| Key | Values | Default | Meaning |", "|---|---|---|---|", *rows])


def _values(key: Key) -> str:
    rules, annotation = key.rules, key.annotation
    if typing.get_origin(annotation) is Literal:
        return ", ".join(f"`{choice}`" for choice in typing.get_args(annotation))
    if typing.get_origin(annotation) is tuple:
        name = (
            f"{' or '.join(map(str, rules.lengths))} {_TYPE_NAMES[typing.get_args(annotation)[0]]}s".strip()
        )
    else:
        name = _TYPE_NAMES[annotation]
    bounds = ((">", rules.above), ("≥", rules.at_least), ("<", rules.below), ("≤", rules.at_most))
    limits = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
    return " ".join(filter(None, (name, limits, rules.unit and f"({rules.unit})")))


def _default(default: Any) -> str:
    if default is REQUIRED:
        return "required"
    return "" if default in (None, ()) else f"`{yaml_value(default)}`"


if __name__ == "__main__":
    print(reference_page(), end="")
