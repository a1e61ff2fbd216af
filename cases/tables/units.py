"""Units of measure that a file states, in a heading's brackets or in a row under the header."""

import math
import re
from typing import NamedTuple

PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}  # to mega
TONNES = {"kg": 1e-3, "g": 1e-6, "lb": 4.5359237e-4, "lbs": 4.5359237e-4}
SMALL_MONEY = r"(?P<small>ct|c|cents?|p|øre|öre|¢)"
MONEY = (
    r"(?P<many>k|m|mio)?(?:" + SMALL_MONEY + r"|[$€£¥]|[a-z]{1,2}\$|[a-z]{3}|euro|money|currency)"
)
PATTERNS = {
    "co2": r"(?P<mass>t|tonnes?|kg|g|lbs?)(?:co[2₂]e?)?(?:/|per)(?P<prefix>[kmgt]?)wh",
    "ramp": r"(?P<prefix>[kmgt]?)w(?:/|per)(?:h|hr|hour|(?P<minute>min|minute))",
    "decay": r"(?:(?P<percent>%)|1|p\.?u\.?)(?:/|per)h(?:r|our)?",
    "other": r"(?:%|1|p\.?u\.?)(?:/|per)(?:min|minute|d|day|week|month|year)",
    "power": r"(?P<prefix>[kmgt]?)(?:w|va)(?:el|e)?",
    "energy": r"(?P<prefix>[kmgt]?)wh",
    "price": MONEY + r"(?:/|per)(?P<prefix>[kmgt]?)w(?:hr?|/h)?",
    "slope": MONEY + r"(?:/|per)(?P<prefix>[kmgt]?)w(?:\^?[2²]/?h?|h\^?[2²]|h/[kmgt]?w)",
    "hourly": MONEY + r"(?:/|per)h(?:r|our)?",
}
PLAIN = {
    "%": ("fraction", 0.01),
    "percent": ("fraction", 0.01),
    **dict.fromkeys(["pu", "p.u.", "p.u", "perunit"], ("fraction", 1.0)),
    **dict.fromkeys(["°", "deg", "degrees"], ("angle", 1.0)),
    "rad": ("angle", 180 / math.pi),
    **dict.fromkeys(["ohm", "ohms", "ω"], ("impedance", 1.0)),
    **dict.fromkeys(["h", "hours"], ("time", 1.0)),
    **dict.fromkeys(["$", "€", "£"], ("money", 1.0)),
    **dict.fromkeys(["kv", "km", "min"], ("other", 1.0)),
}
# What our columns measure, by their names' ends, and our own unit of each.
KINDS = {
    "power": "mw limit",
    "energy": "energy_mwh initial_mwh",
    "money": "start_cost stop_cost",
    "time": "hours",
    "hourly": "cost_c value_c no_load_cost",
    "price": "cost_a value_a price cost",
    "slope": "cost_b value_b",
    "ramp": "mw_per_hour",
    "co2": "co2_per_mwh",
    "fraction": "reactance availability efficiency loss_factor share",
    "decay": "self_discharge",
    "angle": "degrees",
}
OURS = {
    "power": "MW",
    "energy": "MWh",
    "ramp": "MW per hour",
    "price": "money per MWh",
    "slope": "money per MW²h",
    "hourly": "money per hour",
    "money": "money",
    "time": "hours",
    "fraction": "per unit or %",
    "decay": "per unit or % per hour",
    "angle": "degrees",
    "co2": "tonnes per MWh",
}
BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")


class Unit(NamedTuple):
    """A unit of measure.

    Attributes:
        text: As the file writes it.
        kind: What it measures, such as "power", or blank if that is unknown.
        factor: How many of our own unit of that kind it is.
    """

    text: str
    kind: str = ""
    factor: float = 1.0

    def measures(self, kind: str) -> bool:
        """Whether it suits a column of this `kind`. A decay in plain per cent is by the hour."""
        return self.kind == kind or (self.kind, kind) == ("fraction", "decay")


def parse_unit(text: str) -> Unit:
    """The unit that `text` names, in brackets or not."""
    plain = re.sub(r"[\s()\[\]*·]", "", text.casefold())
    if plain in PLAIN:
        return Unit(text, *PLAIN[plain])
    for kind, pattern in PATTERNS.items():
        if found := re.fullmatch(pattern, plain):
            parts = found.groupdict()
            size = PREFIXES[parts.get("prefix", "m")]
            money = {"k": 1e3, None: 1.0}.get(parts.get("many"), 1e6) / (
                100 if parts.get("small") or parts.get("percent") else 1
            )
            power = {"price": -1, "co2": -1, "slope": -2, "hourly": 0}.get(kind, 1)
            other = 60 if parts.get("minute") else TONNES.get(parts.get("mass", ""), 1.0)
            return Unit(text, kind, money * other * size**power)
    return Unit(text)


def unit_in(heading: str) -> Unit | None:
    """The unit in a `heading`'s brackets, if it has one that is known."""
    return next((u for u in map(parse_unit, BRACKETS.findall(heading)) if u.kind), None)


def without_unit(heading: str) -> str:
    """`heading` up to its unit or its time zone, if brackets hold one."""
    for found in BRACKETS.finditer(heading):
        if parse_unit(found[1]).kind or re.fullmatch(
            r"(?i)utc|gmt|local|[a-z]{1,3}t(/[a-z]{1,3}t)?", found[1]
        ):
            return heading[: found.start()]
    return heading


def kind_of(column: str) -> str:
    """What one of our own `column`s measures, or blank."""
    name = column.split("|")[0]
    ends = ((kind, end) for kind, names in KINDS.items() for end in names.split())
    return next((kind for kind, end in ends if name == end or name.endswith(f"_{end}")), "")


def is_row_of_units(cells: list[str]) -> bool:
    """Whether `cells` hold only units, with a stand-in such as "-" or "text" where there is none."""
    words = [cell for cell in cells if not re.fullmatch(r"[\W_]*", cell) or cell in ("%", "°")]
    known = [cell for cell in words if parse_unit(cell).kind]
    no_data = not any(re.match(r"[-+(]?[.,]?\d", cell) for cell in words)
    # A lone letter is more likely a name.
    return not words or (no_data and any(len(cell) > 1 or cell == "%" for cell in known))
