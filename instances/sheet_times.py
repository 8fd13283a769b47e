"""The steps of an instance as times on a sheet, and back from whatever a spreadsheet has made of them."""

import re
import unicodedata
from collections import defaultdict

from instances.errors import InputError
from instances.instance import Instance

TIMETABLE_COLUMNS = ("vehicle", "stop", "arrives", "departs")
DAY_SECONDS = 86_400
FRACTION_SECONDS = 5  # a day's fraction with four decimals is this exact

# A spreadsheet counts days from about 1900, and may show that date before a time.
_DAYS_BEFORE = re.compile(r"(?:(\d) days?,? |(?=\S*(?:1899|1900|1904))\d+[-./]\d+[-./]\d+[ t])")
_CLOCK = re.compile(r"(\d{1,3}) ?[:.h時时시] ?(\d\d)[分분]?(?: ?[:.]? ?(\d\d)(?:[.,]0+)?[秒초]?)?")
_MORNING = re.compile(r"a\.? ?m\.?|午前|上午|오전")
_AFTERNOON = re.compile(r"p\.? ?m\.?|午後|下午|오후")
_WORDS = re.compile(r"^(kl\.?|klo|')|(uhr|h|hrs|u|uur)$")
_FRACTION = re.compile(r"\d(?:[.,]\d+)?")


def sheet_time(instance: Instance, step: int) -> str:
    """The clock time, with seconds if minutes cannot tell the steps apart."""
    if instance.step_minutes >= 1:
        return instance.clock_time(step)
    minutes, seconds = divmod(_seconds_at(instance, step), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _seconds_at(instance: Instance, step: int) -> int:
    return round(_seconds_of(instance.clock_time(0)) + 60 * step * instance.step_minutes)


def _seconds_of(time: str) -> int:
    return sum(unit * int(part) for unit, part in zip((3600, 60, 1), time.split(":"), strict=False))


class SheetClock:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._steps: defaultdict[int, set[int]] = defaultdict(set)  # by the seconds from midnight
        for step in range(instance.horizon_steps + 1):
            self._steps[_seconds_of(sheet_time(instance, step))].add(step)

    def step(self, cell: str) -> int:
        """A cell such as 0.50 can be read in several ways. Only one of them may be a step of the day."""
        readings = _readings(cell)
        if not readings:
            raise InputError(f"{cell!r:.60} is no clock time such as 14:30")
        steps = {step for seconds in readings for step in self._steps.get(self._in_day(seconds), ())}
        if len(steps) > 1:
            times = " or ".join(sheet_time(self._instance, step) for step in sorted(steps))
            raise InputError(f"{cell!r} may be {times}; write it with a colon")
        if not steps:
            raise InputError(f"{cell} {self._why_no_step(self._in_day(readings[0]))}")
        return steps.pop()

    def _in_day(self, seconds: int) -> int:
        """Where the day runs past midnight, 00:10 is 24:10."""
        return seconds + DAY_SECONDS if seconds < min(self._steps) else seconds

    def _why_no_step(self, seconds: int) -> str:
        instance = self._instance
        if seconds > max(self._steps):
            return (
                f"is outside the day, {instance.clock_time(0)}-{instance.clock_time(instance.horizon_steps)}"
            )
        before = max(self._steps[max(known for known in self._steps if known < seconds)])
        choice = f"{sheet_time(instance, before)} or {sheet_time(instance, before + 1)}"
        return f"lies between two steps of {instance.step_minutes:g} minutes; write {choice}"


def _readings(cell: str) -> list[int]:
    """The seconds from midnight that a cell may mean."""
    text = " ".join(unicodedata.normalize("NFKC", cell).casefold().split())
    days = 0
    if before := _DAYS_BEFORE.match(text):
        days = int(before[1] or 0)
        text = text[before.end() :]
    text, is_morning = _MORNING.subn("", text)
    text, is_afternoon = _AFTERNOON.subn("", text)
    text = _WORDS.sub("", text.strip()).strip()
    clock = None
    if found := _CLOCK.fullmatch(text):
        clock = [int(part or 0) for part in found.groups()]
    elif text.isdecimal() and len(text) <= 2:
        clock = [int(text), 0, 0]
    readings = []
    if clock is not None and max(clock[1:]) < 60:
        hours, minutes, seconds = clock
        if (is_morning or is_afternoon) and hours <= 12:
            hours = hours % 12 + 12 * is_afternoon
        readings.append(DAY_SECONDS * days + 3600 * hours + 60 * minutes + seconds)
    if _FRACTION.fullmatch(cell.strip()) and (fraction := float(cell.replace(",", "."))) < 2:
        exact = round(DAY_SECONDS * fraction)
        whole_minutes = 60 * round(exact / 60)
        readings.append(whole_minutes if abs(exact - whole_minutes) <= FRACTION_SECONDS else exact)
    return readings
