"""What programs call their columns. A new program's table needs only an entry in `PROGRAMS`.

Names are regular expressions, matched without case, spaces, punctuation or units. Of several for
one role, a later one serves only if no earlier does.
"""

from dataclasses import dataclass, field

AXES = ("x", "y", "z")
_NUMBERED = "(s|id|idx|index|number|num|no|nr|n)?"
# Imaris's name for the track. Others mean the mother cell, and have the track's id beside it.
PARENT, OWN_ID = "parent", f"id|(label|cell|object){_NUMBERED}"

COMMON_NAMES: dict[str, list[str]] = {
    "track": [f"(track|traj|trajectory|particle){_NUMBERED}", PARENT],
    "frame": [f"frame{_NUMBERED}", "timeindex|timepoint"],
    "time": ["t|time|positiont|timestamp", "elapsed(time)?|timeelapsed|datetime"],
    **{
        a: [
            f"{a}|pos(ition)?{a}|{a}pos(ition)?|{a}coord(inate)?",
            f"(centroid|center|centre){a}|{a}(centroid|center|centre)",
        ]
        for a in AXES
    },
}
# Where one of these differs between rows, the rows are from different movies.
MOVIE_NAMES = (
    "((image)?metadata|source)?(movie|video|file|filepath|image|stack|recording|acquisition|run"
    "|source|fov|fieldofview|field|well|site|scene|series|plate"
    f"|dataset|experiment|exp|condition|treatment|sample|replicate)(name|{_NUMBERED})|groupnumber"
)
# These may be parts of one movie, so they count only where an id repeats between them.
SUBSET_NAMES = f"(cell|group|position|channel|cid|date|day|batch|strain)(name|{_NUMBERED})"


@dataclass(frozen=True)
class Program:
    name: str
    signature: list[str]  # a table with all of these columns is this program's
    names: dict[str, list[str]] = field(default_factory=dict)  # in place of the common ones
    invented: str = ""  # the column that marks points which the tracker made up
    unit_column: str = ""  # the one whose cells give the unit of length
    time_unit: float | None = None  # in seconds, unless the header says otherwise


PROGRAMS = [
    Program(
        "Imaris",
        ["positionx", "unit"],
        {"time": [*COMMON_NAMES["time"], "birth"]},
        unit_column="unit",
    ),
    Program(
        "btrack", ["id", "t", "parent", "root"], {"track": ["id"], "frame": ["t"]}, invented="dummy"
    ),
    Program(
        "CellProfiler",
        ["imagenumber", r".*trackobjectslabel\d*"],
        {
            "track": [r".*trackobjectslabel\d*"],
            "frame": ["imagenumber"],
            **{a: [f".*locationcenter{a}", f".*areashapecenter{a}"] for a in AXES},
        },
    ),
    Program(
        "DoM",
        ["trackid", "particleid", "framenumber"],
        {"track": ["trackid"], "frame": ["framenumber"]},
    ),
    Program("Icy", ["track", "t", "virtual"], {"frame": ["t"]}, invented="virtual"),
    Program("Manual Tracking", ["trackno?", "sliceno?"], {"frame": ["frame", "sliceno?"]}),
    Program("MINFLUX", ["tid", "tim"], {"track": ["tid"], "time": ["tim"]}, time_unit=1.0),
    Program("MTrackJ", ["tid", "pid"], {"track": ["tid"]}),
    Program("PALMTracer", ["track", "plane", "centroidx"], {"frame": ["plane"]}),
]
OTHER_PROGRAM = Program("", [])
# PALMTracer's, in a small table above the header.
PIXEL_SIZE_NAME, FRAME_TIME_NAME = "pixelsize", "frameduration"
