"""The 15-minute sample of DLR's Urban Traffic dataset v1.2.0 (German Aerospace Center), a junction in Braunschweig.

The sample states no licence, so it is fetched when needed, inside DLR's own package `tasi`.
"""

import io
import tempfile
import zipfile
from pathlib import Path

from controller.feeds.readers.wheels import Wheel

TASI = Wheel(
    "tasi==0.15.4", "tasi-0.15.4-py3-none-any.whl", "5caa9a84ad212a635ce082514f3496a22e717dbecbb7b93c84aec10ce0422a51"
)
_SAMPLE = "tasi/dataset/data/DLR-Urban-Traffic-dataset_v1-2-0.zip"
_MOTOR = ("motorbike", "car", "van", "truck")
# How the two files write their values. The cameras' vehicle lengths average 3.3 m, too short to use.
FORMS = {
    "crs": "EPSG:32632",
    "position": "centre",
    "columns": {"x": "center_easting", "y": "center_northing", "speed": "velocity_magnitude", "heading": "yaw"},
    "units": {"heading": "math"},
}


def fetch_sample(folder: Path) -> tuple[Path, Path]:
    """The motor vehicles' trajectories and the signal states, as CSV files in `folder`."""
    reports, signals = folder / "braunschweig-vehicles.csv", folder / "braunschweig-signals.csv"
    if reports.is_file() and signals.is_file():
        return reports, signals
    import pandas as pd

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name)
        sample = zipfile.ZipFile(io.BytesIO(TASI.open(folder).read(_SAMPLE)))
        members = {Path(member).parent.name: member for member in sample.namelist() if member.endswith(".csv")}
        tracks = pd.read_csv(sample.open(members["trajectories"]))
        kinds = tracks.filter(like="classifications_").groupby(tracks["id"]).mean().idxmax(axis=1)
        motor = tracks[tracks["id"].isin(kinds.index[kinds.str.endswith(_MOTOR)])]
        columns = ["timestamp", "id", "center_easting", "center_northing", "velocity_magnitude", "yaw"]
        motor[columns].to_csv(scratch / reports.name, index=False)
        (scratch / signals.name).write_bytes(sample.read(members["traffic_lights"]))
        for path in (reports, signals):
            (scratch / path.name).replace(path)
    return reports, signals
