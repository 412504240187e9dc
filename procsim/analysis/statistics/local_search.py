"""A local search on a grid that is too large to try whole. A point has a place on each axis."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

Point = tuple[int, ...]

STARTS = 60  # points that are spread over the grid before the search
MOST_MOVES = 200


def spread(sizes: Sequence[int]) -> list[Point]:
    """The two far corners, and a Latin hypercube between them. It is the same every time."""
    generator = np.random.default_rng(0)
    axes = [
        [(2 * part + 1) * size // (2 * STARTS) for part in generator.permutation(STARTS).tolist()]
        for size in sizes
    ]
    corners = [(0,) * len(sizes), tuple(size - 1 for size in sizes)]
    return list(dict.fromkeys([corners[0], *zip(*axes, strict=True), corners[1]]))


def descend(
    start: Point, sizes: Sequence[int], score: Callable[[Point], tuple[float, ...]]
) -> Point:
    """A pattern search: move to a lower score while there is one, and then halve the steps."""
    here, steps, moves = start, [max(size // 4, 1) for size in sizes], 0
    while moves < MOST_MOVES:
        better = (one for one in _ring(here, sizes, steps) if score(one) < score(here))
        if (found := next(better, None)) is not None:
            here, moves = found, moves + 1
        elif max(steps) == 1:
            break
        else:
            steps = [max(step // 2, 1) for step in steps]
    return here


def around(centre: Point, sizes: Sequence[int]) -> list[Point]:
    """The centre, its neighbours, and the points 3, 9, 27 and so on places away from it."""
    points, step = [centre], 1
    while step < max(sizes):
        points += _ring(centre, sizes, [step] * len(sizes), step == 1 or len(sizes) == 2)
        step *= 3
    return points


def _ring(
    centre: Point, sizes: Sequence[int], steps: Sequence[int], diagonals: bool = True
) -> Iterator[Point]:
    """A step along one axis, or along two at once: a valley or a target seldom follows an axis."""
    for count in (1, 2) if diagonals else (1,):
        for axes in itertools.combinations(range(len(sizes)), count):
            for signs in itertools.product((-1, 1), repeat=count):
                point = list(centre)
                for axis, sign in zip(axes, signs, strict=True):
                    point[axis] += sign * steps[axis]
                if all(0 <= point[axis] < sizes[axis] for axis in axes):
                    yield tuple(point)
