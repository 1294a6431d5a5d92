"""The built-in examples, as model files."""

from importlib.resources import files

from quadsys.errors import ModelError
from quadsys.models import families

_FAMILIES = {
    "rotated-lorenz": families.rotated_lorenz,
    "lorenz96": families.lorenz96,
    "kuramoto-sivashinsky": families.kuramoto_sivashinsky,
}
NAMES = (
    "two-state",
    "lorenz",
    "rotated-lorenz",
    "lorenz84",
    "lorenz96",
    "wake",
    "waleffe",
    "kuramoto-sivashinsky",
)


def model_text(name: str, size: int | None = None) -> str:
    if name not in NAMES:
        raise ModelError(f"there is no example {name!r}; choose from {', '.join(NAMES)}")
    if name in _FAMILIES:
        return _FAMILIES[name]() if size is None else _FAMILIES[name](size)
    if size is not None:
        raise ModelError(f"{name} has one size only; {', '.join(_FAMILIES)} take one")
    return files(__name__).joinpath(f"{name}.ode").read_text(encoding="utf-8")
