import h5py
import numpy as np
import pytest
from scipy.io import savemat


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(array).T).attrs["MATLAB_class"] = (
                np.bytes_("double")
            )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=["npz", "mat", "v73"])
def saved(request, tmp_path):
    def save(**arrays):
        path = tmp_path / ("model.npz" if request.param == "npz" else "model.mat")
        {"npz": lambda p, a: np.savez_compressed(p, **a), "mat": savemat, "v73": save_v73}[
            request.param
        ](path, arrays)
        return path

    return save
