"""A small table as a palaeomagnetist might keep it."""

import numpy as np
import pandas as pd

import geosphreg as gsr

COLUMNS = {
    "response": "decinc:dec,inc",
    "spherical": "latlon:lat,lon",
    "euclidean": ["age", "rock"],
}
FLAGS = ["--response", "decinc:dec,inc", "--spherical", "latlon:lat,lon", "--euclidean", "age,rock"]


def sites():
    sample = gsr.datasets.simulate(40, 3, 3, 1)
    columns = dict(zip(("dec", "inc"), gsr.geometry.to_decinc(sample.y), strict=True))
    columns |= dict(zip(("lat", "lon"), gsr.geometry.to_latlon(sample.xs), strict=True))
    columns |= {
        "age": 1500 + 100 * sample.xe[:, 0],
        "rock": np.resize(["basalt", "grès", "tuff"], 40),
    }
    return pd.DataFrame(columns).round(2)
