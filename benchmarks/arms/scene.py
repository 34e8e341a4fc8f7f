"""An arm's geometry and scene, judged in MuJoCo between its own meshes. Exits with 1 on a missed target."""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "robots"))

import arm_studies as studies
from mujoco_arm import ROBOTS, facing_pandas
from mujoco_scene import motion_bench_maker

from stt_safety_filter.settings import build_filter


def postures(args, run):
    met = True
    for name, found in zip(
        ROBOTS, run(partial(studies.sort_postures, count=2000), ROBOTS.values()), strict=True
    ):
        print(f"{name}: allowed are {found.colliding_allowed} of {found.colliding} colliding postures")
        print(f"  forbidden are {found.roomy_forbidden} of {found.roomy} with 25 mm to spare")
        print(f"  and {found.free_forbidden} of {found.free} that are free at all")
        met &= not found.colliding_allowed and found.roomy_forbidden <= 0.05 * found.roomy
    return met


def _reach(problem, **options):
    return studies.reach(*problem[1:], **options)


def _problems(args):
    if not args.worlds:
        sys.exit("give --worlds, a folder with motion_bench_maker/panda.tar.bz2")
    return list(motion_bench_maker(Path(args.worlds, "motion_bench_maker", "panda.tar.bz2")))


def scenes(args, run):
    problems = _problems(args)[:: args.every]
    runs = list(tqdm(run(partial(_reach, correction=args.correction), problems), total=len(problems)))
    touched = [problem[0] for problem, each in zip(problems, runs, strict=True) if each.least_gap <= 0]
    roomy = [each.goal_allowed for each in runs if each.goal_gap >= 0.015]
    clear = [each.arrived for each in runs if not each.unfiltered_touches]
    print(f"{len(runs)} scenes: touched in {len(touched)} {touched}; unfiltered in {len(runs) - len(clear)}")
    print(f"  the least gap is {1e3 * min(each.least_gap for each in runs):.1f} mm")
    print(f"  allowed are {sum(roomy)} of {len(roomy)} goals with 15 mm to spare")
    print(f"  {sum(each.arrived for each in runs)} arrive; {sum(clear)} of {len(clear)} with a clear line")
    return not touched and sum(roomy) >= 0.9 * len(roomy)


def camera(args, run):
    problems = _problems(args)[:: 14 * args.every]
    runs = list(run(partial(_reach, camera=True, correction=args.correction), problems))
    through = [problem[0] for problem, each in zip(problems, runs, strict=True) if each.through_seen]
    print(f"{len(runs)} scenes by camera: touched a seen surface in {len(through)} {through}")
    print(f"  any surface in {sum(each.least_gap <= 0 for each in runs)}")
    print(f"  unfiltered in {sum(each.unfiltered_touches for each in runs)}")
    return not through


def hand(args, run):
    at_contact, before = np.transpose(list(run(studies.meet_hand, range(0, 30, args.every))))
    print(f"{len(before)} hands at 1.6 m/s: at contact, no joint has over {at_contact.max():.1e} rad/s")
    print(f"  before, the fastest had at least {before.min():.2f} rad/s")
    return at_contact.max() < studies.AT_REST


def speed(args, run):
    speeds = 1e3 * np.concatenate(list(run(studies.tool_speeds, range(0, 10, args.every))))
    print(f"a limit of 250 mm/s: the tool has at most {speeds.max():.1f}, median {np.median(speeds):.1f}")
    return speeds.max() <= 250


def cost(args, run):
    """Processor time of the set-up, with the fits cached, and of a step under random commands."""
    boxes = {
        f"barriers.box{k}": {"type": "link_box", "centre": [2 + k // 10, k % 10, 0], "size": [0.3] * 3}
        for k in range(100)
    }
    for name, keys in {"a Panda": {}, "with 100 far boxes": boxes, "two Pandas": facing_pandas()}.items():
        settings, random = studies.PANDA.settings(**keys, **studies.IDEAL), np.random.default_rng(0)
        build_filter(settings)
        began = time.process_time()
        safety, times = build_filter(settings), []
        built, joints = time.process_time() - began, np.resize(studies.PANDA.home, len(safety.model.axes))
        for tick in range(2000):
            if tick % 200 == 0:
                wanted = random.uniform(-1, 1, len(joints)) * safety.model.max_speed
            began = time.process_time()
            command = safety.step(joints + random.normal(0, 0.001, len(joints)), wanted).command
            times.append(time.process_time() - began)
            joints = joints + command / safety.rate
        median, worst = 1e3 * np.percentile(times, [50, 99])
        print(
            f"{name}: set-up {built:.2f} s; a step {median:.2f} ms, and {worst:.2f} ms at the 99th percentile"
        )
    return True


STUDIES = {study.__name__: study for study in (postures, scenes, camera, hand, speed, cost)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "studies", nargs="*", metavar="STUDY", help=f"of {', '.join(STUDIES)}; by default all"
    )
    parser.add_argument(
        "--worlds", default=os.environ.get("STT_TEST_WORLDS"), help="the folder of public worlds"
    )
    parser.add_argument("--every", type=int, default=1, help="take only every so many scenes or seeds")
    parser.add_argument("--correction", default="keep_direction", choices=["nearest", "keep_direction"])
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"no study {unknown.pop()!r}")
    with ProcessPoolExecutor(args.jobs) as pool:
        met = [STUDIES[name](args, pool.map if args.jobs > 1 else map) for name in args.studies or STUDIES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
