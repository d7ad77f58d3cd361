"""`save`."""

import json
from typing import TYPE_CHECKING, cast

from analytic.errors import InputError
from analytic.model.model import Model
from photosym.api.result import Json, Result
from photosym.files.atomic import PathLike, destination, write_text
from photosym.files.models import save_model
from photosym.version import FORMAT_VERSION, __version__

if TYPE_CHECKING:
    import xarray as xr


def as_json(data: Json, indent: int | None = None) -> str:
    """Strict JSON: no NaN and no Infinity."""
    return json.dumps(data, allow_nan=False, indent=indent)


def stamp(model: Model | None) -> dict[str, Json]:
    """What a saved result needs so that it can be computed again."""
    versions = {"format_version": FORMAT_VERSION, "photosym_version": __version__}
    return versions | ({} if model is None else {"settings": model.full_settings})


def save(value: "Model | Result | xr.Dataset", path: PathLike) -> None:
    """Write a file atomically, in the format that its ending names.

    Parameters
    ----------
    value : Model, sweep or result
        A model goes to ``.toml`` or ``.json``; a sweep or time course to ``.csv`` or ``.nc``; any
        result to ``.json``.
    """
    if isinstance(value, Model):
        save_model(value, path)
    elif hasattr(value, "data_vars") or (
        hasattr(value, "to_dataset") and not str(path).endswith(".json")
    ):
        from photosym.files.datasets import save_dataset

        as_dataset = getattr(value, "to_dataset", None) if isinstance(value, Result) else None
        save_dataset(as_dataset() if as_dataset else cast("xr.Dataset", value), path)
    elif isinstance(value, Result):
        data = stamp(getattr(value, "model", None)) | value.to_dict()
        write_text(destination(path, [".json"]), as_json(data) + "\n")
    else:
        raise InputError(
            f"Cannot save a {type(value).__name__}. Give a model, a sweep or a result."
        )
