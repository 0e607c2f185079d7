"""Units of length and time, as programs write them."""

import re

PIXEL = "pixel"
MICROMETRES = {"nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
# A micro sign that was saved in another encoding arrives as Âµ, or as a replacement mark.
_LENGTHS = {
    "µm": r"(u|â?µ|μ|\ufffd|\?|\\u00b5)m|micro(ns?|met(er|re)s?)",
    "nm": r"nm|nanomet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "cm": r"cm",
    "m": r"m|met(er|re)s?",
    PIXEL: r"px|pix|pixels?",
}
_SECONDS = {
    r"(u|µ|μ)s(ec)?|microseconds?": 1e-6,
    r"ms(ec)?|milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_IN_BRACKETS = re.compile(r"(?P<stem>.*?)[(\[](?P<unit>[^)\]]*).*", re.S)
_AS_LAST_WORD = re.compile(r"(?P<stem>.+?)(?:[ _]in)?[ _/.]+(?P<unit>[^ _/.]+)\.?", re.S)


def length_unit(text: str) -> str:
    """Its usual spelling, or nothing if it is no unit of length."""
    text = text.strip(" ()[]").lower()
    return next((unit for unit, spellings in _LENGTHS.items() if re.fullmatch(spellings, text)), "")


def seconds_in(text: str) -> float | None:
    text = text.strip(" ()[]").lower()
    return next((size for names, size in _SECONDS.items() if re.fullmatch(names, text)), None)


def split_unit(name: str) -> tuple[str, str]:
    """A column's name and its unit, from such as `x (µm)` or `time_ms`."""
    name = name.strip()[:200]
    if found := _IN_BRACKETS.fullmatch(name):
        return found["stem"], found["unit"]
    found = _AS_LAST_WORD.fullmatch(name)
    if found and (length_unit(found["unit"]) or seconds_in(found["unit"])):
        return found["stem"], found["unit"]
    return name, ""
