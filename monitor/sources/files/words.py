"""What column names mean, in the main European languages and Vietnamese.

Patterns match text that `fold` has put in lower case and stripped of accents. Each matches from
the start of a word, so that endings do not matter.
"""

import re
import unicodedata
from enum import StrEnum

_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "_": " ", "−": "-", "ı": "i"})


def fold(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.casefold()).translate(_LETTERS)
    return " ".join("".join(c for c in decomposed if not unicodedata.combining(c)).split())


def fold_apart(text: str) -> str:
    """As `fold`, with camelCase taken apart."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def _words(*lines: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d])(?:{'|'.join(lines)})")


class Meaning(StrEnum):
    GENERATION = "generation"
    IMPORT = "import"
    EXPORT = "export"
    CONSUMPTION = "consumption"
    BATTERY_CHARGE = "battery_charge"
    BATTERY_DISCHARGE = "battery_discharge"
    CONTROLLED_LOAD = "controlled_load"
    NET = "net"
    IGNORE = "ignore"
    # To a utility, "consumption" is import and "production" is export. To an inverter, they are
    # the home's use and the panels' output. The values have to tell which.
    USED = "used"
    PRODUCED = "produced"
    # "Delivered" and "received" depend on who is speaking.
    TRADED = "traded"


_FUELS = r"gas\b|gas(?:verb|meter)|gaz\b|water|wasser|therms?\b|m3\b"
_FUEL = _words(_FUELS)
_OTHER_QUANTITY = _words(
    _FUELS,
    r"heat|warmte|temp(?!o\b|s\b)|volt|spannung|amp|hz\b",
    r"freq|reac?tiv|reakti|reatt|blind|jalov|biern|induk|induc|capacit|kapazit|pojemn|k?varh?\b",
    r"kvah?\b|[rq] ?[+-](?!\w)|[3-8]\.8\.\d|costs?\b|coste|costo|kost|price|prijs|preis|prix|pris",
    r"precio|prezzo|preco|cena|cout|importe\b|importo\b",
    r"bedrag|betrag|montant|revenue|earning|saving",
    r"income|standing|eur\b|euro|usd\b|gbp|aud\b|sek\b",
    r"nok\b|dkk|pln|vnd|chf|tien\b|co2|ratio\b|soc\b",
    r"max|min(?:imum|imal)?\b(?<!\d min)(?<!\dmin)",
    r"peak power|dogovorjen|contracted|specific|spezif",
    r"k?wh ?/ ?kwp|kwp\b|irradia|forecast|expected|anticipated|theoret|prognos|state of charge",
    r"self[- ]?(?:cons|use|suff)|eigenverbr|direktverbr|direkt verbr|auto[- ]?(?:cons|kons)|autark",
    r"consumed directly|direct(?:ly)? (?:consum|use)",
    r"zelfverbr|eigen verbr|egenforbr|egenanv|tu dung",
    r"vehicle|ev charg|wallbox|gridms\.(?!totwh)|abswh|dcms|mppt|dc\b|[pe]pv\d*\b",
    r"loss|\w*verlust|verlies|pertes?\b|perdid|curtail|limitation|compensation|vergutung",
    r"(?:solar|pv)[- ](?:energy )?(?:consum|used?\b|usage|verbr)",
    r"(?:consum|verbr)\w* (?:from|aus|van|uit) (?:solar|pv|zon)|^from solar|^to (?:home|building)",
    # An Austrian energy community's shares of the metered energy.
    r"gemeinschaft|eigendeckung|restnetz|restuberschuss",
)
_GRID = (
    r"(?:the |het |dem |das |ins |la |le |a )?(?:grid|net\b|netz|red\b|rede|rete|reseau|nett|natet)"
)
_BATTERY = r"(?:the |der |die |de |la )?(?:batter|bateri|powerwall|accu\b|akku|speicher|storage)"
_MEANINGS = {
    Meaning.CONTROLLED_LOAD: _words(r"controlled[- ]?load|dedicated circuit"),
    Meaning.BATTERY_DISCHARGE: _words(
        rf"discharg|\w*entlad|ontla[ad]|decharg|descarg|scaric|rozladow|urladd|xa pin|"
        rf"(?:from|aus|uit|van) {_BATTERY}"
    ),
    Meaning.BATTERY_CHARGE: _words(
        r"charged\b|charging|charge energy|batter\w+ charge",
        r"(?<!de )charge(?: \(|$)|batterielad|geladen",
        rf"opgeladen|sac pin|(?:to|in|into|naar) {_BATTERY}|carga (?:de |da )?(?:la )?bateria",
    ),
    Meaning.EXPORT: _words(
        rf"export|feed[- ]?in|fed (?:in|to)|(?:to|into|naar|ins|an|vers|til|till) {_GRID}|returned",
        r"grid (?:feed|out|sell|return)|sold\b|sell|surplus",
        r"excess|gridms.totwhout|teruglever|teruggelever",
        r"injec|inyec|injet|invoeding|\w*einspeis|eingespeist|uberschuss|vertid|excedent|exceden",
        r"immess|immission|cedut|esport|oddan|oddaj",
        r"wprowadz|eksport|inmat|innmat|salg\b|solgt|sald\b",
        r"myynti|myyty|verkkoon|dodavk|betaplal|visszataplal",
        r"phat len luoi|len luoi|ban dien|dien ban",
        r"xuat luoi|a ?-(?!\s?\w)|-a\b|p-(?!\w)|2\.8\.\d",
        r"2\.29\.\d|as kwh|ukupno predan|εγχυσ|експорт",
    ),
    Meaning.IMPORT: _words(
        rf"import|(?:from|van|vom|aus|de|da|dalla|du|fra|fran) {_GRID}",
        r"purchas|bought|buy\b|offtake",
        r"grid[- ](?:consum|use|usage|suppl|in\b|draw)",
        r"gridms.totwhin|afname|afgenomen|\w*bezug|bezogen",
        r"soutir|prelev|preliev|comprad|adquirid|pobor",
        r"pobran|prejet|odjem|odber|uttag|uttak|kopt\b",
        r"kobt|kjopt|osto\b|ostettu|verkosta|vetelez|mua dien|dien mua|tu luoi|nhap luoi|withdraw",
        r"a ?\+|\+a\b|p\+|1\.8\.\d|1\.29\.\d|ae kwh|απορροφησ|імпорт",
    ),
    Meaning.NET: _words(r"net\b|netto|nett\b|neto\b|saldo|balance|z?bilans|grid\b"),
    Meaning.CONSUMPTION: _words(
        r"load\b(?! (?:curve|profile))|home\b|house",
        r"hausverbr|gesamtverbr|huisverbr|phu tai|tai tieu",
    ),
    Meaning.GENERATION: _words(
        r"pv\b|fv\b|solar|solaire|photovolt|fotovolt|fotowolt|yield",
        r"(?!vertrag|ubertrag)\w*ertrag|inverter|wechselrichter",
        r"omvormer|onduleur|opbrengst|zonne|solcell|aurinko",
        r"mat troi|totwhout|e-? ?(?:today|total|day)\b|eac\b",
        r"^(?:pac|total system|gesamtanlage|anlage gesamt)\W*(?:k?wh?\W*)?$",
    ),
    Meaning.PRODUCED: _words(
        r"produ[ckz]|prodott|genera(?!l)|gerac|gerad|\w*erzeug",
        r"opwek|opgewekt|tuotan|tuotet|wytworz|vyrob",
        r"proizvod|termel|phat\b|παραγωγ|генерац",
    ),
    Meaning.USED: _words(
        r"consum|consomm|\w*usage|used\b|use\b|\w*verbrauch",
        r"\w*verbruik|\w*forbruk|\w*forbrug|anvandning",
        r"kulutus|zuzyci|spotreb|poraba|potrosn|fogyaszt|tieu thu|su dung|καταναλωσ|спожив",
    ),
    Meaning.TRADED: _words(
        r"deliver|received|levering|geleverd|lieferung|geliefert|supplied|giao\b|nhan\b"
    ),
}
# Names a column only when nothing else does: "Electricity 1" beside "Electricity 1 Returned".
_ELECTRICITY = _words(r"electricity|elektriciteit|electricite|strom\b|stroom\b")
# A meter's plain reading, beside a column for export.
READING = _words(r"(?:meter|zahler|zaehler)?stand\b|meter reading|active energy")
_ROUTE = _words(
    r"(pv|solar|grid|battery) to (?:the )?(?:(grid|battery)|home|house|load|consum)",
)
_ROUTE_SOURCES = {"grid": Meaning.IMPORT, "battery": Meaning.BATTERY_DISCHARGE}
_ROUTE_SINKS = {"grid": Meaning.EXPORT, "battery": Meaning.BATTERY_CHARGE}
_SIDES = {Meaning.IMPORT, Meaning.EXPORT}

START = _words(
    r"start|begin|from\b|von\b|ab\b|van\b|vanaf|debut|desde|inici|inizio|dal\b|dalle|fra\b|fran\b",
    r"od\b|alk[ua]|poczat|zacet|tu\b|bat dau",
)
END = _words(
    r"end|until|to\b|bis\b|tot\b|eind|fin\b|fine\b",
    r"final|fim\b|hasta|ate\b|al\b|alle\b|till?\b|slut",
    r"do\b|lopp|koniec|konec|den\b|ket thuc",
)
TIME = _words(
    r"dat[eaou]|time|day\b|tag\b|dag\b|dia\b|jour|giorno",
    r"dzien|fecha|zeit|tijd|horodat|czas|cas(?:ov|\b)",
    r"tid|aika|paiva|ngay|thoi gian|period|epoch|ts\b|start|last changed|month|monat|maand|mois",
)
ISSUED = _words(r"revis|updated|creat|modif|issued|inser|generated|geandert|erstellt|billed")
HOUR = _words(
    r"hour|hr\b|he\b|hor[ae]s?\b|ora\b|heure|stunde|uhr|uur\b|godz|timm?e|tunti|hodina|ura\b|gio\b",
    r"period|interval|quarter|kwartier|quarto|cuarto|slot|zeit\b|tijd\b",
)
YEAR = re.compile(r"year|jahr|jaar|annee|anno|ano|ar|rok|leto|vuosi|nam")
MONTH = re.compile(r"month|monat|maand|mois|mese|mes|mane?a?d|miesiac|mesec|mesic|kuukausi|thang")
DAY = re.compile(r"day|tag|dag|jour|giorno|dia|dzien|dan|den|paiva|ngay")
MINUTE = re.compile(r"min|minutes?|minuto|minuut")
DURATION = _words(r"duration|dauer|duree|duur|duracion|durata|interval length")
TOTAL_ROW = _words(
    r"tota|sum|som\b|somm|gesamt|insgesamt|razem|skupaj|celkem|yhteensa|i alt|tong|subtot|osszes",
    r"average|mean|durchschnitt|gemiddeld|moyenne|media|max|min",
)
COUNTER = _words(
    r"cumul|kumul|acumul|lifetime|counter|meter read|reading|index|\w*stand\b|odometer|lectura",
    r"lettura|leitura|stan licz|stanje|stallning|lukema|chi so|totwh|[12]\.8\.\d|e-? ?total",
)
TODAY = _words(r"today|daily|day\b|heute|tages|vandaag|dag|hoy|diari|oggi|giornal|jour|hom nay")
REGISTER = _words(
    r"[tlfp] ?[1-6]\b|(?<=\.8\.)[1-9]|tarif+ ?\w*|rate ?\d?\b|off[- ]?peak",
    r"peak|shoulder|low\b|high\b|normal|normaal|day\b|night|dal\b",
    r"piek|laag|hoog|dag\b|nacht|tag\b|[hnvm]t\b|h[pc]\b|creuses|pleines|punta|llano|valle|vazio",
    r"ponta|cheia|strefa ?\w*|(?:ph|f)ase ?\w*|cao diem|thap diem|binh thuong",
)
STATUS = _words(
    r"status|statut|stato|estado|qualit|kwalit|calidad",
    r"kvalit|laatu|valid|metodo|flag|estimat|notes?\b",
    r"real ?/|comment|remark|bemerk|trang thai",
)
ESTIMATED = _words(
    r"estim|stimat|geschat|ersatz|substitut|interpol",
    r"szacow|anslaet|beraknad|uppskatt|arvio|uoc tinh",
)
IDENTIFIER = _words(
    r"id\b|nr\b|no\b|number|nummer|numero|serial|code|obis|register$|meter$|channel$|week|version",
    r"interval(?: length)?$|duration|dauer|duree|pas\b|tarif+$|blok$|period\w*$|hour$|hora$|#",
)
PROPER_NAME = _words(
    r"name|naam|nom\b|nombre|nome|adres|address|plant|site|anlage|customer|supplier"
)
ENERGY = _words(r"energ|nang luong|dien nang")
POWER = _words(
    r"power|leistung|vermogen|puissance|poten[czt]|moc\b|effekt|teho|vykon|cong suat", r"p[+-]"
)
UNIT_COLUMN = re.compile(r"\W*(?:unit|uom|eenheid|einheit|unid|enhe[td]|jednost|yksikko|don vi)")
# Only a utility knows the number of the connection.
UTILITY = _words(
    r"ean\b|cups\b|prm\b|pdl\b|mpan|mprn|nmi\b|pod\b",
    r"ppe\b|cpe\b|gsrn|esiid|account number|zahlpunkt",
    r"zaehlpunkt|marktlokation|messlokation|metering ?point|male?punkt|anlaggnings ?id|kayttopaik",
    r"mittauspiste|(?:at|de)\d{11}\w{20}\b|ma khach hang",
)

_UNIT = re.compile(
    r"(?<![^\W\d])(?:(k[ -]?|[mg]?)(?:w|watts?)[ .·-]?(h|hours?|hr)?)(?![^\W\d]| ?/ ?m)"
)
_SPELT_UNIT = re.compile(r"(kilo|mega)watt|watt(?=stund|uur|timm)")


def meaning_of(name: str) -> Meaning | None:
    """None if no word is known, or if the words contradict each other."""
    # Split camelCase too, but only as a second try: it would break up kWh and TotWhOut.
    for text in (fold(name), fold_apart(name)):
        if _OTHER_QUANTITY.search(text) or re.search(r"[%€$£₫°]|\[[av]\]|\([av]\)", text):
            return Meaning.IGNORE
        found = [meaning for meaning, words in _MEANINGS.items() if words.search(text)]
        if _SIDES.issubset(found):
            return Meaning.NET if Meaning.NET in found and "grid" not in text else None
        if found:
            return found[0]
    return None


def route_of(name: str) -> tuple[Meaning, Meaning] | None:
    """The two channels that a flow such as "PV to grid" is part of."""
    if meaning_of(name) is Meaning.IGNORE or not (found := _ROUTE.search(fold_apart(name))):
        return None
    source = _ROUTE_SOURCES.get(found[1], Meaning.GENERATION)
    return source, _ROUTE_SINKS.get(found[2], Meaning.CONSUMPTION)


def names_fuel(name: str) -> bool:
    return _FUEL.search(fold(name)) is not None


def traded_word(name: str) -> str:
    found = _MEANINGS[Meaning.TRADED].search(fold(name))
    return found[0] if found else ""


def names_electricity(name: str) -> bool:
    return _ELECTRICITY.search(fold(name)) is not None


def unit_in(name: str) -> str | None:
    """Wh, kWh, MWh, W, kW or MW, if the text names exactly one."""
    name = re.sub(r"(?<=[a-z]{2})([kK][wW]h?|Wh)$", r" \1", name)
    text = _SPELT_UNIT.sub(lambda found: f"{(found[1] or ' ')[0]}w ", fold(name))
    text = re.sub(r"w (?:stunden?|uur|timm\w+|heures?)", "wh", text)
    units = set()
    for found in _UNIT.finditer(text):
        unit = {"": "", "k": "k", "m": "M", "g": "G"}[found[1][:1]] + ("Wh" if found[2] else "W")
        # A lone "w" is a Polish word and a phase's name, so it must end the text or be bracketed.
        if unit != "W" or re.match(r"\s*($|[\])])", text[found.end() :]):
            units.add(unit)
    return units.pop() if len(units) == 1 and not units & {"GW", "GWh"} else None


def known_words(text: str) -> int:
    folded = fold(text)
    return sum(len(words.findall(folded)) for words in (*_MEANINGS.values(), TIME, UTILITY))
