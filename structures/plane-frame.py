"""A concrete moment frame of six storeys and three bays, with 378 degrees of freedom.

Units: kN, m, t, s. Each factor scales the columns of one storey; the beams are taken as known.
The joint of floor f on column line c (from 1, left to right) is node 10 f + c.
"""

from itertools import count, pairwise

import openseespy.opensees as ops

LEVELS = [0.0, 4.0, 7.2, 10.4, 13.6, 16.8, 20.0]
LINES = [0.0, 6.0, 11.0, 17.0]
FLOOR_MASS = [64.0, 60.0, 60.0, 60.0, 60.0, 48.0]
COLUMN_DEPTH = [0.55, 0.55, 0.50, 0.50, 0.45, 0.45]
MODULUS, DENSITY = 30e6, 2.5


def build(factors):
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    tags = count(1000)

    def member(start, end, pieces, width, depth, modulus):
        (x0, y0), (x1, y1) = ops.nodeCoord(start), ops.nodeCoord(end)
        inner = [next(tags) for _ in range(pieces - 1)]
        for step, node in enumerate(inner, 1):
            ops.node(node, x0 + (x1 - x0) * step / pieces, y0 + (y1 - y0) * step / pieces)
        area = width * depth
        section = area, modulus, area * depth**2 / 12
        for ends in pairwise([start, *inner, end]):
            mass = "-mass", DENSITY * area, "-cMass"
            ops.element("elasticBeamColumn", next(tags), *ends, *section, 1, *mass)

    for line, x in enumerate(LINES, 1):
        ops.node(line, x, 0.0)
        ops.fix(line, 1, 1, 1)
    for floor, y in enumerate(LEVELS[1:], 1):
        joints = [10 * floor + line for line in range(1, len(LINES) + 1)]
        modulus = MODULUS * factors[f"storey{floor}"]
        for joint, x in zip(joints, LINES, strict=True):
            ops.node(joint, x, y, "-mass", FLOOR_MASS[floor - 1] / len(LINES), 0.0, 0.0)
            member(joint - 10, joint, 3, 0.45, COLUMN_DEPTH[floor - 1], modulus)
        for left, right in pairwise(joints):
            member(left, right, 4, 0.40, 0.70, MODULUS)
