import math
import os

import pytest

from jaxbound.runtime import cores


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b/c", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000", "d/cpu.max": "1 2"}, 2),
        ("0::/a:b", {"a:b/cpu.max": "50000 100000"}, 0.5),
        ("4:cpu,cpuacct:/docker/1f\n3:cpuset:/", version_1("cpu,cpuacct", 300000), 3),
        ("4:cpu:/job\n0::/", version_1("cpu", -1) | version_1("cpu/job", 100000), 1),
        ("4:cpu:/", version_1("cpu", -1), math.inf),
        ("nonsense", {"cpu.max": "100000 0"}, math.inf),
        (None, version_1("cpu", 200000), 2),
        (None, {}, math.inf),
    ],
)
def test_the_cpu_quota(tmp_path, groups, files, quota):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups + "\n"} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores._cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "count"), [(0.1, 1), (2.5, 3), (64, 8), (math.inf, 8)])
def test_cores_follow_the_quota_and_the_affinity(monkeypatch, quota, count):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "_cpu_quota", lambda: quota)
    assert cores.cores() == count
