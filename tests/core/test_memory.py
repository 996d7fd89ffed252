"""The memory limit, read from cgroup files laid out as each system has them."""

import pytest

from dyngen._core import memory, system

MACHINE = system.physical_memory()
V1 = "memory.limit_in_bytes"

SYSTEMS = {
    "no cgroups": (None, {}, MACHINE),
    "no limit": ("0::/a\n", {"a/memory.max": "max\n"}, MACHINE),
    "container": ("0::/\n", {"memory.max": "700\n"}, 700),
    "container that shows the host's path": ("4:memory:/docker/f3\n", {f"memory/{V1}": "600"}, 600),
    "systemd": (
        "0::/user.slice/run-1.scope\n",
        {"user.slice/run-1.scope/memory.max": "500", "other.slice/memory.max": "1"},
        500,
    ),
    "Slurm": (
        "0::/slurm/job_7/step_0/task_0\n",
        {"slurm/job_7/memory.max": "400", "slurm/job_7/step_0/memory.max": "900"},
        400,
    ),
    "Slurm, version 1": (
        "5:cpu,cpuacct:/other\n4:hugetlb,memory:/slurm/job_7/step_0\n0::/\n",
        {f"memory/slurm/job_7/{V1}": "300", f"memory/other/{V1}": "1", f"memory/{V1}": str(2**63)},
        300,
    ),
    "unreadable memberships": ("nonsense\n", {"memory.max": "200"}, 200),
}


@pytest.mark.parametrize(("memberships", "files", "limit"), SYSTEMS.values(), ids=SYSTEMS)
def test_the_least_limit_over_the_process_holds(tmp_path, monkeypatch, memberships, files, limit):
    monkeypatch.setattr(system, "MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(system, "CGROUPS", tmp_path)
    if memberships is not None:
        system.MEMBERSHIPS.write_text(memberships)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.memory_limit() == limit
