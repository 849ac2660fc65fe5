import shutil

import numpy as np
import pytest

from shm_update import Job
from shm_update.models import build_structure
from shm_update.studies.portable_job import PortableJob
from shm_update.updating.inputs import nominal_frequencies


def test_an_opensees_model_travels_with_what_it_imports_and_reads(tmp_path):
    pytest.importorskip("openseespy")
    home = tmp_path / "home"
    files = {
        "model/frame.py": "from parts.spring import add\ndef build(factors):\n"
        "    add(factors['k'] * float(open('../data/k.txt').read()))\n",
        "model/parts/spring.py": "from pathlib import Path\nimport openseespy.opensees as ops\n"
        "def add(k):\n    ops.model('basic', '-ndm', 1, '-ndf', 1)\n"
        "    mass = float((Path(__file__).parent / 'in' / 'm.txt').read_text())\n"
        "    mass *= float(open('scale%d.txt' % 1).read())\n"
        "    ops.node(0, 0.0); ops.node(1, 0.0); ops.fix(0, 1); ops.mass(1, mass)\n"
        "    ops.uniaxialMaterial('Elastic', 1, k)\n"
        "    ops.element('zeroLength', 1, 0, 1, '-mat', 1, '-dir', 1)\n",
        "model/parts/in/m.txt": "2",
        "model/scale1.txt": "2",
        "model/unrelated.txt": "stays at home",
        "data/k.txt": "400",
    }
    for name, text in files.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    job = Job.parse({"structure": {"model": home / "model/frame.py", "factors": ["k"]}})
    portable = PortableJob.of(job, [home / "model/scale1.txt"])
    assert set(files) - set(portable.files) == {"model/unrelated.txt"}
    shutil.rmtree(home)
    with portable.opened() as moved:
        structure = build_structure(moved.structure)
        assert nominal_frequencies(structure) == pytest.approx([10 / (2 * np.pi)])
        structure.close()
    assert not moved.structure.model.exists()
