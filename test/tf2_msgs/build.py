"""Build tf2_msgs/TFMessage into the running virtual environment: the ROS 2 wheels do not include it."""

import importlib.metadata
import importlib.util
import os
import re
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


def run(command, environment=None):
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"tf2_msgs did not build:\n{done.stdout}{done.stderr}")


def install_build_tools():
    names = (each.metadata["Name"].replace("_", "-") for each in importlib.metadata.distributions())
    rclpy = next((name for name in names if re.fullmatch(r"ros-\w+-rclpy", name)), None)
    if rclpy is None or sys.prefix == sys.base_prefix:
        sys.exit("Run this with the Python of the virtual environment that holds the ROS 2 wheels.")
    extra = "python-cmake-module" if "jazzy" in rclpy else "ament-cmake-ros-core"
    tools = [rclpy.replace("rclpy", tool) for tool in [*BUILD_TOOLS, extra]]
    run([sys.executable, "-m", "pip", "install", "catkin_pkg", *tools])


def main():
    if importlib.util.find_spec("tf2_msgs"):
        return
    install_build_tools()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "PATH": path}
    options = [
        f"-DCMAKE_PREFIX_PATH={sys.prefix}",
        f"-DCMAKE_INSTALL_PREFIX={sys.prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    with tempfile.TemporaryDirectory() as folder:
        run(["cmake", "-S", str(Path(__file__).parent), "-B", folder, *options], environment)
        run(["cmake", "--build", folder, "--parallel", "2"], environment)
        run(["cmake", "--install", folder], environment)


if __name__ == "__main__":
    main()
