"""The `stt_plant_node` executable."""

import sys
from typing import Any

from stt_safety_filter.nodes.process import run_node


def _make_node(overrides: list[str]) -> Any:
    from stt_safety_filter.nodes.plant.node import PlantNode  # After the check that ROS is there.

    return PlantNode(overrides)


def main(args: list[str] | None = None) -> int:
    """Run the simulated robot until a signal ends it."""
    return run_node("stt_plant_node", _make_node, args)


if __name__ == "__main__":
    sys.exit(main())
