"""Results as xarray Datasets, saved as netCDF or CSV and opened again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from analytic.errors import InputError, LimitError
from analytic.model.model import Model
from photosym.files.atomic import DATASET_SUFFIXES, PathLike, destination, replacing
from photosym.files.text import marked_encoding
from photosym.version import FORMAT_VERSION, __version__

MAX_RESULT_BYTES = 4_000_000_000
_BY_LOAD, _WHOLE = ("phi", "final_loads"), ("replicate", "count", "final_loads")
_PARTS = ("leading_real", "leading_imaginary")
_TEXT = ("regime", "status", "reason")
# From 3.1 pandas reads every digit by default, and has dropped the option.
_EXACT_FLOATS = (
    {}
    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    else {"float_precision": "round_trip"}
)
_ROWS = 50_000  # written at a time


def provenance(kind: str, model: Model) -> dict[str, str | float]:
    """The attributes that say what a Dataset is, and how to compute it again."""
    return {
        "kind": kind,
        "settings": json.dumps(model.full_settings),
        "format_version": FORMAT_VERSION,
        "photosym_version": __version__,
    }


def save_dataset(dataset: xr.Dataset, path: PathLike) -> None:
    """Write by the file's ending. In CSV, the first cell of a last column holds the attributes."""
    is_csv = destination(path, DATASET_SUFFIXES).suffix.lower() == ".csv"
    if is_csv and not _is_whole(dataset):
        raise InputError(
            "This is only part of a sweep or time course: it lacks totals, loads or its settings. "
            "Save the whole of it, or use .to_dataframe().to_csv(...)."
        )
    with replacing(path) as temporary:
        if not is_csv:
            _sparse_reasons(dataset).to_netcdf(temporary, engine="scipy")
            return
        if _has_leading(dataset):  # a column for each part
            parts = {x: dataset["leading"].isel(part=i, drop=True) for i, x in enumerate(_PARTS)}
            dataset = dataset.drop_dims("part").assign(parts)
        described = {
            "attrs": dataset.attrs,
            "dims": list(dataset["total"].dims),
            "fixed": [name for name, x in dataset.coords.items() if not x.dims],
            "spans": {name: x.dims for name, x in dataset.items()},
            "units": {name: x.attrs.get("units", "") for name, x in dataset.variables.items()},
        }
        table = _table(dataset)
        table["metadata"] = ""
        table.loc[0, "metadata"] = json.dumps(described, default=int)
        table.to_csv(temporary, index=False, chunksize=_ROWS)


def _has_leading(dataset: xr.Dataset) -> bool:
    return "leading" in dataset.data_vars and "part" in dataset["leading"].dims


def _is_whole(dataset: xr.Dataset) -> bool:
    """Whether a Dataset could be opened again as what it is: any points, but each of them whole."""
    if "total" not in getattr(dataset, "data_vars", ()) or "kind" not in dataset.attrs:
        return False
    has_loads = all("load" in dataset[x].dims for x in _BY_LOAD if x in dataset.data_vars)
    return has_loads and dataset["total"].size > 0


def _sparse_reasons(dataset: xr.Dataset) -> xr.Dataset:
    """NetCDF pads every string to the longest, so reasons are kept only for the failed points."""
    if "reason" not in dataset:
        return dataset
    reasons = dataset["reason"].to_numpy().ravel()
    failed = {int(i): reasons[i] for i in np.flatnonzero(reasons != "")}
    return dataset.drop_vars("reason").assign_attrs(reasons=json.dumps(failed))


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    dims = dataset["total"].dims
    by_load = next((x for x in _BY_LOAD if x in dataset.data_vars), None)
    table = dataset.drop_dims("load") if by_load else dataset
    if dims:
        frame = table.to_dataframe(dim_order=list(dims)).reset_index()
    else:  # one point
        frame = pd.DataFrame({x: [table[x].item()] for x in (*table.coords, *table.data_vars)})
    if not by_load:
        return frame.astype({"mode": "Int64"} if "mode" in frame else {})
    names = [f"{by_load}_{load}" for load in dataset["load"].to_numpy()]
    hosts = dataset[by_load].transpose(..., "load").to_numpy().reshape(-1, len(names))
    every = len(frame) // len(hosts)  # final loads stand in the last row of each replicate
    columns = pd.DataFrame(hosts, frame.index[every - 1 :: every], names)
    return frame.join(columns if every == 1 else columns.astype("Int64"))


def open_result(path: PathLike) -> xr.Dataset:
    """Open a sweep, a time course or finite cultures that photosym saved as CSV or netCDF.

    Returns
    -------
    xarray.Dataset
        With units, and the model's settings as JSON in the attribute ``settings``.
    """
    source = Path(path).expanduser()
    try:
        if source.stat().st_size > MAX_RESULT_BYTES:
            raise LimitError(
                f"{source} is larger than the limit of {MAX_RESULT_BYTES // 10**9} GB."
            )
        with source.open("rb") as file:
            head = file.read(100_000)
        dataset = (
            _from_netcdf(source) if head[:3] in (b"CDF", b"\x89HD") else _from_csv(source, head)
        )
        version = int(dataset.attrs["format_version"])
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror or error}. Check the name."
        ) from None
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise InputError(
            f"{source} is not a whole sweep or time course as photosym saves them "
            f"({type(error).__name__}: {error}). Open other tables with pandas or xarray."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format {version}, from a later photosym. Upgrade to open it."
        )
    return dataset


def _from_netcdf(source: Path) -> xr.Dataset:
    dataset = xr.load_dataset(source, decode_times=False, decode_timedelta=False)
    if "reasons" in dataset.attrs:
        reasons = np.full(dataset["status"].shape, "", object)
        for index, reason in json.loads(dataset.attrs.pop("reasons")).items():
            reasons.flat[int(index)] = reason
        dataset["reason"] = dataset["status"].dims, reasons
    return dataset


def _from_csv(source: Path, head: bytes) -> xr.Dataset:
    """Also reads the file after a spreadsheet has saved it with other delimiters, or sorted it."""
    encoding = marked_encoding(head) or "utf-8-sig"
    header = head.decode(encoding, errors="replace").splitlines()[0]
    delimiter = max(",;\t", key=header.count)
    table = pd.read_csv(
        source,
        sep=delimiter,
        encoding=encoding,
        encoding_errors="replace",
        dtype=dict.fromkeys(_TEXT, object),
        skipinitialspace=True,
        low_memory=False,
        **_EXACT_FLOATS,
    ).dropna(how="all")
    described = json.loads(table.pop("metadata").dropna().iloc[0])
    for name, column in table.items():
        if name in _TEXT:
            table[name] = column.fillna("")
        elif name == "stable" and not pd.api.types.is_numeric_dtype(column):
            table[name] = (column.astype(str).str.lower() == "true").astype(float)
        elif not pd.api.types.is_numeric_dtype(column) and delimiter != ",":
            table[name] = column.str.replace(",", ".").astype(float)
        else:
            table[name] = column.astype(float)
    dims = described["dims"]
    axes = {name: table[name].unique() for name in dims}
    shape = tuple(map(len, axes.values()))
    indices = [pd.Index(x).get_indexer(table[name]) for name, x in axes.items()]
    places = np.ravel_multi_index(indices, shape) if dims else np.zeros(len(table))
    if len(np.unique(places)) != len(table) or len(table) != np.prod(shape):
        raise InputError(
            f"{source} has lost or repeated some rows of its grid. Open it with pandas."
        )
    table = table.iloc[np.argsort(places)].drop(columns=dims)
    fixed = {name: table.pop(name).iloc[0] for name in described.get("fixed", [])}
    dataset = xr.Dataset(coords=axes | fixed, attrs=described["attrs"])
    is_sweep, is_finite = (described["attrs"]["kind"] == x for x in ("sweep", "finite cultures"))
    for name in (x for x in _BY_LOAD if x in described["units"] and not is_sweep):
        hosts = table.filter(regex=rf"^{name}_\d+$")
        hosts = hosts[sorted(hosts.columns, key=lambda x: int(x.rpartition("_")[2]))]
        table = table.drop(columns=hosts.columns)
        dataset = dataset.assign_coords(load=[int(x.rpartition("_")[2]) for x in hosts.columns])
        dataset[name] = (*dims, "load"), hosts.to_numpy().reshape(*shape, -1)
    for name, column in table.items():
        dataset[name] = dims, column.to_numpy(object if name in _TEXT else float).reshape(shape)
    for name, spanned in described.get("spans", {}).items():
        if repeated := [x for x in dims if x not in spanned]:
            dataset[name] = dataset[name].max(repeated)  # every row that has it agrees
    for name in (x for x in _WHOLE if x in dataset.variables and is_finite):
        dataset[name] = dataset[name].astype(int)
    for name, unit in described["units"].items():
        if unit and name in dataset.variables:
            dataset[name].attrs["units"] = unit
    if is_sweep and set(_PARTS) <= set(dataset.data_vars):
        leading = xr.concat([dataset[x] for x in _PARTS], "part").transpose(..., "part")
        dataset = dataset.drop_vars(_PARTS).assign(leading=leading, stable=dataset["stable"] > 0)
    return dataset
