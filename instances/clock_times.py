"""Clock times and spans of hours, as orders, hubs, conditions and sheets write them.

A span comes round every day. If its end is not later than its start, it ends on the next day, so
22:00-06:00 and 22:00-30:00 are the same night.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instances.arrays import Mask
from instances.errors import InputError
from instances.instance import Instance
from instances.true_times import clock_text, rounded_down, rounded_up

HOUR = 3600
DAY = 24 * HOUR
FRACTION_SECONDS = 5  # a day's fraction with four decimals is this exact

# Programs count days from one of these years, and may show that date before a mere time of day.
PLACEHOLDER_DATE = re.compile(r"(?=\S*(?<!\d)(?:0001|1899|1900|1904|1970)(?!\d))\d+[-./]\d+[-./]\d+")
_CLOCK = re.compile(
    r"(\d{1,3})(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.? ?m\.?|uhr|h)?", re.IGNORECASE
)
_FRACTION_OF_DAY = re.compile(r"0[.,]\d+|1[.,]\d{3,}")
_UNTIL = re.compile(r"\s*(?:[-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}]|\bto\b|\bbis\b)\s*", re.IGNORECASE)
_HALF_OF_DAY = re.compile(r"[ap]\.? ?m", re.IGNORECASE)


class Span(NamedTuple):
    """In seconds from midnight."""

    start: float
    end: float


def clock_seconds(text: str) -> float:
    """The seconds from midnight, or NaN if the text is no clock time."""
    text = unicodedata.normalize("NFKC", text).strip()
    if found := PLACEHOLDER_DATE.match(text):
        text = text[found.end() :].lstrip(" T")
    if _FRACTION_OF_DAY.fullmatch(text):
        exact = DAY * float(text.replace(",", "."))
        whole_minutes = 60 * round(exact / 60)
        return whole_minutes if abs(exact - whole_minutes) <= FRACTION_SECONDS else round(exact)
    if not (found := _CLOCK.fullmatch(text)):
        return math.nan
    hours, minutes, seconds = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if minutes >= 60 or seconds >= 61 or (found[4] and hours > 12):
        return math.nan
    if found[4]:
        hours = hours % 12 + 12 * (found[4] in "pP")
    return HOUR * hours + 60 * minutes + round(seconds)


def span_of(text: str, *, equal_ends: float = DAY) -> Span:
    """A span such as 08:00-16:30. One that ends when it starts lasts for `equal_ends` seconds."""
    ends = _UNTIL.split(text.strip())
    if len(ends) != 2:
        raise InputError("is not one span of hours such as 08:00-16:30")
    return span_between(*ends, equal_ends=equal_ends)


def span_between(first: str, last: str, *, equal_ends: float = DAY) -> Span:
    if any(re.fullmatch(r"[1-9]\d?\.\d\d", text.strip()) for text in (first, last)):
        first, last = (re.sub(r"^\s*0\.", "00.", text) for text in (first, last))  # then 0.30 is no fraction
    start, end = clock_seconds(first), clock_seconds(last)
    if math.isnan(start + end) or end + DAY < start:
        raise InputError("is not one span of hours such as 08:00-16:30")
    has_half_at_end_only = _HALF_OF_DAY.search(last) and not _HALF_OF_DAY.search(first)
    may_start_after_noon = has_half_at_end_only and HOUR <= start < end - DAY / 2
    may_end_after_noon = HOUR <= end < start < 13 * HOUR and re.fullmatch(r"\d(\D\d\d)?", last.strip())
    if may_start_after_noon or may_end_after_noon:
        raise InputError("leaves open which half of the day is meant; write it as in 09:00-17:00")
    if end == start:
        return Span(start, start + equal_ends)
    return Span(start, end if end > start else end + DAY)


class OutsideTheDay(InputError):
    """Hours that a longer day could hold."""


@dataclass(frozen=True)
class ServiceDay:
    """The steps of a day on the clock. Step 0 is `start` seconds after midnight."""

    start: int
    step_minutes: float
    steps: int

    @classmethod
    def of(cls, instance: Instance) -> "ServiceDay":
        start = clock_seconds(instance.start_time or "00:00")
        return cls(int(start), instance.step_minutes, instance.horizon_steps)

    def seconds_at(self, step: float) -> float:
        return self.start + 60 * self.step_minutes * step

    def time_at(self, step: int) -> str:
        return clock_text(self.seconds_at(step))

    def __str__(self) -> str:
        return f"the day {self.time_at(0)}-{self.time_at(self.steps)}"

    def steps_within(self, span: Span, among: tuple[int, int] | None = None) -> tuple[int, int]:
        """The first and the last step that lie within the span, of the day's or of those `among`."""
        least, most = among or (0, self.steps)
        parts = [
            (max(least, int(rounded_up(begins))), min(most, int(rounded_down(ends))))
            for begins, ends in self._in_steps(span)
        ]
        stretches = [(first, last) for first, last in parts if first < last]
        if len(stretches) > 1:
            times = " and ".join("-".join(map(self.time_at, stretch)) for stretch in stretches)
            raise InputError(f"holds twice in {self}, {times}, but only one stretch can be planned")
        found = stretches or [(first, last) for first, last in parts if first == last]
        if not found:
            raise OutsideTheDay(
                f"holds no step of {self}, whose steps are {self.step_minutes:g} minutes apart"
            )
        return found[0]

    def steps_touched(self, span: Span) -> Mask:
        """The steps of which any part lies in the span."""
        steps = np.arange(self.steps)
        parts = self._in_steps(span)
        touched = np.any(
            [(rounded_down(begins) <= steps) & (steps < rounded_up(ends)) for begins, ends in parts], 0
        )
        if not touched.any():
            raise OutsideTheDay(f"lies outside {self}, and so has no effect")
        return touched

    def _in_steps(self, span: Span) -> list[tuple[float, float]]:
        """The span on each day on which it may meet this one. In a service of over 24 hours, the same clock
        time comes twice, so there a span holds only as it is written."""
        step = 60 * self.step_minutes
        is_long = self.steps * step > DAY
        if span.end - span.start >= DAY and not is_long:
            return [(0, self.steps)]
        midnights = [0] if is_long else [DAY * (day - span.start // DAY) for day in (-1, 0, 1)]
        return [
            ((midnight + span.start - self.start) / step, (midnight + span.end - self.start) / step)
            for midnight in midnights
        ]
