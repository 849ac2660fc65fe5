"""An ambient record to its modes. Tones are cut out of the spectrum, and the search goes on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_update.modal.ambient.broad import with_broad_modes
from shm_update.modal.ambient.candidates import PeakScan
from shm_update.modal.ambient.search import find_clusters, refined_clusters
from shm_update.modal.assembly import ModeSearch
from shm_update.modal.band import MARGIN, filter_edge, search_band
from shm_update.modal.overruling import NEAR, Overruling
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Spectrum, estimate_spectrum
from shm_update.modal.tones.harmonics import Machines
from shm_update.records import Record
from shm_update.units import Quantity

_FEWEST_CYCLES = 12  # of the lowest mode: its peak needs some lines below it, to stand out from
_PAST_EDGE = 0.03  # in ln Hz beyond the band or a filter's edge, for the last peak's upper flank
_MOST_REFITS = 4  # after fits have shown further tones; it bounds the time


def search_ambient(
    record: Record, channels: list[int], quantity: Quantity, overruling: Overruling, fade: bool
) -> ModeSearch:
    """`fade` leaves rare bursts out."""
    spectrum, lines = estimate_spectrum(record, channels, quantity, fade)
    band = search_band(spectrum, record.sampling_rate, _FEWEST_CYCLES, overruling)
    low, high = np.log(band)
    if overruling.band:
        low -= MARGIN
        high += MARGIN
    end = max(np.log(filter_edge(spectrum)), high) + _PAST_EDGE
    usable = spectrum.between(-np.inf, end).without(overruling.exclude)

    machines = Machines(record, channels, usable, lines, overruling.keep)
    while True:
        scan = PeakScan(machines.spectrum, low, high)
        peaks = scan.unexplained([])
        if not machines.cut_out_among(peaks):
            break
    peaks = _with_kept(peaks, overruling.keep, machines.spectrum)
    fits = find_clusters(machines.spectrum, scan, peaks)
    for _ in range(_MOST_REFITS):
        if not machines.cut_out_of_fits(fits):
            break
        fits = refined_clusters(machines.spectrum, machines.unspoilt(fits))
    poles = [pole for fit in fits for pole in fit.poles]
    estimates, humps = with_broad_modes(machines.spectrum, fits, scan.broad(poles), overruling.keep)
    if removal := record.removal:
        estimates = [
            fit for fit in estimates if not removal.is_bend(fit.frequency, fit.damping).all()
        ]
        humps = [hump for hump in humps if not removal.is_bend(hump.frequency, np.inf)]
    return ModeSearch(
        estimates, machines.tones, channels, spectrum, band, faded=lines.faded, refused=humps
    )


def _with_kept(peaks: list[Pole], keep: Sequence[float], spectrum: Spectrum) -> list[Pole]:
    """Mark the peak nearest to each frequency as kept, or add one where there is none."""
    peaks = list(peaks)
    reach = NEAR / 2
    for centre in np.log(keep):
        distance = [np.inf if peak.kept else abs(peak.centre - centre) for peak in peaks]
        near = spectrum.between(centre - reach, centre + reach)
        if min(distance, default=np.inf) < reach:
            nearest = int(np.argmin(distance))
            peaks[nearest] = replace(peaks[nearest], kept=True)
        elif len(near.lines):
            mean = np.average(near.matrix.real, axis=0, weights=near.lines)
            values, vectors = np.linalg.eigh(mean)
            shape = vectors[:, -1] * np.sqrt(values[-1] + 0j) / 2
            peaks.append(Pole(centre, reach, shape, kept=True))
    return peaks
