"""Between nested dictionaries and the schema's sections, in both directions."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.settings.registry import Registry
from stt_safety_filter.settings.schema.forms import section_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Key, Rules, keys_of
from stt_safety_filter.settings.schema.values import choose, read_value

MAX_NAMED_SECTIONS = 10_000

Section = TypeVar("Section")


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put `prefix`, such as a key's path, in front of any ConfigError raised inside."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{prefix}{error}") from None


def read_section(section: type[Section], tree: Mapping[str, Any], folder: Path | None = None) -> Section:
    """Check `tree` against `section`. Relative file names in it are taken from `folder`, or from here."""
    keys = keys_of(section)
    for name in tree:
        if name not in keys:
            shown = name if name.isidentifier() and len(name) < 80 else quote(name)
            raise ConfigError(f"{shown}: unknown key; {_advice(name, keys)}")
    values = {}
    for name, declared in keys.items():
        if tree.get(name) is not None:
            values[name] = _read_key(declared, tree[name], folder)
        elif declared.default is REQUIRED:
            raise ConfigError(f"{name}: this key is required. {declared.rules.description}")
    return section(**values)


def _advice(name: str, keys: dict[str, Key]) -> str:
    """Return a hint for an unknown key: the section that has it, or else the nearest spelling."""
    homes = [key.name for key in keys.values() if key.is_section and name in keys_of(key.section)]
    return f"indent it under {' or '.join(homes)}" if homes else suggest(name, keys)


def _read_key(declared: Key, raw: object, folder: Path | None) -> object:
    if declared.is_section:
        return _read_child(declared, declared.name, raw, folder)
    if declared.is_named_sections:
        children = _mapping(raw, declared.name)
        if len(children) > MAX_NAMED_SECTIONS:
            raise ConfigError(
                f"{declared.name}: has {len(children):,} entries and the limit is {MAX_NAMED_SECTIONS:,}"
            )
        with prefixed(f"{declared.name}: "):
            names = [section_name(name) for name in children]
        return {
            name: _read_child(declared, f"{declared.name}.{name}", children[name], folder) for name in names
        }
    with prefixed(f"{declared.name}: "):
        value = read_value(declared, raw)
    if declared.rules.path and value and not value.startswith(("package://", "file://", "~")):
        return str((folder or Path.cwd()) / value)
    return value


def _read_child(declared: Key, path: str, raw: object, folder: Path | None) -> object:
    tree, kinds = dict(_mapping(raw, path)), declared.rules.kinds
    if kinds is None:
        with prefixed(f"{path}."):
            return read_section(declared.section, tree, folder)
    with prefixed(f"{path}.type: "):
        kind = _kind(kinds, tree, path.rpartition(".")[2])
        section = kinds.find(kind) or kinds.find(choose(kind, kinds.names()))
    try:
        return read_section(section or declared.section, tree, folder)
    except ConfigError as error:
        hidden = kinds.offers.get(kind) if kind in kinds.built_in else None
        hint = f". The built-in {kind!r} hides the plug-in {hidden[0]}; rename that" if hidden else ""
        raise ConfigError(f"{path}.{error}{hint}") from None


def _kind(kinds: Registry[Any], tree: dict[str, Any], name: str) -> str:
    """Take the `type` out of `tree`. A built-in type's own name will do: barriers.joint_limits.margin."""
    # A section with no other key needs its type all the same, since ROS would drop it.
    kind = tree.pop("type", name if tree and name in kinds.built_in else None)
    if kind is None:
        raise ConfigError(f"this key is required; valid: {', '.join(kinds.names())}")
    return str(kind)


def _mapping(raw: object, path: str) -> Mapping[str, Any]:
    if isinstance(raw, Mapping):
        return raw
    if raw is None or (isinstance(raw, list) and not raw):
        return {}
    raise ConfigError(f"{path}: expected keys indented under it (name: value), not {quote(raw)}")


def walk(section: object, prefix: str = "") -> Iterator[tuple[str, Key, Any]]:
    """Every key below `section`: its dotted path, its declaration and its value."""
    for name, declared in keys_of(type(section)).items():
        value = getattr(section, name)
        if declared.is_named_sections:
            for child_name, child in value.items():
                yield from _walk_child(declared, child, f"{prefix}{name}.{child_name}.")
        elif not declared.is_section:
            yield prefix + name, declared, value
        elif value is not None:
            yield from _walk_child(declared, value, f"{prefix}{name}.")


def _walk_child(declared: Key, child: object, prefix: str) -> Iterator[tuple[str, Key, Any]]:
    kinds = declared.rules.kinds
    if kinds:
        rules = Rules(description=f"One of {', '.join(kinds.built_in)}, or a plug-in.")
        yield f"{prefix}type", Key("type", str, REQUIRED, rules), kinds.name_of(type(child))
    yield from walk(child, prefix)
