"""A three-storey concrete building with rigid floors, torsion and pairs of close modes.

Units: kN, m, t, s; z is up. The plan is almost square and each floor's mass is off its centre.
The factor x2 scales the bending stiffness of storey 2's columns for sway along x, and so on.
Floor f has its centre of mass at node 100 f, and the column of grid lines i (along x) and
j (along y), both from 1 to 3, at node 100 f + 10 i + j.
"""

from itertools import count, product

import openseespy.opensees as ops

LEVELS = [0.0, 4.0, 7.4, 10.8]
GRID_X, GRID_Y = [0.0, 6.0, 12.0], [0.0, 6.2, 12.4]
FLOOR_MASS = [150.0, 150.0, 120.0]
CENTRE_OF_MASS = 6.6, 6.6
GYRATION = 5.0
MODULUS, SHEAR_MODULUS, DENSITY = 30e6, 12.5e6, 2.5
COLUMN, BEAM = 1, 2


def build(factors):
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", COLUMN, 1.0, 0.0, 0.0)  # a column's local z lies along x
    ops.geomTransf("Linear", BEAM, 0.0, 0.0, 1.0)
    tags = count(1)

    def member(start, end, kind, width, depth, about_y=1.0, about_z=1.0):
        area = width * depth
        torsion = 0.14 * area * width**2
        bending = about_y * area * depth**2 / 12, about_z * area * width**2 / 12
        section = area, MODULUS, SHEAR_MODULUS, torsion, *bending
        mass = "-mass", DENSITY * area
        ops.element("elasticBeamColumn", next(tags), start, end, *section, kind, *mass)

    for floor, z in enumerate(LEVELS):
        joints = []
        for (i, x), (j, y) in product(enumerate(GRID_X, 1), enumerate(GRID_Y, 1)):
            joint = 100 * floor + 10 * i + j
            joints.append(joint)
            ops.node(joint, x, y, z)
            if floor == 0:
                ops.fix(joint, 1, 1, 1, 1, 1, 1)
                continue
            sway = factors[f"x{floor}"], factors[f"y{floor}"]
            member(joint - 100, joint, COLUMN, 0.42, 0.42, *sway)
            if i > 1:
                member(joint - 10, joint, BEAM, 0.35, 0.65)
            if j > 1:
                member(joint - 1, joint, BEAM, 0.35, 0.65)
        if floor > 0:
            centre, mass = 100 * floor, FLOOR_MASS[floor - 1]
            ops.node(centre, *CENTRE_OF_MASS, z)
            ops.mass(centre, mass, mass, 0.0, 0.0, 0.0, mass * GYRATION**2)
            ops.fix(centre, 0, 0, 1, 1, 1, 0)
            ops.rigidDiaphragm(3, centre, *joints)
