"""The parameters, the terms, and a user's changes to them."""


def _rebuilt(settings: dict[str, float | str]) -> object:
    """Models pickled by version 0.1.0 look for this name here."""
    from analytic.model.model import Model

    return Model(**settings)
