"""Files that come with an installed package."""

import os
from pathlib import Path

from stt_safety_filter.core.errors import ConfigError

_PACKAGE = "stt_safety_filter"


def shipped_config(name: str) -> Path:
    """A file of the config folder, in a checkout or wherever pip or colcon installed it."""
    parents = Path(__file__).resolve().parents
    for folder in (parents[3] / "config", *(parent / "share" / _PACKAGE / "config" for parent in parents)):
        if (folder / name).is_file():
            return folder / name
    return resolve_file(f"package://{_PACKAGE}/config/{name}")


def resolve_file(name: str, near: Path | None = None) -> Path:
    """A path, file://PATH, or package://PACKAGE/FILE in a folder above `near` or a sourced package."""
    if not name.startswith("package://"):
        return Path(os.path.expanduser(name.removeprefix("file://")))
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for folder in (*(near.parents if near else ()), *(Path(prefix, "share") for prefix in prefixes)):
        path = folder / name.removeprefix("package://")
        if os.path.isfile(path):
            return path
    raise ConfigError(f"{name} is in no package on AMENT_PREFIX_PATH; source the workspace that holds it")
