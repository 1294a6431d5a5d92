"""Refusing work that will not fit in memory, before it starts."""

from pathlib import Path

# Below this, asking the system costs more than it can save.
_NEGLIGIBLE = 50e6


def require_memory(needed: float, work: str, advice: str = "") -> None:
    if needed > _NEGLIGIBLE and needed > (free := available_memory()):
        raise MemoryError(
            f"{work} needs about {needed / 1e9:.3g} GB of memory, but {free / 1e9:.3g} GB "
            f"is available{'; ' if advice else ''}{advice}"
        )


def available_memory() -> float:
    """Bytes that this process can still take, within its container's and its own limits."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(cap - used.vms)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
        except (OSError, ValueError):
            continue
    return float(max(0, min(limits)))
