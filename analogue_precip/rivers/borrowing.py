"""Give a basin with no flows the parameters of gauged ones that are near, and of like size."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from analogue_precip.coordinates.places import LocalPlane
from analogue_precip.models.runoff import Runoff
from analogue_precip.rivers.catchments import Catchments

_DONORS = 3
_KM_PER_LOG_AREA = 50  # a basin e times as large is as unlike as one this far away


def choose_donors(catchments: Catchments, plane: LocalPlane, gauged: NDArray) -> list[NDArray]:
    """For each basin, the positions of the likest gauged basins other than itself."""
    places = np.column_stack(
        [plane.to_km(catchments.lon, catchments.lat), _KM_PER_LOG_AREA * np.log(catchments.area)]
    )
    likest = np.argsort(cdist(places, places), axis=1)
    return [row[gauged[row] & (row != at)][:_DONORS] for at, row in enumerate(likest)]


def lend(
    runoff: Runoff, parameters: dict[str, NDArray], donors: list[NDArray], area: NDArray
) -> dict[str, NDArray]:
    """Parameters by sample and basin, the samples taking each basin's donors in turn.

    A set is lent whole, since its parameters make up for each other.
    """
    lent = {}
    for name, values in parameters.items():
        donor = np.column_stack([np.resize(own, len(values)) for own in donors])
        scale = (area / area[donor]) ** runoff.area_powers.get(name, 0)
        support = runoff.priors[name].support
        bounds = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
        lent[name] = np.clip(scale * np.take_along_axis(values, donor, axis=1), *bounds)
    return lent
