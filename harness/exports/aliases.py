"""Which column is which. A new program's layout needs only its names in `ALIASES`."""

import re
from collections.abc import Mapping, Sequence

from andi_elm.errors import InputError
from harness.files.text import printable, quoted

AXES = ("x", "y", "z")
_NUMBERED = "{0} {0}s {0}id {0}idx {0}index {0}number {0}no {0}nr {0}n"
# Without case, spaces, punctuation or units. A later group of names serves only if no earlier does.
ALIASES: dict[str, list[str]] = {
    "track": [
        " ".join(map(_NUMBERED.format, ("track", "traj", "trajectory", "particle"))),
        "parent",
    ],
    "frame": [_NUMBERED.format("frame"), "timeindex timepoint"],
    "time": ["t time positiont timestamp"],
    **{a: [f"{a} position{a} pos{a} {a}position {a}pos {a}coord {a}coordinate"] for a in AXES},
}
_UNIT = re.compile(r"[(\[].*|[ _/](um|µm|μm|nm|mm|px|pix|pixels?|microns?|s|sec|seconds|ms|min)$")

Named = Mapping[str, str]  # a role, and the column that the user chose for it


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().lower()[:200]))


def candidates(header: Sequence[str], role: str, named: Named) -> list[int]:
    if role in named:
        exact = [i for i, name in enumerate(header) if name.strip() == named[role].strip()]
        wanted = named[role].strip().casefold()
        return exact or [i for i, name in enumerate(header) if name.strip().casefold() == wanted]
    taken = {name.strip().casefold() for name in named.values()}
    plain = ["" if name.strip().casefold() in taken else _plain(name) for name in header]
    groups = (
        [i for i, name in enumerate(plain) if name in group.split()] for group in ALIASES[role]
    )
    return next(filter(None, groups), [])


def recognised(header: Sequence[str], named: Named) -> int:
    return sum(bool(candidates(header, role, named)) for role in ALIASES)


def choose_columns(header: Sequence[str], named: Named, source: str) -> dict[str, list[int]]:
    """By role. Several indices are columns of the very same name, whose values must agree."""
    if unknown := set(named) - set(ALIASES):
        raise InputError(f"{', '.join(sorted(unknown))}: the columns are {', '.join(ALIASES)}")
    found = {role: candidates(header, role, named) for role in ALIASES}
    uses_time = "frame" not in named and ("time" in named or (found["time"] and not found["frame"]))
    del found["frame" if uses_time else "time"]
    for role, indices in found.items():
        names = list(dict.fromkeys(header[index].strip() for index in indices))
        if len(names) > 1:
            problem = f"{' and '.join(map(quoted, names[:5]))} could each be {role}"
        elif not names and role in named:
            problem = f"no column is called {quoted(named[role])}"
        elif not names and (role not in ("y", "z") or (role == "y" and found["z"])):
            problem = f"no {role} column was recognised"
        else:
            continue
        listing = ", ".join(printable(name.strip()[:40]) for name in header[:80] if name.strip())
        option = f"--{role}-column NAME" + " or --time-column NAME" * (role == "frame")
        raise InputError(f"{source}: {problem}. Choose one with {option}. Columns found: {listing}")
    return {role: indices for role, indices in found.items() if indices}
