"""Leave-one-out recognition on the two stand-in sets, and the Martin distance of a published pair."""

import numpy as np

from benchmarks.measure import data_folder, record
from dtzoo.recognition import Recognizer, distances
from dtzoo.recognition.methods import Basis, MethodName

METHODS: list[tuple[MethodName, Basis]] = [
    ("hybrid", "pca"),
    ("spectrum", "pca"),
    ("martin", "pca"),
    ("martin", "ica"),
    ("subspace_angle", "pca"),
    ("subspace_angle", "ica"),
    ("geodesic", "pca"),
    ("geodesic", "ica"),
    ("langevin", "pca"),
    ("mean_frame", "pca"),
]


def main() -> None:
    folder = data_folder() / "recognition"
    pair = np.load(folder / "martin_pair.npz")
    martin = distances([pair["first"], pair["second"]], "martin", n_states=5, horizon=20)[0, 1]
    print(f"Squared Martin distance: {martin**2:.5f}")
    sets = {name: np.load(folder / f"{name}.npz") for name in ("same_view", "shifted")}
    rows = []
    for method, basis in METHODS:
        recognizer = Recognizer(method, basis=basis)
        rates = {
            name: recognizer.fit(one["clips"], one["labels"]).leave_one_out().accuracy
            for name, one in sets.items()
        }
        rows.append({"method": method, "basis": basis, **rates})
    record("recognition", rows)


if __name__ == "__main__":
    main()
