"""Drives through clutter in which several things go wrong at once. benchmarks/faults.py runs many."""

import math
from typing import NamedTuple

import numpy as np
from planar import START, Laser, Simulation, World, base, box

SECONDS = 12.0
RECTANGLE = [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]
SEEN = 3
"""Scans in which a thing must have had a return to count as seen. The robot may touch no such thing."""


class Outcome(NamedTuple):
    clearance: float
    """From what the laser had seen (m)."""

    distance: float
    faults: tuple


def clutter(random):
    discs, walls = [], box(-2.5, -2.5, 2.5, 2.5)
    while len(discs) + len(walls) < 36:
        x, y = random.uniform(-2.4, 2.4, 2)
        size = random.choice([0.01, 0.03, 0.1, 0.25])
        if math.hypot(x, y) > 0.8 + 1.5 * size:
            if size > 0.05 and random.random() < 0.3:
                walls += box(x - size, y - size, x + size, y + size)
            else:
                discs.append((x, y, size))
    return World(discs, walls)


def rammer(world, random):
    """Full speed at a new disc every 4 s, one time in four backwards."""
    targets = [world.discs[index] for index in random.integers(len(world.discs), size=9)]
    backwards = random.random(9) < 0.25

    def planner(t, pose):
        leg = int(t / 4)
        bearing = math.atan2(targets[leg][1] - pose[1], targets[leg][0] - pose[0]) - pose[2]
        error = math.remainder(bearing + math.pi * backwards[leg], math.tau)
        return -0.5 if backwards[leg] else 0.5, min(max(3 * error, -1.8), 1.8)

    return planner


class Link:
    """A topic that is late, jitters, repeats old messages, and now and then goes quiet or hangs."""

    def __init__(self, random, faults, lateness):
        self.random, self.sent = random, []
        self.lateness = random.uniform(0.0, lateness) * ("late" in faults)
        self.jitter = 0.15 * ("reordered" in faults)
        self.copies = 0.2 * ("repeated" in faults)
        self.gap, self.hang = (
            random.uniform(1, SECONDS - 1) + np.array([0, random.uniform(0.2, 2.0) * (fault in faults)])
            for fault in ("gaps", "hangs")
        )

    def carry(self, now, message):
        if self.gap[0] <= now - START < self.gap[1]:
            return []
        if self.hang[0] <= now - START < self.hang[1] and self.sent:
            return [(now, self.sent[-1])]
        self.sent = [*self.sent[-20:], message]
        delay = self.lateness + self.jitter * (self.random.random() < 0.1)
        copies = [self.sent[self.random.integers(len(self.sent))]] * (self.random.random() < self.copies)
        return [(now + delay, each) for each in (message, *copies)]


FAULTS = ("dropouts", "blind", "dust", "late", "reordered", "repeated", "gaps", "hangs", "stalls", "changes")


def spoilt_drive(seed, overrides=None):
    random = np.random.default_rng(seed)
    world, faults = clutter(random), {fault for fault in FAULTS if random.random() < 0.5}
    blind = random.choice([0.3, 0.5]) * ("blind" in faults)
    shape = {"radius": None, "footprint": RECTANGLE} if random.random() < 0.4 else {}
    settings = base(overrides, min_range=float(blind), timeout=float(random.choice([0.35, 1.0])), **shape)
    things = len(world.discs) + len(world.walls)
    sightings, failure, share = np.zeros(things + 1), random.choice([np.nan, 0.0]), random.uniform(0, 0.3)

    def spoil(ranges, hits, number):
        if "dropouts" in faults:
            ranges[(random.random(len(ranges)) < share) | (random.random(things + 1) < 0.1)[hits]] = failure
        ranges[ranges < blind] = failure
        sightings[np.unique(hits[ranges > 0])] += 1
        if "dust" in faults:
            dust = random.random(len(ranges)) < 0.005
            ranges[dust] = random.uniform(0.1, 1.0, dust.sum()) * np.minimum(ranges[dust], 3.0)

    run = Simulation(settings, world, rammer(world, random), [Laser(rolling=True, spoil=spoil)], seed=seed)
    links = {"odom": Link(random, faults, 0.2), "scan": Link(random, faults, 0.6)}
    run.deliver = lambda topic, t, message: (
        links[topic].carry(t, message) if topic in links else [(t, message)]
    )
    while run.t < SECONDS:
        run.run(random.uniform(1.0, 4.0))
        if "stalls" in faults:
            stall(run, random.uniform(0.05, 0.8))
        if "changes" in faults and random.random() < 0.5:
            change = [{"actuator.max": [0.3, 1.8]}, {"barriers.lidar.timeout": 0.8}, {"filter.risk": 1e-5}]
            run.change(change[random.integers(3)])
    clearance = run.gaps()[sightings[:-1] >= SEEN].min()
    return Outcome(float(clearance), sum(run.speeds) * 0.005, tuple(sorted(faults)))


def stall(run, seconds):
    """No filter runs, and the driver stops the base after its command timeout, which is two ticks here.

    With a longer timeout the base drives on blind, which no filter can prevent.
    """
    run.stalled = True
    run.run(0.01).halt()
    run.run(seconds).stalled = False
