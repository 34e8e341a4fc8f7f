"""What a `type` key may name: the built-in kinds, and those that installed packages add as entry points."""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from stt_safety_filter.core.errors import ConfigError

Kind = TypeVar("Kind")


class Offer(NamedTuple):
    """One entry point, and the installed package that declares it."""

    package: str
    entry_point: Any

    def __str__(self) -> str:
        return f"{self.entry_point.value} of the package {self.package}"


class Registry(Generic[Kind]):
    """Subclasses of `base` by name: those in `built_in`, and the entry points in `group`.

    A built-in name is served without a look at what is installed, so no package can slow or change a
    configuration that does not name it. A plug-in is imported when its name is first asked for.
    """

    def __init__(self, group: str, base: Any, built_in: Mapping[str, type[Kind]]) -> None:
        self.group, self.built_in = group, built_in
        self._base = base
        self._loaded: dict[str, type[Kind]] = {}

    @cached_property
    def offers(self) -> dict[str, list[Offer]]:
        """The installed entry points by name, none of them imported."""
        offers: dict[str, list[Offer]] = {}
        for offer in _installed(self.group):
            offers.setdefault(offer.entry_point.name, []).append(offer)
        return offers

    def names(self) -> list[str]:
        """Every name, the built-in ones first."""
        return list({**self.built_in, **self.offers})

    def find(self, name: str) -> type[Kind] | None:
        """The class of that name, or None. Raises `ConfigError` for a plug-in that cannot be used."""
        if name in self.built_in:
            return self.built_in[name]
        if name not in self._loaded and name in self.offers:
            self._loaded[name] = self.load(name)
        return self._loaded.get(name)

    def name_of(self, kind: type) -> str:
        """The name under which `find` gives this class."""
        for name, loaded in (*self.built_in.items(), *self._loaded.items()):
            if loaded is kind:
                return name
        for name in self.offers:  # Settings that were unpickled have not come through `find`.
            with suppress(ConfigError):
                if self.find(name) is kind:
                    return name
        raise ConfigError(f"{kind.__name__} has no type; declare it as an entry point in {self.group}")

    def load(self, name: str) -> type[Kind]:
        """Import and check the plug-in of that name, or raise `ConfigError` with the reason."""
        offer, *rivals = self.offers[name]
        if name in self.built_in:
            raise ConfigError(f"{name!r} is built in, so the plug-in {offer} is not used; rename that")
        if rivals:
            raise ConfigError(f"{name!r} is both {offer} and {rivals[0]}; uninstall or rename one")
        try:
            kind: type[Kind] = offer.entry_point.load()
            problem = self._problem(kind)
        except (Exception, SystemExit) as error:
            problem = f"cannot be imported: {type(error).__name__}: {error}"
        if problem:
            raise ConfigError(f"{name!r} is the plug-in {offer}, which {problem}")
        return kind

    def _problem(self, kind: Any) -> str:
        if not (isinstance(kind, type) and issubclass(kind, self._base)):
            return f"is not a subclass of {self._base.__name__}"
        if inspect.isabstract(kind):
            return f"lacks the method {' and '.join(sorted(vars(kind)['__abstractmethods__']))}"
        if any(isinstance(value, dataclasses.Field) for value in vars(kind).values()):
            return "needs the decorator @dataclass(frozen=True, kw_only=True)"
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        bare = [field.name for field in fields if "rules" not in field.metadata]
        return f"must declare {bare[0]} with key(default, description)" if bare else ""


def _installed(group: str) -> Iterator[Offer]:
    """Each package is read on its own, so that one with damaged metadata hides no other."""
    from importlib import metadata

    seen = set()
    for package in metadata.distributions():
        with suppress(Exception):
            for entry_point in package.entry_points.select(group=group):
                # An overlay workspace shows a package twice, and Python imports the first.
                if (identity := (package.name, entry_point.name)) not in seen:
                    seen.add(identity)
                    yield Offer(package.name, entry_point)
