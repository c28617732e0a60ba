"""Every field of a fleet's table, and of a table of power by payload.

In the first, a field's name is a keyword of DroneGroup, or a drone's setting.
"""

from pyomo_drp.formats.tables.columns.specs import (
    DURATION,
    PERCENT,
    BareNumber,
    Cells,
    FieldSpec,
    FleetHeading,
)

_SHIFT = "(shift|duty|available|availability|on duty)"
_COUNT = "(count|quantity|qty|amount|units|drones|(number|no|num|count) drones|drones count)"
_MASS = "(weight|mass)"
_RATE = "(speed|rate)"

FLEET_FIELDS = (
    FieldSpec(
        "id",
        "fleet_name",
        FleetHeading(
            "name|id|(group|fleet|team)( (name|id))?|drone (name|id|group)|label",
            ranks={"name": 0, "group": 1, "id": 3},
        ),
        cells=Cells.TEXT,
        translations={
            "group": "gruppe, gruppen, groep, groepen, groupe, groupes, grupo, grupos, gruppo, "
            "gruppi, grupa, grupy, группа, группы",
            "fleet": "flotte, vloot, flota, frota, flotta, флот",
        },
    ),
    FieldSpec(
        "preset",
        "fleet_preset",
        FleetHeading(
            "preset|(drone |aircraft )?(model|type)|drone|aircraft",
            ranks={"preset": 0, "drone": 3, "aircraft": 3},
        ),
        cells=Cells.TEXT,
        translations={"model": "modell, modele, modelo, modello, модель"},
    ),
    FieldSpec(
        "count",
        "fleet_count",
        FleetHeading(f"(max |drone )?{_COUNT}|(fleet|group) size|how many", ranks={"count": 0}),
        translations={
            "count": "anzahl, stuck, aantal, quantite, cantidad, quantidade, quantita, liczba, "
            "ilosc, количество"
        },
        required=True,
    ),
    FieldSpec(
        "min_count",
        "fleet_min_count",
        FleetHeading(f"(min|least|fewest)( {_COUNT})?|at least|must fly"),
    ),
    FieldSpec(
        "base",
        "fleet_base",
        FleetHeading("(home |start )?(base|hive|depot|hub|station|site)( (id|name))?|home|based"),
        cells=Cells.NAMES,
    ),
    # A shift is read as an order's window is, so it and its ends have the same names.
    FieldSpec(
        "window",
        "fleet_shift",
        FleetHeading(f"{_SHIFT}( (hours|times?))?|(working|operating) hours"),
        cells=Cells.PAIR,
        translations={"shift": "schicht, dienst, poste, turno, zmiana, смена"},
    ),
    FieldSpec(
        "ready_s",
        "fleet_from",
        FleetHeading(f"({_SHIFT} )?(from|starts?|begins?)( time)?"),
        translations={
            "start": "beginn, debut, inicio, inizio, poczatek, начало",
            "from": "von, vanaf, van, desde, od",
        },
    ),
    FieldSpec(
        "due_s",
        "fleet_until",
        FleetHeading(f"({_SHIFT} )?(until|till|to|ends?)( time)?"),
        translations={
            "end": "ende, einde, fin, fim, fine, koniec, конец",
            "until": "bis, tot, hasta, ate",
        },
    ),
    FieldSpec(
        "per_drone",
        "fleet_per_drone",
        FleetHeading("(cost )?per drone|(fixed|drone|daily) cost"),
        cells=Cells.MONEY,
    ),
    FieldSpec(
        "per_flight_s",
        "fleet_per_flight",
        # With no unit of time, "Cost per flight" is the price of a trip.
        FleetHeading(beside_unit="(cost )?per (flight|flying)|(flight|flying) cost per|cost per"),
        cells=Cells.MONEY,
        units={name: 1 / scale for name, scale in DURATION.items()},
        bare=BareNumber("the cost of a second", "h"),
    ),
    FieldSpec(
        "payload_kg",
        "fleet_payload",
        FleetHeading(f"(max )?(payload|load)( ({_MASS}|capacity))?|(carrying )?capacity"),
        translations={
            "payload": "nutzlast, zuladung, traglast, laadvermogen, draagvermogen, charge, carga, "
            "carico, portata, udzwig, ładownosc, грузоподъемность"
        },
    ),
    FieldSpec(
        "speed_m_s",
        "fleet_speed",
        FleetHeading("(cruise |cruising |air |flight |average |avg )?(speed|velocity)"),
        translations={
            "speed": "geschwindigkeit, snelheid, vitesse, velocidad, velocidade, velocita, "
            "predkosc, скорость"
        },
    ),
    FieldSpec(
        "range_km",
        "fleet_range",
        FleetHeading("(max )?(flight )?range|max (flight )?distance"),
        translations={
            "range": "reichweite, bereik, actieradius, portee, alcance, gittata, zasieg, дальность"
        },
    ),
    FieldSpec(
        "endurance_s",
        "fleet_endurance",
        FleetHeading("(max )?(endurance|(flight|flying) (time|duration))"),
        translations={"endurance": "flugzeit, flugdauer, vliegtijd, autonomie, autonomia"},
    ),
    FieldSpec(
        "max_parcels",
        "fleet_max_parcels",
        FleetHeading("(max )?(parcels?|packages?)( per (trip|flight))?"),
        translations={"parcels": "pakete, pakketten, paquetes, pacotes, pacchi, посылок"},
    ),
    FieldSpec("climb_m_s", "fleet_climb", FleetHeading(f"(climb|ascent)( {_RATE})?")),
    FieldSpec("descent_m_s", "fleet_descent", FleetHeading(f"(descent|sink)( {_RATE})?")),
    FieldSpec(
        "frame_kg", "fleet_frame", FleetHeading(f"(air)?frame( {_MASS})?|{_MASS} without battery")
    ),
    FieldSpec(
        "battery_wh",
        "fleet_battery",
        FleetHeading("battery( (capacity|energy|size))?"),
        translations={
            "battery": "akku, batterie, accu, batterij, bateria, batteria, akumulator, батарея, "
            "аккумулятор"
        },
    ),
    FieldSpec(
        "charge_s",
        "fleet_charge",
        FleetHeading(
            "(full |battery )?((charging|recharge|recharging)( time)?|charge time)",
            beside_unit="(full |battery )?charge",
        ),
        translations={"charging": "ladezeit, ladedauer, laadtijd, oplaadtijd"},
    ),
    FieldSpec(
        "swaps_battery",
        "fleet_swaps_battery",
        FleetHeading("(swaps?|swappable|removable)( (battery|batteries))?"),
        cells=Cells.YES_OR_NO,
    ),
    FieldSpec("battery_kg", "fleet_battery_mass", FleetHeading(f"battery( {_MASS})?")),
    FieldSpec(
        "rotors",
        "fleet_rotors",
        FleetHeading("((number|no|count) )?(rotors|propellers)|rotor count"),
        translations={"rotors": "rotoren, rotores, rotori, wirniki"},
    ),
    FieldSpec("disc_area_m2", "fleet_disc_area", FleetHeading("(rotor )?dis[ck] area|rotor area")),
    FieldSpec(
        "reserve",
        "fleet_reserve",
        FleetHeading("(battery )?reserve"),
        cells=Cells.SHARE,
        units=PERCENT,
        translations={"reserve": "reserva, riserva, rezerwa, резерв"},
    ),
    FieldSpec(
        "efficiency",
        "fleet_efficiency",
        FleetHeading("efficiency"),
        cells=Cells.SHARE,
        units=PERCENT,
    ),
    FieldSpec("hover_min", "fleet_hover_time", FleetHeading("(max )?hover(ing)?( time)?")),
    FieldSpec("hover_load_kg", "fleet_hover_load", FleetHeading("hover load")),
    FieldSpec(
        "power_table",
        "fleet_power_table",
        FleetHeading("power (table|curve)( file)?|power file"),
        cells=Cells.TEXT,
    ),
)


_FLIGHT = "(flight|flying|cruise|cruising)"
_HOVER = "(hover|hovering)"
_TIME = "(time|duration|endurance)"
_POWER = "((average|avg|mean) )?power( (draw|consumption))?"


def _of_power(name: str, key: str, pattern: str, beside_unit: str) -> FieldSpec:
    return FieldSpec(name, key, FleetHeading(pattern, beside_unit=beside_unit), required=True)


POWER_FIELDS = (
    _of_power("load_kg", "power_payload", f"(payload|load|cargo)( {_MASS})?", f"{_MASS}?"),
    _of_power("flight_min", "power_time", f"(max )?({_FLIGHT} )?{_TIME}", f"{_FLIGHT}?|aloft"),
    _of_power("flight_w", "power_watts", f"({_FLIGHT} )?{_POWER}", f"{_FLIGHT}?"),
    _of_power("hover_min", "power_hover_time", f"(max )?{_HOVER} {_TIME}", _HOVER),
    _of_power("hover_w", "power_hover_watts", f"{_HOVER} {_POWER}", _HOVER),
)
