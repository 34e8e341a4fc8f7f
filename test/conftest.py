import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before anything starts rclpy: a test must never reach a real robot on the user's network.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":  # it has no discovery range
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, beside the other test process.
# Fits are shared between tests and between runs, and stay out of the user's own cache.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "user")
# Only test/native starts compilers. Set this to "wait" to run every test on native ticks.
os.environ.setdefault("STT_FILTER_NATIVE", "off")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def config_dir():
    return Path(__file__).parents[1] / "config"


def _data_folder(variable, holds):
    folder = os.environ.get(variable)
    if not folder:
        pytest.skip(f"set {variable} to the folder of {holds}")
    if not Path(folder).is_dir():
        pytest.fail(f"{variable} is {folder}, which is not a folder")
    return Path(folder)


@pytest.fixture(scope="session")
def bags():
    return _data_folder("STT_TEST_BAGS", "public recordings")


@pytest.fixture(scope="session")
def worlds():
    return _data_folder("STT_TEST_WORLDS", "public maps and pedestrian tracks")


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="fail a test that would skip, unless it lacks launch_ros"
    )


def _refuse_skip(report, config):
    # launch_ros comes only with a full ROS 2 installation, so CI may lack it.
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--no-skips"):
        reason = report.longrepr[-1]
        if "launch_ros" not in reason:
            report.outcome, report.longrepr = "failed", f"{reason} (and --no-skips is set)"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    _refuse_skip((yield).get_result(), item.config)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _refuse_skip((yield).get_result(), collector.config)
