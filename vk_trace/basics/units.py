"""Amounts as people write them: 64MiB, 64 mib, 1.5 GB, 67_108_864."""

import math
import re
from decimal import Decimal

from vk_trace.basics.reading import MOST_DIGITS
from vk_trace.basics.text import quoted

TOO_MANY_DIGITS = f"a number is too long: the limit is {MOST_DIGITS} digits"

_PREFIXES = "kmgt"
_AMOUNT = re.compile(r"\+?(?P<number>\d+(_\d+)*(\.\d+)?(e[-+]?\d{1,2})?|\.\d+)\s*(?P<unit>[a-z]*)")


def parse_amount(written: object, *, is_bytes: bool) -> float:
    """A number, or text with a unit where it is a size. Raises ValueError with the cause."""
    if isinstance(written, int | float) and not isinstance(written, bool):
        if isinstance(written, int) and abs(written) >= 10**MOST_DIGITS:
            raise ValueError(TOO_MANY_DIGITS)
        if not math.isfinite(written) or written < 0:
            raise ValueError(f"{written} is not a number from 0 up")
        return written
    text = str(written).strip()
    if "," in text:
        raise ValueError(f"the comma in {quoted(text)} is ambiguous; write 1.5 or 1500")
    match = _AMOUNT.fullmatch(text.lower())
    if not match:
        example = "64MiB, 1.5 GB or 4096" if is_bytes else "10 or 0.5"
        raise ValueError(f"{quoted(text)} is not an amount such as {example}")
    if len(match["number"]) > MOST_DIGITS:
        raise ValueError(TOO_MANY_DIGITS)
    if match["unit"] and not is_bytes:
        raise ValueError(f"{quoted(text)} has a unit, but this is a count")
    amount = Decimal(match["number"]) * _multiplier(match["unit"])
    return int(amount) if amount == int(amount) else float(amount)


def _multiplier(unit: str) -> int:
    if unit in ("", "b", "byte", "bytes"):
        return 1
    power = _PREFIXES.find(unit[0]) + 1
    if power and unit[1:] in ("b", "ib"):
        return int((1000 if unit[1:] == "b" else 1024) ** power)
    if power and len(unit) == 1:
        raise ValueError(f"{unit.upper()} is ambiguous; write {unit.upper()}B or {unit.upper()}iB")
    raise ValueError(f"{quoted(unit)} is not a unit; use B, kB, MB, GB, TB, KiB, MiB, GiB or TiB")
