"""The paper's three data sets, read from a data folder."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = dict[str, NDArray[Any]]
ARCENE, DRY_BEAN, COMPAS = "arcene", "dry_bean", "compas"


class DataUnavailable(Exception):
    """A real data set cannot be had. The message says what to do."""


def load(name: str, data_dir: Path | str | None = None) -> Values:
    folder = Path(data_dir or os.environ["PAPEX_DATA_DIR"]) / name
    if name == ARCENE:
        return {
            "features": np.loadtxt(folder / "arcene_train.data"),
            "labels": np.loadtxt(folder / "arcene_train.labels"),
        }
    if name == DRY_BEAN:
        cells = np.loadtxt(
            folder / "Dry_Bean_Dataset.arff", str, comments=["%", "@"], delimiter=","
        )
        labels = np.unique(cells[:, -1], return_inverse=True)[1]
        return {"features": cells[:, :-1].astype(float), "labels": labels}
    with open(folder / "compas-scores-two-years.csv", newline="") as file:
        header, *rows = csv.reader(file)
    columns = zip(header, np.char.lower(np.array(rows)).T, strict=True)
    return {name: cells.astype(float) if cells[0].isdigit() else cells for name, cells in columns}
