"""What a package needs, besides the names in `stt_safety_filter`, to add a `type`: see docs/plugins.md.

`python -m stt_safety_filter.plugins` imports every installed plug-in, and says which cannot be used.
"""

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.messages.codecs import CODECS, CommandCodec
from stt_safety_filter.settings.kinds.barriers import BarrierSettings
from stt_safety_filter.settings.kinds.models import ModelSettings
from stt_safety_filter.settings.kinds.sensors import TopicBarrierSettings
from stt_safety_filter.settings.root import BARRIERS, MODELS
from stt_safety_filter.settings.schema.keys import REQUIRED, key

__all__ = ["REQUIRED", "BarrierSettings", "CommandCodec", "ModelSettings", "TopicBarrierSettings", "key"]


def _check_installed() -> int:
    """Print a line for each plug-in, and return 1 if any is broken or clashes."""
    lines, status = [], 0
    for registry in (MODELS, BARRIERS, CODECS):
        for name, offers in registry.offers.items():
            try:
                registry.load(name)
                lines.append(f"{registry.group}: {name!r} is {offers[0]}")
            except ConfigError as error:
                lines.append(f"{registry.group}: error: {error}")
                status = 1
    print("\n".join(lines) or "No plug-in is installed.")
    return status


if __name__ == "__main__":
    raise SystemExit(_check_installed())
