"""The words of headings in other languages, each with the English word that it stands for.

They are spelt as `headers.words_of` leaves them: in lower case, and without accents. The languages
are German, Dutch, French, Spanish, Portuguese, Italian, Polish and Russian.
"""

_WORDS = {
    "order": "auftrag auftrags bestellung bestell bestelling bestel opdracht commande pedido orden "
    "ordem encomenda ordine zamowienie zamowienia zlecenie zlecenia заказ заказа",
    "delivery": "lieferung liefer levering livraison entrega consegna dostawa dostawy доставки",
    "parcel": "paket pakket colis paquete pacote pacco paczka paczki посылка посылки",
    "shipment": "sendung sendungs zending envoi envio spedizione przesyłka przesyłki",
    "customer": "kunde kunden klant cliente klient klienta клиент клиента",
    "depot": "lager magazijn entrepot almacen deposito armazem magazzino magazyn склад склада",
    "site": "standort locatie vestiging sitio sito sede lokalizacja",
    "base": "basis baza база",
    "number": "nummer numero numer n номер",
    "code": "kennung identifiant codigo codice kod код",
    "ref": "referenz referentie referencia riferimento",
    "name": "bezeichnung naam nom nombre nome nazwa название имя",
    "lat": "breedtegraad latitudine широта",
    "lon": "laengengrad lengtegraad longitudine долгота",
    "coordinates": "koordinaten coordinaten coordonnees coordenadas wspołrzedne координаты",
    "weight": "massa masa waga вес масса",
    "gross": "brutto bruto brut lordo брутто",
    "net": "netto neto liquido нетто",
    "kg": "kilogramm кг",
    "g": "gramm gramos gramas grammi г",  # noqa: RUF001
    "": "de du d del della di do da la o en",
}
# Alone, these words give a parcel's width and length.
_PHRASES = {
    "geografische breite": "lat",
    "geografische lange": "lon",
    "geographische breite": "lat",
    "geographische lange": "lon",
    "szerokosc geograficzna": "lat",
    "długosc geograficzna": "lon",
}
_ENGLISH = {word: english for english, words in _WORDS.items() for word in words.split()}
_COMPOUND_ENDS = ("nummer", "nr", "gewicht", "name", "naam")


def in_english(words: list[str]) -> list[str]:
    """Word for word, so "numero de commande" gives number, order."""
    text = " ".join(words)
    for phrase, english in _PHRASES.items():
        text = text.replace(phrase, english)
    parts = (part for word in text.split() for part in _parts(word))
    return [english for part in parts if (english := _ENGLISH.get(part, part))]


def _parts(word: str) -> list[str]:
    end = next((end for end in _COMPOUND_ENDS if word.endswith(end)), "")
    return [word.removesuffix(end), end]
