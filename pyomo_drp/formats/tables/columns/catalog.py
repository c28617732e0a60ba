"""Every field of the orders, the hives and the places, and the way to look up any table's fields.

To add a column, add an entry here or in `fleet_catalog.py`. Its name is a keyword of Customer or
Hive, and its heading, its flag, its cells and its warnings then follow from the entry.
"""

from dataclasses import replace
from typing import TypeVar

from pyomo_drp.formats.messages import quoted
from pyomo_drp.formats.tables.columns.fleet_catalog import FLEET_FIELDS, POWER_FIELDS
from pyomo_drp.formats.tables.columns.specs import (
    DEGREES,
    LENGTH,
    METRES,
    BareNumber,
    Cells,
    DayHeading,
    FieldSpec,
    IdHeading,
    MeasureHeading,
    PositionHeading,
    Role,
    RuleHeading,
    units,
)

SUBJECTS: dict[Role, str] = {  # What a sheet's title or an id's heading may call the rows.
    "customers": "order|delivery|parcel|package|customer|client|stop",
    "hives": "hive|beehive|depot|site|hub|base|station|candidate",
    "groups": "fleet|drone|group|aircraft|vehicle|flotte|vloot|flota|frota|flotta",
    "places": "place|clinic|facility|hospital|site|location|destination|village|school|pharmacy|"
    "store|shop|customer|client|ort|plaats|lieu|lugar",
    "power": "power|performance|endurance",
}
CODES = "id|no|nr|num|number|ref|reference|code"
HIVE_WORDS = (
    "((bee)?hive|depot|hub|base|warehouse|station|pharmacy|store|kitchen|restaurant|blood bank)s?"
)
PICKUP_WORDS = "pickups?|collects?|collections?|returns?|backhauls?|inbound"
ORIGIN_PREFIX = "from_"  # It sets apart the fields of where a parcel starts.
_GROUPS = "(drone|vehicle|aircraft|fleet)s?( (group|type|class|model|size)s?)?|groups?"
_WINDOW = "(window|slot|timeslot|timewindow|tw)"
_VISIT = f"({_WINDOW}|deliver|service|arrival|visit|drop ?off)"


def _site_fields(role: Role, prefix: str) -> tuple[FieldSpec, ...]:
    """The fields that every table of sites has. The `prefix` sets their keys apart."""
    subjects = SUBJECTS[role].split("|")
    id_patterns = (
        "id",
        *(f"{subject} ?({CODES})" for subject in subjects),
        CODES,
        *subjects,
        *(f"{subject} ?name" for subject in subjects),
        "name",
        "label|node",
        "(site|location) ?(id|name)?",
        "(shipment|tracking|consignment|job) ?(id|no|number)?",
    )
    return (
        FieldSpec(
            "id",
            f"{prefix}id",
            IdHeading(id_patterns),
            cells=Cells.TEXT,
            translations={
                "number": "nummer, numero, numer, n, номер",
                "code": "kennung, identifiant, codigo, codice, kod, код",
                "ref": "referenz, referentie, referencia, riferimento",
                "name": "bezeichnung, naam, nom, nombre, nome, nazwa, название, имя",
            },
        ),
        FieldSpec(
            "lat",
            f"{prefix}lat",
            MeasureHeading("lat latitude breitengrad latitud"),
            cells=Cells.ANGLE,
            units=units(("deg degree degrees n north", "1"), ("s south", "-1")),
            translations={
                "lat": "breedtegraad, latitudine, широта, geografische breite, "
                "geographische breite, szerokosc geograficzna"
            },
            required=True,
        ),
        FieldSpec(
            "lon",
            f"{prefix}lon",
            MeasureHeading("lon lng long longitude langengrad longitud"),
            cells=Cells.ANGLE,
            units=units(("deg degree degrees e east", "1"), ("w west", "-1")),
            translations={
                "lon": "laengengrad, lengtegraad, longitudine, долгота, geografische lange, "
                "geographische lange, długosc geograficzna"
            },
            required=True,
        ),
        FieldSpec("x", f"{prefix}x", MeasureHeading("x easting"), units=LENGTH, required=True),
        FieldSpec("y", f"{prefix}y", MeasureHeading("y northing"), units=LENGTH, required=True),
        FieldSpec(
            "position",
            f"{prefix}position",
            PositionHeading("gps|geo|coords?|coordinates?|position|location|geolocation|point"),
            cells=Cells.PAIR,
            translations={
                "coordinates": "koordinaten, coordinaten, coordonnees, coordenadas, wspołrzedne, "
                "координаты",
                "position": "pos",
            },
        ),
    )


_ORDER_FIELDS = (
    FieldSpec(
        "demand_kg",
        "weight",
        MeasureHeading(
            "weight weights wt wgt demand mass masse load payload gewicht poids peso",
            unit_is_enough=True,
        ),
        translations={
            "weight": "massa, masa, waga, вес, масса",
            "gross": "brutto, bruto, brut, lordo, брутто",
            "net": "netto, neto, liquido, нетто",
        },
        required=True,
    ),
    # It is headed as a weight is, with a word for the way back, and `pickups.py` finds it.
    FieldSpec("pickup_kg", "pickup", meaning="the weight that is brought back"),
    FieldSpec(
        "service_s",
        "service",
        # A bare "Service" holds words such as Express.
        MeasureHeading("service hover dwell", must_speak_of_time=True),
    ),
    FieldSpec(
        "priority",
        "priority",
        DayHeading(
            "(priority|prio|urgency|urgent|importance|prioritat|prioriteit|priorite|"
            "prioridade?|priorita)( (level|weight|class))?"
        ),
        cells=Cells.PRIORITY,
    ),
    FieldSpec(
        "release_s",
        "release",
        DayHeading(
            "(ready|released?|available|packed|prepared)"
            "( (from|by|for (pickup|pick up|dispatch|collection)))?",
            receipt="received|ordered|placed",
        ),
        meaning="when the parcel can leave",
    ),
    FieldSpec(
        "ready_s",
        "earliest",
        DayHeading(
            f"{_WINDOW} (start|starts|from|opens?|begins?)|(start|opening) {_WINDOW}|"
            "earliest( arrival)?|not before|deliver (from|after)|from|after",
            loose=f"({_VISIT} )?(starts?|begins?|opens?|opening|from|earliest|after)( {_VISIT})?|"
            f"{_WINDOW} early|earliest start",
        ),
        meaning="the earliest delivery",
    ),
    FieldSpec(
        "due_s",
        "due",
        DayHeading(
            f"{_WINDOW} (end|ends|to|until|closes?)|(end|closing) {_WINDOW}|latest( arrival)?|"
            "(due|promised?|needed|required)( (by|before|for))?|deadline|"
            "(not|no) (after|later than)|(deliver )?(by|before|until)",
            loose=f"({_VISIT} )?(ends?|finish|closes?|closing|to|till|until|latest|by|before)"
            f"( {_VISIT})?|{_WINDOW} late|latest start",
        ),
        meaning="the latest delivery",
    ),
    FieldSpec(
        "return_by_s",
        "return_by",
        DayHeading(
            "(return|returned|back|land|landed|lab)( (in )?lab)? (by|before|until|deadline|due)|"
            "(due|needed|required|latest) (back|return|lab)( (by|before))?"
        ),
        meaning="when a pickup must be at the hive",
    ),
    FieldSpec("window", "window", DayHeading(_WINDOW), cells=Cells.PAIR),
    FieldSpec(
        "skip_cost",
        "skip_cost",
        DayHeading(
            "(skip|skipping|unserved|courier|outsourcing) (cost|penalty|price|fee)|"
            "(cost|penalty) (if |to )?(skip|skipped|skipping|unserved)|penalty"
        ),
        cells=Cells.MONEY,
        meaning="the cost of leaving the order unserved",
    ),
    # Several columns may mark rows as depots or pickups, and `kinds.py` finds them.
    FieldSpec(
        "kind",
        "kind",
        cells=Cells.TEXT,
        translations={
            "type": "typ, art, soort, tipo, rodzaj, тип",
            "pickup": "abholung, retoure, ophalen, afhalen, retour, collecte, enlevement, "
            "ramassage, recogida, coleta, recolha, ritiro, odbior, забор",
        },
    ),
    FieldSpec(
        "hives",
        "hives",
        RuleHeading(
            f"((from|allowed|launch|origin|source|pickup|stock|home) )?{HIVE_WORDS}"
            "( (ids?|names?|code|no|number))?|origin|source|from|"
            "(stock|pickup) (location|site|point)|"
            "(in stock|stocked|stock|held|stored|kept|available) (at|in)|"
            "(ships?|shipped|sent|supplied|dispatch|dispatched|launch|fulfilled) (from|by)"
        ),
        cells=Cells.NAMES,
        meaning="the hives that hold each order's parcel",
    ),
    FieldSpec(
        "groups",
        "groups",
        RuleHeading(
            f"((allowed|required|permitted) )?({_GROUPS})( (allowed|required|ids?|names?))?|"
            "(served|flown) by"
        ),
        cells=Cells.NAMES,
        meaning="the groups of --fleet that may serve each order",
    ),
    # Its heading may be any word, so the Gazetteer finds this column by its cells.
    FieldSpec("place", "place", cells=Cells.TEXT, meaning="the order's place"),
)

# `ends.py` finds these columns, and reads them as it does the order's own place and position.
_ORIGIN_FIELDS = (
    FieldSpec(f"{ORIGIN_PREFIX}place", "from", cells=Cells.TEXT),
    *(
        replace(spec, name=spec.key, heading=None, translations={}, required=False)
        for spec in _site_fields("customers", ORIGIN_PREFIX)
        if spec.name in (*DEGREES, *METRES)
    ),
)

_HIVE_FIELDS = (
    FieldSpec(
        "capacity",
        "capacity",
        MeasureHeading(
            "capacity cap",
            fallbacks={
                "((max|maximum|number|no|num) )?(drones|launches)": "drones",
                "(max|maximum) drone capacity": "drones",
                "(max|maximum) capacity": None,
            },
        ),
        units=units(("drone drones", "1")),
        bare=BareNumber("the drones that a hive can launch, not as goods"),
    ),
    FieldSpec(
        "cost",
        "hive_cost",
        DayHeading(
            "((opening|open|fixed|daily|setup) )?(cost|costs|rent|fee)( (per day|to open))?"
        ),
        cells=Cells.MONEY,
        meaning="the cost of opening the hive",
    ),
    FieldSpec(
        "always_open",
        "always_open",
        RuleHeading("(is )?((always|permanently) ?open|open( always)?|permanent|locker)"),
        cells=Cells.YES_OR_NO,
        translations={
            "always": "immer, altijd, toujours, siempre, sempre, zawsze, всегда",
            "open": "offen, geoffnet, ouvert, abierto, aberto, aperto, otwarty, открыт",
        },
        meaning="whether each hive is always open",
    ),
    FieldSpec(
        "chargers",
        "chargers",
        MeasureHeading(
            "chargers",
            fallbacks={
                "((max|number|no|num|battery) )*(chargers|charging (bays|slots|ports))": None,
                "charger count": None,
            },
        ),
    ),
)

FIELDS: dict[Role, tuple[FieldSpec, ...]] = {
    "customers": (*_site_fields("customers", ""), *_ORDER_FIELDS, *_ORIGIN_FIELDS),
    "places": _site_fields("places", "place_"),
    "hives": (*_site_fields("hives", "hive_"), *_HIVE_FIELDS),
    "groups": FLEET_FIELDS,
    "power": POWER_FIELDS,
}
SITE_FIELD_NAMES = tuple(spec.name for spec in FIELDS["places"])

_SomeHeading = TypeVar("_SomeHeading")


def spec_of(role: Role, field: str) -> FieldSpec:
    return next(spec for spec in FIELDS[role] if spec.name == field)


def headed_by(role: Role, kind: type[_SomeHeading]) -> list[tuple[FieldSpec, _SomeHeading]]:
    """The fields of a table that have this kind of heading, each with its heading."""
    return [(spec, spec.heading) for spec in FIELDS[role] if isinstance(spec.heading, kind)]


def column_flag(role: Role, field: str, heading: str = "HEADING", unit: str = "") -> str:
    """The flag that names a column, ready to be pasted into a shell."""
    ending = f"_{unit}" if unit else ""
    return f"--column {spec_of(role, field).key}{ending}={quoted(heading)}"
