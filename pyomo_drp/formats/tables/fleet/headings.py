"""What the headings of a fleet's table mean."""

import re
from itertools import islice

from pyomo_drp.formats.tables.cells.units import UNITS
from pyomo_drp.formats.tables.languages import in_english

Meaning = tuple[str, str | None, int]  # A field, a unit and a rank.

_SHIFT = "(shift|duty|available|availability|on duty)"
_COUNT = "(count|quantity|qty|amount|units|drones|(number|no|num|count) drones|drones count)"
_MASS, _RATE = "(weight|mass)", "(speed|rate)"
# For each field, what --column calls it after "fleet_", and the forms of a heading less its unit.
# A shift is read as an order's window is, so its ends have the same fields.
_FIELDS = {
    "id": ("name", "name|id|(group|fleet|team)( (name|id))?|drone (name|id|group)|label"),
    "preset": ("preset", "preset|(drone |aircraft )?(model|type)|drone|aircraft"),
    "count": ("count", f"(max |drone )?{_COUNT}|(fleet|group) size|how many"),
    "min_count": ("min_count", f"(min|least|fewest)( {_COUNT})?|at least|must fly"),
    "base": ("base", "(home |start )?(base|hive|depot|hub|station|site)( (id|name))?|home|based"),
    "window": ("shift", f"{_SHIFT}( (hours|times?))?|(working|operating) hours"),
    "ready_s": ("from", f"({_SHIFT} )?(from|starts?|begins?)( time)?"),
    "due_s": ("until", f"({_SHIFT} )?(until|till|to|ends?)( time)?"),
    "per_drone": ("per_drone", "(cost )?per drone|(fixed|drone|daily) cost"),
    "per_flight_s": ("per_flight", "(cost )?per (flight|flying)|(flight|flying) cost per|cost per"),
    "payload_kg": ("payload", f"(max )?(payload|load)( ({_MASS}|capacity))?|(carrying )?capacity"),
    "speed_m_s": ("speed", "(cruise |cruising |air |flight |average |avg )?(speed|velocity)"),
    "range_km": ("range", "(max )?(flight )?range|max (flight )?distance"),
    "endurance_s": ("endurance", "(max )?(endurance|(flight|flying) (time|duration))"),
    "max_parcels": ("max_parcels", "(max )?(parcels?|packages?)( per (trip|flight))?"),
    "climb_m_s": ("climb", f"(climb|ascent)( {_RATE})?"),
    "descent_m_s": ("descent", f"(descent|sink)( {_RATE})?"),
    "frame_kg": ("frame", f"(air)?frame( {_MASS})?|{_MASS} without battery"),
    "battery_wh": ("battery", "battery( (capacity|energy|size))?"),
    "battery_kg": ("battery_mass", f"battery( {_MASS})?"),
    "rotors": ("rotors", "((number|no|count) )?(rotors|propellers)|rotor count"),
    "disc_area_m2": ("disc_area", "(rotor )?dis[ck] area|rotor area"),
    "reserve": ("reserve", "(battery )?reserve"),
    "efficiency": ("efficiency", "efficiency"),
    "hover_min": ("hover_time", "(max )?hover(ing)?( time)?"),
    "hover_load_kg": ("hover_load", "hover load"),
}
FLEET_KEYS = {key: field for field, (key, _) in _FIELDS.items()}

# Words may be run together, as in MAXPARCELS.
_FORMS = {field: re.compile(form.replace(" ", " ?")) for field, (_, form) in _FIELDS.items()}
# Of rivals for one field, the lowest rank is read. Any other heading has the rank `_USUAL`.
_RANKS = {"name": 0, "preset": 0, "count": 0, "group": 1, "id": 3, "drone": 3, "aircraft": 3}
USUAL_RANK = 2
DOUBTFUL_RANK = 4  # Its cells must tell whether such a column counts drones or names them.
_GUESS = 100
# "Nombre" is a count in French, but a name in Spanish.
_DOUBTFUL = ("number", "nombre")
_SERIAL = re.compile(
    "((drone|uav|aircraft|vehicle|unit|asset|serial|tail) ?)?(id|no|nr|number|code)|"
    "serial|registration|call ?sign|uav"
)
_FILLER = ("of", "in", "at", "hh", "mm", "eur", "usd", "gbp", "chf")
_PARTED_UNITS = {
    "(m|metres|meters)( per)? (s|sec|second)": "m/s",
    "(km|kilometres|kilometers)( per| p)? (h|hr|hour|u)": "km/h",
    "(mi|miles)( per)? (h|hr|hour)": "mph",
    "k wh": "kwh",
    "m 2": "m2",
    "cm 2": "cm2",
}


def fleet_meanings(heading: str, words: list[str]) -> tuple[Meaning, ...]:
    """Each field that a heading of these `words` may stand for, with its unit and rank."""
    english = with_whole_units(heading, in_english(words, of_fleet=True))
    english = [word for word in english if word not in _FILLER]
    meanings = [*islice(filter(None, (_meaning(english, field) for field in _FORMS)), 1)]
    if " ".join(words) in _DOUBTFUL:
        return ("count", None, DOUBTFUL_RANK), (
            "id",
            None,
            DOUBTFUL_RANK if words == ["nombre"] else _GUESS + 1,
        )
    if words == ["nombre", "de", "drones"]:
        return (("count", None, USUAL_RANK),)
    if not meanings and _SERIAL.fullmatch(" ".join(english)):
        return (("id", None, _GUESS + 1),)
    # Where groups have no names, each is called by its drone.
    names = [("id", None, _GUESS) for field, *_ in meanings if field == "preset"]
    return *meanings, *names


def with_whole_units(heading: str, words: list[str]) -> list[str]:
    """The heading's words, with each unit that parting them has broken or lost as one word."""
    text = " ".join([*words, *"%" * ("%" in heading)])
    for parted, unit in _PARTED_UNITS.items():
        text = re.sub(rf"\b{parted}\b", unit, text)
    return text.split()


def _meaning(words: list[str], field: str) -> Meaning | None:
    """None unless the heading, less its unit and read from either end, has the field's form."""
    units = [word for word in words[1:] if word in UNITS.get(field, ())]
    # With no unit of time, "Cost per flight" is the price of a trip.
    for unit in [*units[-1:], *[None] * (field != "per_flight_s")]:
        rest = [word for word in words if word != unit]
        for text in " ".join(rest), " ".join(rest[::-1]):
            if _FORMS[field].fullmatch(text):
                return field, unit, _RANKS.get(text, USUAL_RANK)
    return None
