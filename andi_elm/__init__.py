"""Extreme learning machines for anomalous diffusion: arrays in, arrays out."""

from typing import TYPE_CHECKING

from andi_elm.lazy import lazy_exports

if TYPE_CHECKING:
    from andi_elm.errors import InputError
    from andi_elm.model_file import load, save
    from andi_elm.paper.solver import Elm
    from andi_elm.plus.solver import ElmPlus

__version__ = "0.1.0"
__all__ = ["Elm", "ElmPlus", "InputError", "load", "save"]
__getattr__ = lazy_exports(
    __name__,
    Elm="paper.solver",
    ElmPlus="plus.solver",
    InputError="errors",
    load="model_file",
    save="model_file",
)
