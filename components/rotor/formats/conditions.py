"""Find the Reynolds and Mach numbers in the text that goes with a polar."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from openmdao_mfego._study.data.text import parse_number

# Digits may be grouped. The group is atomic, so that no part of a number passes for the whole.
_NUMBER = r"(?P<number>(?>(?:[1-9]\d{0,2}(?:[ '’\xa0\u202f]\d{3}\b)+|\.?\d+)(?:[.,]\d+)*\.?(?: ?e ?[-+]?\d+)?))"
_FACTOR = r"(?:mi[lo]\w*|thousands?|[km]\b(?!\s*[=:])|[x×*·]? *10 *(?:\^|\*\*) *\d|[x×*·] *10[³⁴⁵⁶⁷])"
_NAMES = {"reynolds": r"(?:reynolds|re)(?:[ _]*(?:numbers?|no\b\.?|nr\b\.?))?", "mach": r"mach(?: number)?"}
_SCALE = rf"(?:[ ,]*[(\[]?(?:in )?(?P<scale>{_FACTOR})[)\]]?)?"
_NAME_FIRST = {
    name: re.compile(
        rf"(?<![^\W_]){words}{_SCALE}(?P<link> *[=,;:\t]+\s*| +(?:of|is|was) +| *){_NUMBER} *+(?P<factor>{_FACTOR})?+"
        r"(?P<unclear>(?<! )\w|[x×*·^] *\d|(?:[-–/]|to|and|or) *\d)?"
    )
    for name, words in _NAMES.items()
}
# AeroDyn puts a value before its label. XFOIL's "1 1 Reynolds number fixed" is no such line.
_VALUE_FIRST = re.compile(rf"\s*{_NUMBER}[\s,;]+(?:!\s*)?(?:table id\b.*)?\b(?:re|reynolds)\b(?! number\s*(?:fixed|~))")
_MENTION = re.compile(r"reynolds|(?<![^\W_])re(?![^\W\d_]|-)")
# XFLR5 and QBlade name a polar after its conditions, with the Reynolds number in millions.
_POLAR_NAME = re.compile(r"\bt1_re(\d+\.\d+)_m(\d\.\d+)")
# XFOIL's polars of type 2 and 3, whose header holds no true Reynolds number.
_VARYING = re.compile(r"(reynolds|mach) number\s*~")
# Anything less counts in millions, or is no Reynolds number.
_LEAST_REYNOLDS = 100
_LABELLED, _ASSIGNED, _IN_PROSE = range(3)


class Conditions(NamedTuple):
    """The keywords `reynolds` and `mach` that a text states, and by keyword a line that could not be read."""

    stated: dict[str, float]
    unclear: dict[str, str]


def read_conditions(lines: list[str]) -> Conditions:
    """Return what the lines state. A line that holds nothing else outranks a title, which may be out of date."""
    texts = [line[:1000].replace('"', "").lower().strip(" \t,;") for line in lines]
    texts = [_POLAR_NAME.sub(r"re \1 million mach \2 ", text) for text in texts if text]
    # CCBlade's layout: a title, then the two numbers on lines of their own.
    if len(texts) >= 2 and all(re.fullmatch(_NUMBER, text) for text in texts[-2:]):
        texts[-2:] = f"re = {texts[-2]}", f"mach = {texts[-1]}"
    in_millions = any("numalf" in text for text in texts)
    varying = {name: text for text in texts for name in _VARYING.findall(text)}
    stated, unclear = {}, dict(varying)
    for name in _NAMES.keys() - varying.keys():
        found = [(rank, value, text) for text in texts for rank, value in _statements(name, text, in_millions)]
        # Zero stands for an inviscid polar, or for a number that is not known.
        found = [each for each in found if name == "mach" or each[1] != 0] or found
        best = [each for each in found if each[0] == min(rank for rank, *_ in found)]
        values = {value for _, value, _ in best}
        if len(values) > 1 or None in values:
            unclear[name] = best[-1][2]
        elif values:
            stated[name] = values.pop() or 0.0
        elif name == "reynolds":
            for text in texts:
                if _MENTION.search(text) and re.search(r"\d", text) and "number fixed" not in text:
                    unclear[name] = text
    if stated.get("reynolds") == 0:
        del stated["reynolds"]
    return Conditions(stated, unclear)


def states_conditions(lines: list[str]) -> bool:
    """Whether the lines state a Reynolds or a Mach number, as those above a further table do."""
    texts = [line[:1000].replace('"', "").lower() for line in lines]
    return any(True for text in texts for name in _NAMES for _ in _statements(name, text, False))


def _statements(name: str, text: str, in_millions: bool) -> Iterator[tuple[int, float | None]]:
    """Yield the rank and the value of each statement on a line. The value is None where it is unclear."""
    if name == "reynolds" and (match := _VALUE_FIRST.match(text)):
        yield _LABELLED, _value(name, match["number"], "million" if in_millions or "million" in text else None)
        return
    for match in _NAME_FIRST[name].finditer(text):
        alone = not text[: match.start()].strip("#!% ") and not text[match.end() :].strip(" .,;")
        rank = _LABELLED if alone or "ncrit" in text else _ASSIGNED if match["link"].strip(" ofiswa") else _IN_PROSE
        value = None if match["unclear"] else _value(name, match["number"], match["factor"] or match["scale"])
        yield rank, None if name == "mach" and rank == _IN_PROSE and (value or 0) >= 1 else value


def _value(name: str, number: str, factor: str | None) -> float | None:
    plain = re.sub(" ?e ?", "e", number).rstrip(".")
    mark, other = (",", ".") if "," in plain else (".", ",")
    # 200,000 and 200.000 are both large Reynolds numbers, but 1.000 e 6 has a decimal point.
    groups_digits = name == "reynolds" and "e" not in plain and not factor
    try:
        value = parse_number(plain, decimal=other if groups_digits else mark)
    except ValueError:
        return None
    if name == "mach":
        return value
    if factor and not (factor.startswith("mi") and value >= _LEAST_REYNOLDS):
        power = factor[-1].translate(str.maketrans("³⁴⁵⁶⁷", "34567"))
        value = float(f"{value * 10 ** (int(power) if power.isdigit() else 6 if factor[0] == 'm' else 3):.12g}")
    return value if value == 0 or value >= _LEAST_REYNOLDS else None
