import numpy as np
import pytest
from scipy.io import savemat


@pytest.fixture
def save(tmp_path):
    def save_file(name, content, **options):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            savemat(path, content)
        elif isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            np.savetxt(path, content, **{"fmt": "%.4f", "comments": ""} | options)
        return path

    return save_file
