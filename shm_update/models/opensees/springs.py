"""The model file of a shear building. It runs in the child process, as a user's would."""

from __future__ import annotations


def build(
    factors: dict[str, float], mass: list[float], stiffness: list[float], names: list[str]
) -> None:
    import openseespy.opensees as ops

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, (floor_mass, spring, name) in enumerate(zip(mass, stiffness, names, strict=True), 1):
        ops.node(floor, 0.0, "-mass", floor_mass)
        ops.uniaxialMaterial("Elastic", floor, spring * factors[name])
        ops.element("zeroLength", floor, floor - 1, floor, "-mat", floor, "-dir", 1)
