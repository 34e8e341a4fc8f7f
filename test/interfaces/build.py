"""Build the messages that the ROS 2 wheels lack into the running virtual environment.

Each folder here is a package, with only the definitions that the tests need in its `msg/`. Name packages
as arguments to build only those. One whose definitions are installed already is left alone.
"""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BUILD_TOOLS = [
    "ament-cmake",
    "ament-cmake-gmock",
    "ament-cmake-gtest",
    "ament-cmake-include-directories",
    "ament-cmake-pytest",
    "ament-cmake-ros",
    "ament-package",
    "rosidl-core-generators",
    "rosidl-default-generators",
]
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>A few messages, for tests where ROS 2 comes from wheels.</description>
  <maintainer email="maintainers@example.org">stt_safety_filter maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
HERE = Path(__file__).parent


def run(command, environment=None):
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"The messages did not build:\n{done.stdout}{done.stderr}")


def install_build_tools():
    names = (each.metadata["Name"].replace("_", "-") for each in importlib.metadata.distributions())
    rclpy = next((name for name in names if re.fullmatch(r"ros-\w+-rclpy", name)), None)
    if rclpy is None or sys.prefix == sys.base_prefix:
        sys.exit("Run this with the Python of the virtual environment that holds the ROS 2 wheels.")
    extra = "python-cmake-module" if "jazzy" in rclpy else "ament-cmake-ros-core"
    tools = [rclpy.replace("rclpy", tool) for tool in [*BUILD_TOOLS, extra]]
    run([sys.executable, "-m", "pip", "install", "catkin_pkg", *tools])


def definitions(package):
    return {path.name: path.read_text() for path in sorted(package.glob("msg/*.msg"))}


def is_installed(package):
    roots = [sys.prefix, *filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))]
    ours, *others = (definitions(Path(root, "share", package.name)) for root in roots)
    return definitions(package).items() <= ours.items() or any(others)


def build(package):
    messages = definitions(package)
    used = set(re.findall(r"^(\w+)/", "\n".join(messages.values()), re.MULTILINE)) - {package.name}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "PATH": path}
    options = [
        f"-DPACKAGE={package.name}",
        f"-DMESSAGES={';'.join(f'msg/{name}' for name in messages)}",
        f"-DDEPENDENCIES={';'.join(sorted(used))}",
        f"-DCMAKE_PREFIX_PATH={sys.prefix}",
        f"-DCMAKE_INSTALL_PREFIX={sys.prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    with tempfile.TemporaryDirectory() as folder:
        source, objects = Path(folder, package.name), Path(folder, "objects")
        shutil.copytree(package, source)
        shutil.copy(HERE / "CMakeLists.txt", source)
        (source / "package.xml").write_text(MANIFEST.format(name=package.name))
        run(["cmake", "-S", source, "-B", objects, *options], environment)
        run(["cmake", "--build", objects, "--parallel", "2"], environment)
        run(["cmake", "--install", objects], environment)


def main(names):
    packages = {folder.parent.name: folder.parent for folder in sorted(HERE.glob("*/msg"))}
    if unknown := set(names) - set(packages):
        sys.exit(f"There is no package {min(unknown)}; choose from {', '.join(packages)}.")
    missing = [packages[name] for name in names or packages if not is_installed(packages[name])]
    if missing:
        install_build_tools()
    for package in missing:
        build(package)


if __name__ == "__main__":
    main(sys.argv[1:])
