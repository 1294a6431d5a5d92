import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import issparse


def write_v73(group, name, value):
    """As MATLAB lays out an array, a sparse matrix, a struct (a dict) or a cell array."""
    kind = "double"
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, member in value.items():
            write_v73(item, field, member)
    elif issparse(value):
        item = group.create_group(name)
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            item["ir"], item["data"] = value.indices.astype(np.uint64), value.data
    elif np.asarray(value).dtype == object:
        refs = group.file.require_group("#refs#")
        links = [[write_v73(refs, str(len(refs)), cell).ref] for cell in value]
        item, kind = group.create_dataset(name, data=links, dtype=h5py.ref_dtype), "cell"
    else:
        item = group.create_dataset(name, data=np.atleast_2d(value).T)
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            write_v73(file, name, array)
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
