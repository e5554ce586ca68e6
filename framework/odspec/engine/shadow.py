"""The Earth's conical shadow (a sphere, no atmosphere, a uniform Sun), projected onto the nodes of each segment.

The lit share ν has kinks that node values would miss. A node gets ∫ ν l du / w instead, where l is its Lagrange
polynomial and w its weight, so that the segment's quadrature of ν times any smooth force stays right. The gradient
of ν, a spike in the penumbra, is projected in the same way. Results are [N, 4]: ν, then its gradient.
"""

import math

import numpy as np

from odspec.astro.arrays import Array
from odspec.constants import EARTH_RADIUS, SUN_RADIUS
from odspec.engine.legendre import MOST_NODES, WORK, integrals, polynomials, rule
from odspec.model.kernels import inner_kernel, kernel

Point = tuple[float, float, float, float, float, float]  # the satellite's position, then the Sun's


@inner_kernel
def _angles(point: Point) -> tuple[float, float, float]:
    """The apparent radii of the Sun and the Earth, and the angle between their centres."""
    x, y, z = point[:3]
    sun_x, sun_y, sun_z = point[3] - x, point[4] - y, point[5] - z
    radius, distance = math.sqrt(x * x + y * y + z * z), math.sqrt(sun_x * sun_x + sun_y * sun_y + sun_z * sun_z)
    cosine = -(x * sun_x + y * sun_y + z * sun_z) / (radius * distance)
    return math.asin(SUN_RADIUS / distance), math.asin(min(EARTH_RADIUS / radius, 1.0)), _arc(cosine)


@inner_kernel
def _arc(cosine: float) -> float:
    return math.acos(max(-1.0, min(1.0, cosine)))


@inner_kernel
def _shade(point: Point) -> tuple[float, float, float, float]:
    """The share of the Sun's disc behind the Earth, and its gradient (with the direction to the Sun held)."""
    sun, earth, apart = _angles(point)
    if apart >= sun + earth:
        return 0.0, 0.0, 0.0, 0.0
    if apart <= abs(earth - sun):
        return min(1.0, (earth / sun) ** 2), 0.0, 0.0, 0.0
    to_chord = ((apart - earth) * (apart + earth) + sun * sun) / (2 * apart)
    half_chord = math.sqrt(max(0.0, sun * sun - to_chord * to_chord))
    earth_sector, disc = math.atan2(half_chord, apart - to_chord), math.pi * sun * sun
    lens = sun * sun * _arc(to_chord / sun) + earth * earth * earth_sector - apart * half_chord
    x, y, z = point[:3]
    radius = math.sqrt(x * x + y * y + z * z)
    sunward = -2 * half_chord / (disc * radius * math.sin(apart))
    outward = (sunward * math.cos(apart) - 2 * earth * earth_sector * math.tan(earth) / (disc * radius)) / radius
    sunward *= math.sin(sun) / SUN_RADIUS
    outward -= sunward
    return (
        lens / disc,
        sunward * point[3] + outward * x,
        sunward * point[4] + outward * y,
        sunward * point[5] + outward * z,
    )


@inner_kernel
def _point(position: Array, sun: Array, i: int) -> Point:
    return position[i, 0], position[i, 1], position[i, 2], sun[i, 0], sun[i, 1], sun[i, 2]


@kernel
def lit_share(position: Array, sun: Array) -> Array:
    """ν itself, for points that are not the nodes of a segment."""
    share = np.empty((len(position), 4))
    for i in range(len(share)):
        shade = _shade(_point(position, sun, i))
        share[i, 0], share[i, 1], share[i, 2], share[i, 3] = 1 - shade[0], -shade[1], -shade[2], -shade[3]
    return share


@inner_kernel
def _point_at(table: Array, u: float) -> Point:
    """By barycentric interpolation. The table's rows are nodes, their weights, the position and the Sun."""
    x = y = z = sun_x = sun_y = sun_z = total = 0.0
    for i in range(table.shape[1]):
        weight = table[1, i] / (u - table[0, i] if u != table[0, i] else 1e-100)
        x, y, z, total = x + weight * table[2, i], y + weight * table[3, i], z + weight * table[4, i], total + weight
        sun_x, sun_y, sun_z = sun_x + weight * table[5, i], sun_y + weight * table[6, i], sun_z + weight * table[7, i]
    return x / total, y / total, z / total, sun_x / total, sun_y / total, sun_z / total


@inner_kernel
def _margin(angles: tuple[float, float, float], side: float) -> float:
    """Positive outside the penumbra's outer edge (`side` 1) or its inner edge (-1)."""
    return angles[2] - abs(angles[1] + side * angles[0])


@inner_kernel
def _edge(table: Array, side: float, old: float, old_margin: float, new: float, new_margin: float) -> float:
    """The root in a bracket, by the Illinois method."""
    for _ in range(60):
        u = new - new_margin * (new - old) / (new_margin - old_margin)
        if abs(u - new) < 1e-11:
            return u
        margin = _margin(_angles(_point_at(table, u)), side)
        if margin * new_margin < 0:
            old, old_margin = new, new_margin
        else:
            old_margin /= 2
        new, new_margin = u, margin
    return new


@inner_kernel
def _find_edges(table: Array, places: Array, margins: Array, side: float, edges: Array, found: int) -> int:
    """Add the roots of one margin to `edges`, those of a graze between two nodes included."""
    for i in range(1, len(places)):
        here, before = margins[i], margins[i - 1]
        if (here < 0) != (before < 0):
            edges[found] = _edge(table, side, places[i - 1], before, places[i], here)
            found += 1
        elif i + 1 < len(places):
            after, sign = margins[i + 1], math.copysign(1.0, here)
            if not sign * before > abs(here) <= sign * after or 3 * abs(here) > sign * (before + after):
                continue
            low, high = places[i - 1], places[i + 1]
            for _ in range(30):
                left, right = low + 0.45 * (high - low), low + 0.55 * (high - low)
                margin = _margin(_angles(_point_at(table, left)), side)
                if sign * margin < 0:
                    edges[found] = _edge(table, side, places[i - 1], before, left, margin)
                    edges[found + 1] = _edge(table, side, left, margin, places[i + 1], after)
                    found += 2
                    break
                if sign * margin < sign * _margin(_angles(_point_at(table, right)), side):
                    high = right
                else:
                    low = left
    return found


@inner_kernel
def _subtract_shade(rules: Array, table: Array, low: float, high: float, moments: Array, work: Array) -> None:
    """Take ∫ (1 - ν) P_n du, over a span between two edges, from `moments[0]`, and likewise for the gradient."""
    count, shade = moments.shape[1], _shade(_point_at(table, (low + high) / 2))[0]
    if shade == 1:
        ends = np.empty(2)
        ends[0], ends[1] = low, high
        once = integrals(ends, count, work)
        for n in range(count):
            moments[0, n] -= once[n, 1] - once[n, 0]
    elif shade > 0:
        arc = _arc(1 - 2 * high) - _arc(1 - 2 * low)  # P_n swings n times in an arc of 2π
        points, weights = rule(rules, min(MOST_NODES, 8 + 8 * int(count * arc / 8 + 0.8)))[:2]
        for k in range(len(points)):  # the sine map makes the 3/2 powers at the edges smooth
            u = low + (high - low) * math.sin(math.pi / 2 * points[k]) ** 2
            weight = weights[k] * (high - low) * math.pi / 2 * math.sin(math.pi * points[k])
            parts = _shade(_point_at(table, u))
            polynomials(u, work[:count])
            for part in range(4):
                for n in range(count):
                    moments[part, n] -= weight * parts[part] * work[n]


@kernel
def sunlit_weights(rules: Array, first: Array, position: Array, sun: Array) -> Array:
    sunlit, work = np.zeros((len(position), 4)), np.empty(2 * WORK)
    for segment in range(len(first) - 1):
        low, count = first[segment], first[segment + 1] - first[segment]
        nodes, weights, to_series, _, _ = rule(rules, count)
        table, places, margins = np.empty((8, count)), np.empty(count + 2), np.empty((2, count + 2))
        for i in range(count):
            table[0, i], table[1, i] = nodes[i], (1 - 2 * (i % 2)) * math.sqrt(nodes[i] * (1 - nodes[i]) * weights[i])
            sunlit[low + i, 0] = 1.0
            for j in range(3):
                table[2 + j, i], table[5 + j, i] = position[low + i, j], sun[low + i, j]
        for i in range(count + 2):
            if 0 < i <= count:
                places[i] = nodes[i - 1]
                angles = _angles(_point(position, sun, low + i - 1))
            else:
                places[i] = min(i, 1)
                angles = _angles(_point_at(table, places[i]))
            margins[0, i], margins[1, i] = _margin(angles, 1.0), _margin(angles, -1.0)
        edges, found = np.empty(4 * count + 8), int(np.int64(0))
        for which in range(2):
            found = _find_edges(table, places, margins[which], 1.0 - 2 * which, edges, found)
        if found == 0 and margins[0, 0] > 0:
            continue
        moments, begin = np.zeros((4, count)), 0.0
        moments[0, 0] = 1.0
        while begin < 1:
            end = 1.0
            for k in range(found):
                if begin < edges[k] < end:
                    end = edges[k]
            _subtract_shade(rules, table, begin, end, moments, work)
            begin = end
        projected = np.dot(moments, to_series)
        for i in range(count):
            for part in range(4):
                sunlit[low + i, part] = projected[part, i] / weights[i]
    return sunlit
