"""German and French words of tables' headers, so that each reader needs to know only the English ones."""

import re
import unicodedata

# Without accents, and with umlauts both dropped and spelt out.
_WORDS = {
    "time": "zeit messzeit uhrzeit temps heure",
    "timestamp": "zeitstempel horodatage",
    "acceleration": "beschleunigung beschl",
    "longitudinal": "langs laengs longitudinale",
    "longitudinal acceleration": "langsbeschleunigung laengsbeschleunigung",
    "lateral": "quer laterale transversal transversale",
    "lateral acceleration": "querbeschleunigung",
    "vertical": "vertikal verticale",
    "vertical acceleration": "vertikalbeschleunigung hochbeschleunigung",
    "roll rate": "rollrate wankrate",
    "roll": "roulis",
    "speed": "geschwindigkeit vitesse",
    "delta v": "geschwindigkeitsanderung geschwindigkeitsaenderung",
    "force": "kraft",
    "channel": "kanal canal voie",
    "level": "pegel niveau",
    "power": "leistung puissance",
    "voltage": "spannung tension",
    "current": "strom courant",
    "trigger": "ausloser ausloeser auslosung declencheur declenchement",
    "detector": "detektor detecteur",
    "cellular": "mobilfunk cellulaire",
    "vehicle": "fahrzeug vehicule",
    "vehicle type": "fahrzeugtyp fahrzeugart",
    "model year": "modelljahr baujahr",
    "direction": "richtung aufprallrichtung",
    "rollover": "uberschlag ueberschlag uberschlagen ueberschlagen tonneau tonneaux retournement",
    "multi event": "mehrfachkollision",
    "ejected": "herausgeschleudert ejecte",
    "seat": "sitz sitzplatz siege",
    "age": "alter",
    "sex": "geschlecht sexe",
    "belted": "angeschnallt angegurtet gurt sicherheitsgurt ceinture",
    "year": "jahr annee",
    "name": "nom",
    "latitude": "breitengrad",
    "longitude": "langengrad laengengrad",
    "comment": "bemerkung kommentar commentaire remarque",
}
_ENGLISH = {word: english for english, words in _WORDS.items() for word in words.split()}


def in_english(title: str) -> str:
    """The title without accents, and with each known word in English: "Zeit (ms)" is "time (ms)"."""
    bare = "".join(each for each in unicodedata.normalize("NFD", title) if not unicodedata.combining(each))
    return re.sub(r"[^\W\d_]+", lambda word: _ENGLISH.get(word[0].casefold(), word[0]), bare)


def words_of(title: str) -> str:
    """In lower case, with single spaces between: "rolledOver_2" is "rolled over 2"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title).replace("\u2206", "\u0394"))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.casefold()))
