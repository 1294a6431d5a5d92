"""What one call to `certify` is asked, and what it has found so far."""

from collections.abc import Callable
from dataclasses import dataclass, field

from quadsys.certificate.data import Margin, Tightness, Witness
from quadsys.certificate.model import Model
from quadsys.certificate.region import Region, Vector
from quadsys.certificate.rounding import region_at
from quadsys.sdp.engines import Engines


@dataclass(frozen=True)
class Request:
    center: str | Vector
    objective: str
    gap: float
    engines: Engines
    is_timed: bool = False


@dataclass
class Findings:
    """Kept up to date during the search, so that a time limit loses nothing."""

    margin: Margin | None = None
    region: Region | None = None
    tightness: Tightness | None = None
    witness: Witness | None = None
    model: Model | None = None
    """The model in the region's weight."""
    finish: Callable[[], object] | None = None
    """Makes a region of the best point so far, if the search has to stop."""
    notes: list[str] = field(default_factory=list)

    def keep(self, model: Model, region: Region | None) -> bool:
        if region is not None:
            self.model, self.region, self.finish = model, region, None
        return region is not None

    def offer(self, model: Model, center: Vector) -> None:
        self.finish = lambda: self.keep(model, region_at(model, center))
