"""What the page rests on: units, usable data, sums by cause, and moments in bounded memory."""

import numpy as np
import pytest
from bag_helpers import read_report, read_table

from stt_safety_filter import ExpressionBarrier, IntegratorChain
from stt_safety_filter.replay.analysis.episodes import MOST_LISTED, Episodes
from stt_safety_filter.replay.analysis.scene import moments
from stt_safety_filter.replay.analysis.scene.known import MOST_POINTS
from stt_safety_filter.replay.analysis.shapes import Shape
from stt_safety_filter.replay.analysis.units import meaning_of


@pytest.mark.parametrize(
    ("formula", "h", "words"),
    [
        ("1.5 - x", 0.013, "1.3 cm from the boundary"),
        ("sqrt((x - 1)^2 + y^2) - 0.4", -1.25, "1.25 m past the boundary"),
        ("2 - x_dot", 0.5, "0.5 m/s from the limit"),
        ("(x - 1)^2 + y^2 - 0.16", 0.013, "h = 0.013"),
        ("0.6 * x + 0.8 * x_dot", 0.013, "h = 0.013"),
    ],
)
def test_h_has_a_unit_only_where_it_is_a_distance(formula, h, words):
    model, barrier = IntegratorChain(2, ["x", "y"]), ExpressionBarrier("it", formula)
    shape = Shape(barrier, model.states)
    assert meaning_of(barrier, model, shape).describe(h) == words


def test_a_prediction_that_no_sample_confirms_decides_nothing(report_of):
    out = report_of("lost_odometry")
    assert read_table(out)["h_fence"].min() < -0.2
    assert read_report(out)["lowest_h"] == pytest.approx(0.02)


def test_a_crossing_counts_while_only_the_planner_is_silent(report_of):
    report = read_report(report_of("silent_planner"))
    assert (report["verdict"], report["lowest_h"]) == ("crossed", pytest.approx(-0.5))


def test_faults_beyond_the_list_are_summed_and_a_number_makes_no_new_cause():
    faults = Episodes(gap=0.5)
    for k in range(2 * MOST_LISTED):
        faults.add(f"laser{k % 2} unusable: got {k} beams", float(k))
    faults.add(faults.add("laser0 unusable: got -1e3 beams", 1e5).cause, 1e5 + 0.1)
    sums = [(each.cause, each.count, each.longest.start) for each in faults.totals.values()]
    assert sums == [("laser0 unusable: got 0 beams", 5001, 1e5), ("laser1 unusable: got 1 beams", 5000, 1.0)]


def test_an_hour_of_moments_fits_its_budget_and_keeps_the_rare_intervention():
    kept, blank = moments.Moments(), moments.Moment(*[None] * len(moments.Moment._fields))
    for k in range(0, 72_000, 4):
        known = np.empty((MOST_POINTS, 5))
        kept.add(blank._replace(time=k / 20, rank=(k == 50_004, -1.0), limbs=np.empty(0), known=known))
    times = [each.time for each in kept.in_order()]
    assert sum(each.known.size for each in kept.in_order()) <= moments.MOST_NUMBERS
    assert 50_004 / 20 in times
    assert max(np.diff(times)) <= 2 * kept.period < 30
