"""The text formats of strong-motion agencies and of SESAME, told by their first lines."""

from __future__ import annotations

import re
from pathlib import Path

from shm_update.messages import InputError
from shm_update.records.columns import Contents
from shm_update.records.readers.decoding import as_utf8
from shm_update.records.readers.library import reading
from shm_update.records.readers.strong_motion import (
    cosmos,
    csmip,
    esm,
    geonet,
    knet,
    peer,
    saf,
    smc,
)
from shm_update.records.spec import FileOptions

_FORMATS = {
    "GeoNet": geonet,  # before CSMIP, whose first words it shares
    "CSMIP": csmip,
    "COSMOS": cosmos,
    "ESM": esm,
    "USGS SMC": smc,
    "K-NET": knet,
    "SAF": saf,
    "PEER": peer,
}
_SPECTRA = re.compile(
    r"\s*(response and fourier amplitude spectra|5 +response spectra|6 +fourier amplitude"
    r"|.{0,30}spectr.{0,20}\(format v)",
    re.I,
)


def holds_spectra(opening: str) -> bool:
    return bool(_SPECTRA.match(opening) or esm.SPECTRA.match(opening))


def format_of(opening: str) -> str | None:
    return next((name for name, module in _FORMATS.items() if module.OPENING.match(opening)), None)


def read_strong_motion(path: Path, options: FileOptions) -> Contents:
    # Headers copied from tape may hold zeros.
    raw = path.read_bytes()
    raw = raw.replace(b"\0", b" ") if 4 * raw.count(0) < len(raw) else raw
    text = as_utf8(raw, options.encoding)[0].decode().replace("\xa0", " ")
    name = format_of(text[:4096])
    if name is None or holds_spectra(text[:4096]):
        raise InputError(
            "holds response spectra, not a record of motion in time",
            "Give the corrected record that they were computed from, such as the V2 file.",
            code="bad_file",
        )
    lines = text.rstrip().split("\n")
    with reading(f"a {name} record"):
        columns = _FORMATS[name].read(lines, path.stem)
    for column in columns:
        if not column.secondary:
            column.aliases += (path.name,)
    return Contents(sorted(columns, key=lambda column: column.secondary), format=name)
