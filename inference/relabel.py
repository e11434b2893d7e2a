"""Undo label switching: in every draw, classes are numbered by increasing scale."""

import numpy as np

BY_CLASS = ("range_km", "smoothness", "nugget", "degrees_of_freedom", "scale")


def relabel(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Reorder the intensity model's draws, which may have any leading axes."""
    order = draws["scale"].argsort(-1)
    ordered = {
        name: np.take_along_axis(draws[name], order, -1) for name in BY_CLASS if name in draws
    }
    if "class_coefficients" in draws:
        given = draws["class_coefficients"]
        every = np.concatenate([given, np.zeros_like(given[..., :1, :])], -2)
        every = np.take_along_axis(every, order[..., None], -2)
        ordered["class_coefficients"] = (every - every[..., -1:, :])[..., :-1, :]
    if "label" in draws:
        ordered["label"] = np.take_along_axis(order.argsort(-1), draws["label"], -1).astype(
            np.int32
        )
    return draws | ordered
