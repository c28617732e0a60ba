"""The words of a heading, and their English.

The languages are German, Dutch, French, Spanish, Portuguese, Italian, Polish and Russian. The words
of a single field stand in its entry in the catalog, and those that fields share stand here. All are
spelt as `words_of` leaves them: in lower case, and without accents. English words that are run
together, as in READYTIME, are parted here too, as a German compound is.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from itertools import chain

from pyomo_drp.formats.tables.columns.catalog import FIELDS
from pyomo_drp.formats.tables.columns.specs import FleetHeading, RuleHeading

_WORDS = {
    "order": "auftrag auftrags bestellung bestell bestelling bestel opdracht commande pedido orden "
    "ordem encomenda ordine zamowienie zamowienia zlecenie zlecenia заказ заказа",
    "delivery": "lieferung liefer levering livraison entrega consegna dostawa dostawy доставки",
    "parcel": "paket pakket colis paquete pacote pacco paczka paczki посылка посылки",
    "shipment": "sendung sendungs zending envoi envio spedizione przesyłka przesyłki",
    "customer": "cust kunde kunden klant cliente klient klienta клиент клиента",
    "depot": "lager magazijn entrepot almacen deposito armazem magazzino magazyn склад склада",
    "site": "standort locatie vestiging sitio sito sede lokalizacja",
    "base": "basis baza база",
    "kg": "kilogramm кг",
    "g": "gramm gramos gramas grammi г",  # noqa: RUF001
    "seconds": "sekunden seconden secondes segundos secondi sekundy секунды",
    "minutes": "minuten minutos minuti minuty минуты мин",
    "hours": "stunden uren heures horas godziny часы",
    "distance": "entfernung entfernungen distanz afstand afstanden distancia distanza odległosc "
    "расстояние",
    "km": "км",
    "": "de du d del della di do da la o en",
}
# These are kept apart, or a column of sites that a release ignored could come to mean something.
_FLEET_WORDS = {
    "drone": "drohne dron дрон",
    "drones": "drohnen drony dronow droni дроны дронов",
    "min": "minimum minimal minimale minimo minima minimalna mindest mindestens минимум",
    "max": "maximum maximal maximale maximo maxima massimo massima maks maksymalna макс",
    "cost": "kosten cout coste costo custo koszt стоимость",
    "per": "pro je par por za",
    "h": "ч",
    "m": "м",
    "s": "с",  # noqa: RUF001
    "": "utile util",
}
_COMPOUND_ENDS = ("nummer", "nr", "gewicht", "name", "naam")
# Short words such as "in", "g" and "s" are left out, or "loading" would be a load in grams.
_ENGLISH_PARTS = frozenset(
    """
    x y lat latitude lon lng long longitude coord coords coor coordinate coordinates pos position
    location gps geo point address weight demand mass load payload gross net total kg grams lb lbs
    service hover dwell time duration sec secs seconds min mins minutes hours km meters metres
    order delivery deliver parcel package shipment customer cust client recipient stop drop dropoff
    dest destination ship shipping hive depot hub site base station node job task tracking
    id no num number ref code name type kind is max drones capacity pickup priority level
    ready release released available due date deadline promised earliest latest arrival window slot
    tw start end open opening close closing begin from to until by before after not
    skip cost penalty fixed origin source target flight travel distance timestamp utc
    """.split()  # noqa: SIM905
)
_LONGEST_COMPOUND = 40


def _dictionary(shared: Mapping[str, str], *, of_fleet: bool) -> dict[str, str]:
    """The English for each foreign word or phrase."""
    known = {word: english for english, words in shared.items() for word in words.split()}
    for spec in chain.from_iterable(FIELDS.values()):
        if isinstance(spec.heading, FleetHeading | RuleHeading) == of_fleet:
            for english, spellings in spec.translations.items():
                known |= dict.fromkeys(spellings.split(", "), english)
    return known


_ENGLISH = _dictionary(_WORDS, of_fleet=False)
_FLEET_ENGLISH = _dictionary(_FLEET_WORDS, of_fleet=True)
_PHRASES = [phrase for phrase in _ENGLISH if " " in phrase]


def words_of(heading: object) -> list[str]:
    """Lower-case words with no accents: "ParcelWeight (kg)" gives parcel, weight, kg."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)))
    plain = "".join(letter for letter in text if not unicodedata.combining(letter))
    parted = re.sub(r"(?<=weight)(?=(kg|g|lbs?|oz)\b)", " ", plain.lower())
    return re.findall(r"[^\W\d_]+|\d+", parted)


def folded(name: str) -> str:
    """A name without what sets equal ones apart: case, spaces, and how accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def same_name(one: object, other: object) -> bool:
    return folded(str(one)) == folded(str(other))


def in_english(words: list[str], *, of_fleet: bool = False) -> list[str]:
    """Word for word, so "numero de commande" gives number, order."""
    text = " ".join(words)
    for phrase in _PHRASES:
        text = text.replace(phrase, _ENGLISH[phrase])
    parts = [part for word in text.split() for part in _parts(word)]
    if of_fleet:
        parts = [_FLEET_ENGLISH.get(half, half) for part in parts for half in _fleet_parts(part)]
    return [english for part in parts if (english := _ENGLISH.get(part, part))]


@lru_cache(maxsize=4096)
def in_plain_words(text: str) -> str:
    """A heading or a cell in English, with single spaces between its words."""
    return " ".join(in_english(words_of(text[:200]))).replace("pick up", "pickup")


def _parts(word: str) -> list[str]:
    end = next((end for end in _COMPOUND_ENDS if word.endswith(end)), "")
    unknown = word not in _ENGLISH and len(word) <= _LONGEST_COMPOUND
    parted = _english_parts(word) if unknown else None
    return list(parted or (word.removesuffix(end), end))


def _fleet_parts(word: str) -> tuple[str, ...]:
    """The two words of a compound such as Schichtbeginn, or else the word itself."""
    cuts = range(3, min(len(word), _LONGEST_COMPOUND)) if word not in _FLEET_ENGLISH else ()
    halves = ((word[:cut], word[cut:]) for cut in cuts if word[:cut] in _FLEET_ENGLISH)
    return next((h for h in halves if h[1] in _FLEET_ENGLISH or h[1] in _ENGLISH), (word,))


@lru_cache(maxsize=4096)
def _english_parts(word: str) -> tuple[str, ...] | None:
    """The known words that spell this one, taking the longest first; None if there are none."""
    if not word:
        return ()
    for end in range(len(word), 0, -1):
        if word[:end] in _ENGLISH_PARTS and (rest := _english_parts(word[end:])) is not None:
            return word[:end], *rest
    return None
