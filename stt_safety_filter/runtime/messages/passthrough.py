"""The fields of a command message that are no input of the model."""

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.messages.codecs import CommandCodec
from stt_safety_filter.runtime.messages.fields import FieldPath


def passthrough_paths(codec: CommandCodec) -> list[FieldPath]:
    """The fields that are copied unfiltered, in the codec's type."""
    texts = codec.settings.passthrough or codec.passthrough
    return [_unfiltered(codec, text, "command.passthrough") for text in texts]


def constant(codec: CommandCodec, text: str) -> tuple[FieldPath, float]:
    """The field and number of a `path=number` entry."""
    path, _, number = text.partition("=")
    try:
        value = float(number)
    except ValueError:
        raise ConfigError(f"command.constants: {text!r} is not of the form position[0]=nan") from None
    return _unfiltered(codec, path, "command.constants"), value


def _unfiltered(codec: CommandCodec, text: str, key: str) -> FieldPath:
    path = FieldPath(codec.full_path(text.strip()), key, writable=True)
    for taken in codec.paths:
        if _within(taken.path, path.path) or _within(path.path, taken.path):
            raise ConfigError(f"{key}: {text!r} would overwrite the filtered field {taken.path}")
    return path


def _within(inner: str, outer: str) -> bool:
    return inner == outer or inner.startswith((outer + ".", outer + "["))
