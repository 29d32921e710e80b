"""What a heading says, in the languages of the portals that people download from."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Kind = Literal["power", "energy", "price"]


@dataclass(frozen=True)
class Unit:
    name: str
    kind: Kind
    factor: float  # to W, to Wh, or to a price per kWh


UNITS = {
    "w": Unit("W", "power", 1),
    "kw": Unit("kW", "power", 1e3),
    "mw": Unit("MW", "power", 1e6),
    "wh": Unit("Wh", "energy", 1),
    "kwh": Unit("kWh", "energy", 1e3),
    "mwh": Unit("MWh", "energy", 1e6),
    "per-kwh": Unit("per kWh", "price", 1),
    "per-mwh": Unit("per MWh", "price", 1e-3),
    "cents-per-kwh": Unit("cents per kWh", "price", 1e-2),
}


class Words:
    """A pattern over ``plain`` text. ``<`` and ``>`` stand for the edges of a word."""

    def __init__(self, *patterns: str) -> None:
        self._pattern = "|".join(patterns).replace(">", "(?![a-z])").replace("<", "(?<![a-z])")

    def __call__(self, text: str) -> bool:
        return re.search(self._pattern, plain(text)) is not None


@functools.lru_cache(maxsize=1024)
def plain(text: str) -> str:
    """In lower case, without accents, and with spaces between the words of a name."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:300]).replace("_", " ")
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("ø", "o"))
    return " ".join("".join(each for each in letters if not unicodedata.combining(each)).split())


_PRICE = Words("price|preis|prijs|prix|prezzo|precio|preco|pris>|hinta|<cena>|<spot|day.?ahead")
_MONEY = Words("<(eur|euro|usd|gbp|chf|sek|nok|dkk|pln|czk|aud)>|[€$£]")
_CENTS = Words("<(ct|c|cents?|p|pence|ore|rp|snt|eurocents?)>|¢")
# The first that matches wins. "consumed" is the load or the import, depending on its company.
_ROLES = {
    "irradiance": Words(r"shortwave|global.*(irradia|radiation|strahlung)|<g[ht]i>"),
    "export": Words(
        r"export|injec|inyec|ein(ge)?speis|feed.?in|fed into|to (the )?grid|terug|returned",
        r"received|immess|immission|vertid|excedent|surplus|ueberschuss|uberschuss",
        r"<sold>|inmat|eksport|(^|[^\d.])2\.(8|29|7|9)\.\d|<a-($|[ )])",
    ),
    "import": Words(
        r"import|offtake|afname|bezug|bezogen|from (the )?grid|grid (consum|usage)|levering",
        r"delivered|prelev|preliev|soutir|purchase|bought|uttag",
        r"(^|[^\d.])1\.(8|29|7|9)\.\d|<a\+",
    ),
    "pv": Words("<pv|solar|photovolt|produ[ckz]|generat|generac|erzeug|ertrag|opwek|yield|<zon"),
    "load": Words(
        "<load|<last>(?! (changed|updated))|hausverbrauch",
        "<(house|home|household)( (power|consum|energy|usage)| ?[(\\[]|$)",
    ),
    "consumed": Words(
        "consum|consomm|verbrauch|verbruik|usage|<used>|demand|forbruk|forbrug|kulutus|zuzycie"
    ),
    "grid": Words("<grid>|<net>|<netz(leistung)?>|<mains>"),
}
is_other_quantity = Words(
    r"batter|akku|<soc>|curtail|charg(ed|ing)|temp(?!o|s>)|volt(?!ai)|spannung|<amp|frequen",
    r"reactiv|reattiv|blind|apparent|<k?va(r|rh|h)?>|<gas>|<gaz>|water|wasser|<m3>|%|<pct>",
    r"<costs?>|kosten|<co2>|self.?cons|eigen|autoconsum|dire[ck]t|diffuse|<(max|min)(imum|imal)?$",
    r"^(max|min)(imum|imal)?>|\((a|v|hz)\)|\[(a|v|hz)\]|factor",
)
is_identifier = Words("<(id|ean|prm|pod|cups|mpan|mprn|nmi|code|serial|customer)>|number|nummer")
is_status = Words("status|statut|quality|qualit|valid|flag|estimated|ersatz|comment|descr|omschr")
names_register = Words(
    "entity|register|obis|direction|richtung|channel|kanal|sensor|categor|^(read )?typ|^name$",
    "^(series|metric|measurement|field|variable|tarif+)$",
)
names_unit = Words("^(units?|uom|einheit|eenheid|unite|unita|unidad|enhet)>")
names_value = Words("^(state|value|wert|waarde|valeur|valore?|volume)$")
names_time = Words("time|date|datum|zeit|tijd|stamp|epoch|unix|<ts>|start|<end>|fecha|changed")
names_period = Words("^(hour|hr|he|hora|ora|heure|stunde|uur|timme|(settlement )?period[eo]?)>")
says_start = Words("start|begin|<(from|von|van|vanaf|ab|debut|inizio|desde|fran|fra)>")
says_end = Words("<(end|ends|ending|ende|until|to|bis|tot|fin|fine|hasta|till?)>|^(end|eind)")
says_changes = Words("last (changed|updated)")
says_total = Words("total|gesamt|totaal|<sum|<som>|<all>|[12]\\.8\\.0")
says_summary = Words("total|gesamt|totaal|<sum|<som>|average|mean|mittel|<m(in|ax)")
says_tariff = Words(
    r"<(day|night|dag|nacht|tag|jour|nuit|peak|offpeak|high|low|normaa?l|dal|piek|ht|nt|hp|hc)>",
    r"tarif|<[tf] ?[1-4]>|[12]\.8\.[1-4]|creuses|pleines",
)
says_phase = Words("<l[123]>|phase ?[123abc]>|<(string|mppt|pv) ?\\d")
says_register = Words(
    "stand>|<index>|cumul|kumul|counter|register|reading|lifetime|lettura|today|heute|vandaag"
)
says_power = Words("power|leistung|vermogen|puissance|potenza|potencia|effekt|demand")
says_energy = Words("energ|consum|consomm|verbrauch|verbruik|usage|volume|menge|yield|ertrag")


def unit_in(text: str) -> Unit | None:
    words = re.sub("watt.?hours?", "wh", plain(text).replace("kilo", "k"))
    words = re.sub(r"\b([km] ?)?w( ?h)?\b", lambda match: match[0].replace(" ", ""), words)
    found = re.findall(r"[km]wh|(?<![a-z])(?:[km]?wh?|k?watts?)(?![a-z])", words)
    if not found:
        return None
    name = re.sub("atts?", "", found[-1])
    per = re.search(r"(/|\b(per|pro|par|je)) ?[km]wh", words)
    if name in ("kwh", "mwh") and (per or _PRICE(text) or _MONEY(text)):
        return UNITS["cents-per-kwh" if name == "kwh" and _CENTS(text) else f"per-{name}"]
    return UNITS[name]


def role_in(text: str) -> str | None:
    """A role, or "consumed"; "other" for what is neither power nor a price; None if unsaid."""
    unit = unit_in(text)
    if _PRICE(text) or (unit and unit.kind == "price"):
        return "other" if _ROLES["irradiance"](text) or "gas" in plain(text).split() else "price"
    if is_other_quantity(text) or _MONEY(text):
        return "other"
    role = next((role for role, says in _ROLES.items() if says(text)), None)
    return "other" if role != "irradiance" and re.search("(/|per )m2", plain(text)) else role
