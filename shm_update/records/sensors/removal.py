"""From what sensors gave to the motion, by dividing by their response.

Far below its corner a sensor gives only its own noise, which the division would blow up. So the
correction stops growing at a floor, under the slowest motion that the record shows. It stays level
for a decade below that, since noise that rose and fell again would look like a mode.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from shm_update.messages import joined
from shm_update.records.sensors.response import Response

# The sizes are judgements.
_FLOORS = 1 / 50, 1 / 8  # times the corner: the floor lies between these
_UNDER_THE_MOTION = 0.5  # times its lowest frequency, where the correction is then within 3 %
_SHARPNESS = 4  # of the bend at the floor: a sharper one would make a hump of the noise
_BROAD = 0.08  # the damping of a curve fitted to that bend is well above this
_LEVEL_FOR = 10  # the ratio of the floor to the frequency at which the gain falls away
_MOST_ABOVE = 10.0  # the correction above the corner, where a sensor's range ends too
_SETTLING = 1.5  # cycles of the slowest of those frequencies, in which the filter dies out
_MOST_MARGIN = 2**18  # samples for that, which bounds the reading
_FLAT_MARGIN = 256  # samples, for sensors with no corner, which only bend the top of the band
_UNKNOWN_SAMPLES = 3  # beyond each end, which stand for the state that the sensor was in
_MOST_NAMED = 8  # channels in a message, to keep it readable

# The slowest motion.
_MOST_SAMPLES = 2**18  # of the longest stretch, in which it is sought
_SMOOTHED = 24  # lines, whose mean then scatters by about 30 %
_OVER_THE_NOISE = 8.0  # times the lowest level below it, which that scatter seldom gives


@dataclass(frozen=True, eq=False)
class ResponseRemoval:
    responses: Mapping[int, Response]  # by channel
    rate: float
    floor: float  # Hz; 0 if no sensor has a corner
    slowest: float  # Hz: below it the sensors gave only their noise

    @classmethod
    def of(
        cls,
        responses: Mapping[int, Response],
        read: Callable[[int, int], np.ndarray],
        stretches: Sequence[tuple[int, int]],
        rate: float,
    ) -> ResponseRemoval:
        """One floor serves all channels, so that it changes no mode shape."""
        start, stop = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
        middle = max((start + stop - _MOST_SAMPLES) // 2, start)
        samples = read(middle, min(middle + _MOST_SAMPLES, stop))
        slowest = min(_slowest_motion(channel, rate) for channel in samples.T)
        least, most = np.array(_FLOORS) * max(response.corner for response in responses.values())
        floor = float(np.clip(_UNDER_THE_MOTION * slowest, least, most))
        return cls(responses, rate, floor, slowest)

    def __call__(
        self,
        read: Callable[[int, int], np.ndarray],
        stretches: Sequence[tuple[int, int]],
        start: int,
        stop: int,
    ) -> np.ndarray:
        """The motion in a range of the samples that `read` gives."""
        values = read(start, stop)
        for first, last in stretches:
            begin = max(start, first)
            end = min(stop, last)
            if begin >= end:
                continue
            earliest = max(begin - self._margin, first)
            samples = read(earliest, min(end + self._margin, last))
            wanted = slice(begin - earliest, end - earliest)
            for channel, response in self.responses.items():
                motion = self._motion(samples[:, channel], response)
                values[begin - start : end - start, channel] = motion[wanted]
        return values

    def is_bend(self, frequency: np.ndarray | float, damping: np.ndarray | float) -> np.ndarray:
        """Whether a peak is only the bend that the correction gives to the noise."""
        top = min(self.slowest, self.floor / _UNDER_THE_MOTION)
        return np.asarray((frequency < top) & (damping > _BROAD))

    def noise_gain(self, frequency: np.ndarray, channels: Sequence[int]) -> np.ndarray:
        """(frequencies, channels): by how much the correction raises the sensors' noise."""
        gains = np.ones((len(frequency), len(channels)))
        for column, channel in enumerate(channels):
            if channel in self.responses:
                gains[:, column] = np.abs(self._inverse(self.responses[channel], frequency))
        return gains

    def account(self, names: Sequence[str]) -> str:
        listed = joined([repr(names[channel]) for channel in self.responses], _MOST_NAMED)
        reach = f", from {self.floor / _UNDER_THE_MOTION:.2g} Hz up" if self.floor else ""
        return f"The response of {listed} was removed{reach}."

    @property
    def _margin(self) -> int:
        if not self.floor:
            return _FLAT_MARGIN
        return min(round(_SETTLING * _LEVEL_FOR / self.floor * self.rate), _MOST_MARGIN)

    def _motion(self, recorded: np.ndarray, response: Response) -> np.ndarray:
        """What lies beyond the ends is unknown, and is taken to be what leaves the least motion."""
        count = len(recorded)
        length = fft.next_fast_len(count + self._margin + 2 * _UNKNOWN_SAMPLES, real=True)
        inverse = self._inverse(response, fft.rfftfreq(length, 1 / self.rate)[1:])
        inverse = np.append(0, inverse)

        def filtered(samples: np.ndarray) -> np.ndarray:
            return np.asarray(fft.irfft(fft.rfft(samples, length) * inverse, length))

        motion = filtered(signal.detrend(recorded))[:count]
        if not response.corner:
            return motion
        of_impulse = fft.irfft(inverse, length)
        beyond = [*range(-_UNKNOWN_SAMPLES, 0), *range(count, count + _UNKNOWN_SAMPLES)]
        unknown = [np.roll(of_impulse, sample)[:count] for sample in beyond]
        # The trend that was taken out is a guess too.
        unknown += [
            filtered(trend)[:count] for trend in (np.ones(count), np.linspace(-1, 1, count))
        ]
        basis = np.column_stack(unknown)
        return np.asarray(motion - basis @ np.linalg.lstsq(basis, motion)[0])

    def _inverse(self, response: Response, frequency: np.ndarray) -> np.ndarray:
        raised = (frequency**_SHARPNESS + self.floor**_SHARPNESS) ** (1 / _SHARPNESS)
        size = 1 / np.maximum(np.abs(response.gain(raised)), 1e-300)
        size = np.where(frequency > response.corner, np.minimum(size, _MOST_ABOVE), size)
        size *= frequency**2 / (frequency**2 + (self.floor / _LEVEL_FOR) ** 2)
        return np.asarray(size * np.exp(-1j * np.angle(response.gain(frequency))))


def _slowest_motion(samples: np.ndarray, rate: float) -> float:
    """In Hz: where the spectrum first rises out of the sensor's noise, or else infinite."""
    frequency, density = signal.periodogram(samples, rate, "hann", detrend="linear")
    level = ndimage.uniform_filter1d(density, _SMOOTHED)
    risen = frequency[level > _OVER_THE_NOISE * np.minimum.accumulate(level)]
    return float(risen.min(initial=np.inf))
