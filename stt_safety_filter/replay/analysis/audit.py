"""The filter's audit over a whole replay."""

import math
from statistics import median
from typing import Any

from stt_safety_filter.core.audit.findings import Finding
from stt_safety_filter.core.filter import SafetyFilter

_INTERVAL = 4.0  # s; a little less than the audit's own window.
_MOST_LOOKS = 1000
_LIMITS = ("actuator.max_braking", "actuator.max_rate")


class AuditLog:
    """Looks at the audit every few seconds."""

    def __init__(self, safety_filter: SafetyFilter) -> None:
        self._filter, self._due = safety_filter, _INTERVAL
        self._warnings: set[str] = set()
        self._looks: dict[tuple[str, str], list[Finding]] = {}

    def look(self, now: float) -> None:
        """Note the findings, if it is time or a warning is new."""
        warnings = {text for text in self._filter.warnings() if text.startswith(("noise.", "actuator."))}
        if now < self._due and warnings <= self._warnings:
            return
        self._due, self._warnings = now + _INTERVAL, warnings
        for finding in self._filter.audit():
            looks = self._looks.setdefault((finding.key, finding.name), [])
            looks.append(finding)
            if len(looks) > _MOST_LOOKS:
                looks[:] = sorted(looks, key=lambda look: look.holds)[::2]

    def table(self) -> list[dict[str, Any]]:
        """Return a row for each fact. One that failed at any time is measured over the looks that failed."""
        self.look(math.inf)
        rows = []
        for (key, _), looks in self._looks.items():
            failed = [look for look in looks if not look.holds]
            values = [look.measured for look in failed or looks if not math.isnan(look.measured)] or [
                math.nan
            ]
            if key in _LIMITS:  # The weakest that was found, or else the hardest that was followed.
                measured = min(values) if failed else max(values)
            else:
                measured = max(values) if key == "noise.disturbance" else median(values)
            rows.append(looks[-1]._replace(measured=measured, holds=not failed)._asdict())
        return rows
