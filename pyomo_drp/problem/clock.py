"""Times of day, as people type them and as outputs show them."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

from pyomo_drp.problem.errors import InstanceError

HOUR_S = 3600
DAY_S = 86_400

_TIME = re.compile(
    r"(?P<hour>\d\d?)(?:(?P<mark>[:.hu]?)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|(?P<word>h|hrs?|u|uhr|uur|o'clock))?",
    re.ASCII,
)
_WORDS = {"noon": "12:00", "midday": "12:00", "midnight": "24:00"}


class TimeOfDay(NamedTuple):
    """Seconds after midnight; 25:00 is one o'clock in the next night.

    A `bare` one, such as 930 or 9.30, may be some other number. One that is `either_half`, such as
    1:30, may be meant for the afternoon.
    """

    seconds: int
    bare: bool = False
    either_half: bool = False


def time_of_day(text: str) -> TimeOfDay | None:
    """What text such as 08:30, 8:30 pm, 8h30 or noon says; None if it is no time."""
    text = " ".join(text.lower().split())
    if not (typed := _TIME.fullmatch(_WORDS.get(text, text))):
        return None
    hour, minute, second = (int(typed[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if typed["half"] else 47):
        return None
    if typed["half"]:
        hour = hour % 12 + 12 * (typed["half"] == "p")
    return TimeOfDay(
        HOUR_S * hour + 60 * minute + second,
        bare=typed["mark"] in (None, "", ".") and not (typed["half"] or typed["word"]),
        either_half=hour < 12 and not typed["half"] and not typed["hour"].startswith("0"),
    )


class DayStart(NamedTuple):
    """When the day starts, in seconds after midnight, and on which date if that is said."""

    seconds: int
    date: datetime.date | None = None

    @classmethod
    def of(cls, value: object) -> "DayStart":
        """From text such as 08:00 or 2026-03-02 08:00, or from a time or a datetime."""
        text = str(value).strip()
        date = None
        with suppress(ValueError):
            date = datetime.date.fromisoformat(text[:10])
            text = text[11:]
        time = time_of_day(text)
        if time is None or time.bare or time.seconds >= DAY_S:
            raise InstanceError(
                f"day_start must be a time such as '08:00' or '2026-03-02 08:00', not {value!r}"
            )
        return cls(time.seconds, date)

    def __str__(self) -> str:
        return f"{self.date or ''} {clock_time(self.seconds, brief=True)}".strip()


def clock_time(seconds: float, *, brief: bool = False) -> str:
    """Seconds after midnight as 08:04:30. A `brief` one leaves out seconds that are 00."""
    minutes, second = divmod(round(seconds), 60)
    ending = "" if brief and not second else f":{second:02}"
    return f"{minutes // 60:02}:{minutes % 60:02}{ending}"
