"""Numbers as people and spreadsheets spell them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from shm_update.records.labels import is_unit

MISSING = (
    *("nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "nat", "<na>"),
    *("na", "n/a", "n.a.", "null", "none", "missing", "-", "--", "---", "–", "—", "?"),
    *("inf", "-inf", "+inf", "infinity", "-infinity", "+infinity", "∞", "-∞"),
    *("#n/a", "#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "#nv"),
)
_DIGITS = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)(?:[ed]([-+]?\d+))?(-?) ?(.*)", re.I | re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"\d*(\{mark}\d*)?|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*(\{mark}\d*)?"
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> tuple[dict[str, float], str]:
    """The value of `text` under each decimal mark that fits it, and the unit typed after it."""
    text = unicodedata.normalize("NFKC", text).strip().lstrip("'")
    text = text.replace("−", "-").replace("–", "-").replace("’", "'")
    if text[:1] + text[-1:] == "()":
        text = f"-{text[1:-1]}"
    match = _DIGITS.fullmatch(text)
    if not match or (match[1] and match[4]) or (match[5] and not is_unit(match[5])):
        return {}, ""
    sign = match[1] or match[4]  # A minus may follow the number.
    digits = match[2].strip()
    exponent = match[3] or "0"
    values = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(digits):
            plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
            values[mark] = float(f"{sign}{plain}e{exponent}")
    if match[3] and len(values) == 2 and (marks := set(digits) & set(values)):
        values = {mark: values[mark] for mark in marks}  # A mantissa has no thousands.
    return values, match[5]


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    votes: list[str] = []
    for cell in cells:
        by_mark, _ = readings(cell)
        if len(by_mark) == 1:
            votes.extend(by_mark)
    return max(".,", key=votes.count) if votes else None
