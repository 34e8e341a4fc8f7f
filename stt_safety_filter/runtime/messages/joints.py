"""Where a JointState holds each state of a model."""

from collections.abc import Sequence

from stt_safety_filter.settings.kinds.chain import ChainSettings
from stt_safety_filter.settings.kinds.models import ModelSettings

JointFields = dict[str, tuple[str, str]]


def joint_fields(model: ModelSettings, states: Sequence[str]) -> JointFields:
    """Return the joint and the field, `position` or `velocity`, of each state that has one.

    A chain's axes are the joints, whatever their names. In other models `<joint>_dot` is a velocity.
    """
    if isinstance(model, ChainSettings):
        fields = [(axis, field) for field in ("position", "velocity") for axis in model.axes]
        return dict(zip(states, fields, strict=False))
    return {
        name: (name.removesuffix("_dot"), "velocity" if name.endswith("_dot") else "position")
        for name in states
        if not name.endswith("_ddot")
    }
