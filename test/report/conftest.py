import pytest
import recordings
import yaml
from bag_helpers import replay, write_ros2


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """Replays one of `recordings`, once for each set of options, and returns the folder of the results."""
    made = {}

    def make(name, *options):
        if (name, options) not in made:
            folder, (messages, config) = tmp_path_factory.mktemp(name), getattr(recordings, name)()
            (folder / "robot.yaml").write_text(yaml.safe_dump(config))
            bag, out = write_ros2(folder / "<i>bag", messages), folder / "out"
            assert replay(bag, folder / "robot.yaml", out, *(options or ["--no-compare"])) in (0, 1)
            made[name, options] = out
        return made[name, options]

    return make
