"""From the paths that a user gives to open storage files. The files are trusted over metadata.yaml."""

from collections.abc import Iterable
from pathlib import Path
from tempfile import mkdtemp

import yaml

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags import mcap, ros1, sqlite
from stt_safety_filter.replay.bags.compression import ZSTD_MAGIC, decompress_file
from stt_safety_filter.replay.bags.storage import Storage

SUFFIXES = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")
MAX_METADATA_BYTES = 2**24


def storage_files(path: Path) -> list[Path]:
    """Return `path` itself, or the storage files of the folder that it names."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a bag folder, or a .mcap, .db3 or .bag file.")
    if not path.is_dir():
        return [path]
    if found := _files_in(path):
        return found
    inner = [str(folder) for folder in sorted(path.iterdir()) if folder.is_dir() and _files_in(folder)]
    hint = f" These folders inside it do: {', '.join(inner[:10])}." if inner else ""
    raise InputError(f"{path} holds no .mcap, .db3 or .bag file.{hint}")


def open_storage(path: Path, scratch: Path) -> Storage:
    """Open a file by what it holds, whatever its name. Unpacked copies go under `scratch`."""
    if not path.is_file():
        raise InputError(f"{path} is not a regular file.")
    with path.open("rb") as file:
        magic = file.read(16)
    if magic.startswith(ZSTD_MAGIC) and scratch not in path.parents:
        copy = Path(mkdtemp(dir=scratch)) / path.stem
        whole = decompress_file(path, copy)
        storage = open_storage(copy, scratch)
        storage.damage += [] if whole else ["cannot be unpacked to its end"]
        return storage
    if magic.startswith(mcap.MAGIC):
        return mcap.McapStorage(path)
    if magic.startswith(ros1.MAGIC):
        return ros1.Ros1Storage(path)
    if magic.startswith(sqlite.MAGIC):
        return sqlite.SqliteStorage(path, scratch)
    raise InputError(
        f"{path.name} is {'not an MCAP, sqlite3 or ROS 1 (2.0) recording' if magic else 'empty'}"
    )


def check_metadata(folder: Path, files: list[Path], found: int) -> list[str]:
    """Say where a folder's metadata.yaml disagrees with its files, which hold `found` messages."""
    path = folder / "metadata.yaml"
    if not path.is_file():
        ros2 = any(".bag" not in file.suffixes for file in files)
        return [f"{folder} has no metadata.yaml, so nothing tells whether it is complete."] if ros2 else []
    try:
        with path.open("rb") as file:
            text = file.read(MAX_METADATA_BYTES)
        metadata = yaml.load(text, yaml.BaseLoader)["rosbag2_bagfile_information"]
        listed = [Path(name).name for name in metadata["relative_file_paths"]]
        declared = int(metadata["message_count"])
    except (yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return [f"{path} cannot be understood, so nothing tells whether the recording is complete."]
    if declared == found:
        return []
    present = {file.name.removesuffix(".zstd") for file in files}
    missing = [name for name in listed if name.removesuffix(".zstd") not in present]
    cause = f" Listed, but not there: {', '.join(missing[:10])}." if missing else ""
    return [f"{path} declares {declared:,} messages, but the files hold {found:,}.{cause}"]


def _files_in(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if file.name.endswith(SUFFIXES) and file.is_file())
    except PermissionError:
        return []
    return list(_without_copies(files))


def _without_copies(files: list[Path]) -> Iterable[Path]:
    """Leave out the copies that `ros2 bag play` unpacks and that `rosbag reindex` keeps."""
    names = {file.name for file in files}
    for file in files:
        backup = file.name.endswith(".orig.bag") and file.name.replace(".orig.bag", ".bag") in names
        if not backup and not file.name.startswith("._") and f"{file.name}.zstd" not in names:
            yield file
