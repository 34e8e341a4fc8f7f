"""A design as data, as its verdict and the paper's six steps in text, and as a plot."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.coverage import fits, unguarded
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.design.analysis import analyse
from stt_safety_filter.core.design.guarantees import guarantees
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.report.table import format_table
from stt_safety_filter.sim.verdict.judge import Verdict

Data = dict[str, Any]
_MOST_LINES = 30


def design_data(safety: SafetyFilter, verdict: Verdict | None = None) -> Data:
    """Return the design as plain data. None stands for a figure that is infinite or does not apply.

    With a `verdict` it starts with that, and leaves out each risk that the verdict does not support.
    """
    design, spec, kernel = safety.design, safety.design.spec, safety.design.kernel
    data: Data = {
        "method": safety.tuning.method,
        "rate": safety.rate,
        "sample_rate": 1 / spec.sample_period,
        "states": safety.model.states,
        "inputs": safety.model.inputs,
        "stable": not design.instability,
        "kernel": None,
        "stop": _stop(design),
        "barriers": dict(_barriers(design)),
        "guarantees": asdict(guarantees(design)),
        "links": fits(safety.barriers),
        "unguarded": unguarded(safety.model, safety.barriers) if isinstance(safety.model, Arm) else [],
    }
    if kernel is not None:
        period = spec.sample_period if spec.method.predicts else spec.period
        held, injected = kernel.discrete(period)
        data["kernel"] = {
            "type": safety.tuning.kernel,
            "order": kernel.order,
            "bandwidth": design.bandwidth,
            "zeros": kernel.zeros.tolist(),
            "lag": kernel.lag - float(np.sum(1 / kernel.zeros)),
            "noise_gain": kernel.noise_gain(spec.sample_period),
            "period": period,
            "A_d": held.tolist(),
            "B_d": injected.tolist(),
        }
    return data if verdict is None else _with_verdict(data, verdict)


def _stop(design: Design) -> Data | None:
    """Describe the stop that the rows roll forward, if they do."""
    if design.backup is None:
        return None
    backup, horizon = design.backup, design.backup.stops[0].horizon
    return {
        "source": backup.source,
        "passed": backup.holds,
        "steps": horizon.steps,
        "shortest_horizon": horizon.shortest,
    }


def _with_verdict(data: Data, verdict: Verdict) -> Data:
    summary = asdict(verdict)
    for name, finding in summary.pop("barriers").items():
        data["barriers"][name] |= {
            key: None if value in (math.inf, -math.inf) else value for key, value in finding.items()
        }
        if not verdict.has_risk(name):
            data["barriers"][name] |= {"risk": None, "crossing_rate": None}
    return {"verdict": {"good": verdict.good, **summary}, **data}


def _barriers(design: Design) -> Iterator[tuple[str, Data]]:
    """Describe each barrier by its rows with the widest margin."""
    rows = np.bincount(np.concatenate([group.group.owners for group in design.groups]))
    home = {id(barrier): group for group in design.groups for barrier in group.barriers.values()}
    for count, (name, barrier) in zip(rows.tolist(), design.barriers.items(), strict=True):
        figures = {"rows": count, "relative_degree": barrier.degree, "poles": barrier.poles}
        figures |= {"margin": barrier.margin, "h_std": barrier.fluctuation.std, "bias": barrier.bias}
        figures |= {"risk": barrier.risk, "crossing_rate": barrier.crossing_rate}
        if barrier.degree:
            figures |= asdict(analyse(design, home[id(barrier)], barrier))
        yield name, {key: value if np.isfinite(value).all() else None for key, value in figures.items()}


def design_text(safety: SafetyFilter, data: Data) -> str:
    """Return the report for `data`, which must hold a verdict."""
    spec, actuator, kernel = safety.design.spec, safety.actuator, data["kernel"]

    def table(**columns: str) -> str:
        shown = list(data["barriers"].items())[:_MOST_LINES]
        rows = [[name, *(_numbers(barrier.get(key)) for key in columns)] for name, barrier in shown]
        hidden = len(data["barriers"]) - len(shown)
        more = f"\nand {hidden} more: --json lists all" if hidden else ""
        return format_table(["barrier", *columns.values()], rows) + more

    hardware = [
        f"{safety.tuning.method} at {safety.rate:g} Hz, with state at {data['sample_rate']:g} Hz",
        f"states {', '.join(data['states'])}; noise {_numbers(spec.std)}; bias {_numbers(spec.bias)}",
        f"inputs {', '.join(data['inputs'])}; from {_numbers(spec.low)} to {_numbers(spec.high)}",
        f"rate limit {_numbers(spec.max_rate)}; delay {actuator.delay:g} s; "
        f"lag bandwidth {_numbers(actuator.bandwidth)}; gain tolerance {actuator.gain_tolerance:g}",
    ]
    memory, extension = ["none: the barrier is memoryless"], ["none"]
    if kernel:
        memory = [
            f"{kernel['type']} kernel of order {kernel['order']} at {_numbers(kernel['bandwidth'])} rad/s"
            + (f", with zeros at {_numbers(kernel['zeros'])}: outside the proof" if kernel["zeros"] else ""),
            f"noise gain {kernel['noise_gain']:.3g}; lag {kernel['lag']:.3g} s"
            + (", which the model cancels" if spec.method.predicts else ""),
        ]
        extension = [f"zero-order hold over {kernel['period']:.4g} s: ξ' = A_d·ξ + B_d·η"]
        extension += [f"A_d {np.array2string(np.array(kernel['A_d']), precision=6, prefix='A_d ')}"]
        extension += [f"B_d {np.array2string(np.array(kernel['B_d']), precision=6)}"]
    braking = []
    if stop := data["stop"]:
        braking = [
            f"the {stop['source']} stop {'passed' if stop['passed'] else 'FAILED'} its check; it is rolled "
            f"forward for {stop['shortest_horizon']:.2g} s or more, in {stop['steps']} steps"
        ]
    solver = "closed form" if len(data["inputs"]) == 1 else safety.tuning.solver.upper()
    loop = table(
        delay_margin="delay margin, unsaturated (s)",
        epsilon="ε",
        delta="δ",
        survival_horizon="survival horizon to 1 % (s)",
    )
    verdict = data["verdict"]
    runs = [
        *_bullets(verdict["reasons"] + verdict["notes"]),
        f"{verdict['runs']} hostile runs, {verdict['seconds']:.0f} s in all, with the noise, delay, lag, "
        "gain and push as declared:",
        table(outcome="outcome", start_h="driven from h", lowest_h="lowest h", margin="margin"),
    ]
    margins = [table(margin="margin", h_std="std of h", risk="risk per hour")]
    if verdict["no_risk"]:
        margins = [table(margin="margin", h_std="std of h"), f"No risk is given: {verdict['no_risk']}."]
    sections = {
        f"Verdict: {verdict['grade'] if verdict['good'] else verdict['grade'].upper()}": runs,
        "1. Hardware": hardware,
        "2. Geometry": [table(rows="rows", relative_degree="relative degree"), *braking],
        "3. Kernel": memory,
        "4. Coefficients": [table(poles="poles (rad/s)", coefficients="C₀ … Cₙ₋₁")],
        "5. State extension": extension,
        "6. Discrete QP": [f"{solver}; the loop is {'stable' if data['stable'] else 'UNSTABLE'}", loop],
        "Margins, in the units of each h": margins,
        "Proved": _bullets(data["guarantees"]["proved"]),
        "Estimated": _bullets(data["guarantees"]["estimated"]),
        "Does not hold": _bullets(data["guarantees"]["absent"]),
        "Spheres on the links": _fits(data["links"]),
        "Not guarded": _bullets(data["unguarded"]),
    }
    bodies = {title: textwrap.indent("\n".join(lines), "   ") for title, lines in sections.items() if lines}
    return "\n\n".join(f"{title}\n{body}" for title, body in bodies.items())


def _fits(links: Data) -> list[str]:
    rows = [[name, str(fit["spheres"]), f"{1e3 * fit['tolerance']:.1f}"] for name, fit in links.items()]
    return [format_table(["link", "spheres", "stand out by at most (mm)"], rows)] if rows else []


def _bullets(claims: Iterable[str]) -> list[str]:
    return [textwrap.fill(claim, 105, initial_indent="- ", subsequent_indent="  ") for claim in claims]


def _numbers(values: Any) -> str:
    if isinstance(values, str):
        return values
    if values is None or not np.size(values):
        return "none"
    return ", ".join(f"{value:.4g}" for value in np.ravel(values))


def plot_response(design: Design, path: Path) -> None:
    """Draw the paper's two kernels, from h to the command, for the barrier of the highest relative degree.

    The memoryless barrier's is the improper G(s) = ∏(s + pᵢ). Memory makes it the proper F(s)·G(s).
    """
    from stt_safety_filter.report.style import COLOURS, new_figure, plain, save  # Matplotlib is slow to load.

    spec, kernel = design.spec, design.kernel
    name, barrier = max(design.barriers.items(), key=lambda item: len(item[1].poles))
    nyquist = math.pi / spec.period
    frequencies = np.geomspace(
        min(*barrier.poles, kernel.decay if kernel else 1.0, nyquist) / 30, nyquist, 400
    )
    improper = np.prod(1 + 1j * frequencies[:, None] / np.array(barrier.poles), axis=1)
    curves = [("hocbf", "improper G: memoryless", "-", improper)]
    if kernel is not None:
        memory = kernel.response(1j * frequencies)
        curves += [(spec.tuning.method, f"proper F·G: {spec.tuning.method}", "-", memory * improper)]
        curves += [("nominal", "the memory F alone", "--", memory)]
    figure, (of_gain, of_phase) = new_figure(2, 1, (8, 6), sharex=True)
    for colour, label, line, response in curves:
        of_gain.semilogx(
            frequencies, 20 * np.log10(np.abs(response)), line, color=COLOURS[colour], label=label
        )
        of_phase.semilogx(frequencies, np.degrees(np.unwrap(np.angle(response))), line, color=COLOURS[colour])
    of_gain.set(
        title=f"From noise in h of {plain(name)} to the command", ylabel="gain over that at rest (dB)"
    )
    of_gain.legend()
    of_phase.set(xlabel="frequency (rad/s)", ylabel="phase (°)")
    save(figure, path)
