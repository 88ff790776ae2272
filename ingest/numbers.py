"""Parse numbers as loggers and people write them."""

import math
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress

from mastwatch.compute.model.settings import parse_bearing

_NOTHING = frozenset(
    ("", "nan", "na", "n/a", "#n/a", "null", "none", "nil", "missing", "no record", "unknown", "unavailable")
)
_NO_DIRECTION = ("calm", "vrb", "var", "variable")
PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(inf|infinity|nan)", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{group} ']\d{{3}})+(\{mark}\d*)?") for mark, group in (".,", ",.")}


def to_number(
    value: object, *, decimal: str = ".", markers: Collection[str] = (), compass: bool = False
) -> float | None:
    """Return the number in `value`, or None if it says that there is none. Anything else raises `ValueError`.

    `markers` are further words for "none", in lower case. With `compass`, a point such as NNE is its bearing.
    """
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{str(value)[:40]!r} is not a number")
    text = unicodedata.normalize("NFKC", str(value)).strip().strip("\"'").strip().lower().replace("−", "-")
    if text in _NOTHING or text in markers or not text.strip("-–—/*?"):
        return None
    if compass and (text in _NO_DIRECTION or text.replace("-", " ").replace(" ", "").isalpha()):
        with suppress(ValueError):
            return None if text in _NO_DIRECTION else parse_bearing(text)
    if text.endswith("-") or text[0] + text[-1] == "()":
        text = "-" + text.strip("()").removesuffix("-")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d+\-{decimal}]", "", text)
    if not PLAIN_NUMBER.fullmatch(text := text.replace(decimal, ".")):
        raise ValueError(f"{str(value)[:40]!r} is not a number")
    number = float(text)
    return number if math.isfinite(number) else None
