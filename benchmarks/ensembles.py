"""20,000 model years, beside XRO, pyCRO and dense NumPy."""

import sys
import tempfile
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

import enso_recon
from benchmarks import peers
from benchmarks.measure import best_time, duration, process, table, verdict
from enso_recon.machine import usable_cores

YEARS, SHORT_RUN = 20_000, 200


def ours(model: str, members: int, threads: int) -> float:
    """Seconds, spin-up included, once the code is compiled and the modes are derived."""
    return best_time(
        lambda: enso_recon.simulate(model, YEARS // members, members=members, threads=threads), 9
    )


def ratios() -> Iterator[tuple[str, ...]]:
    def row(work: str, time: float, peer: str, peer_time: float, target: int) -> tuple[str, ...]:
        ratio = peer_time / time
        against = f"{peer}, {duration(peer_time)}"
        return (
            work,
            str(cores),
            duration(time),
            against,
            f"{ratio:,.0f}× faster",
            f"{target:,}×",
            verdict(ratio >= target),
        )

    # XRO and pyCRO cannot use a second core, so each ratio is also given for one.
    for cores in sorted({usable_cores(), 1}, reverse=True):
        with threadpool_limits(cores):
            runs = {
                "XRO": peers.xro_run(YEARS // 200, 200),
                "pyCRO": peers.cro_run(YEARS // 200, 200),
            }
            time, peer = min((best_time(run, 3), name) for name, run in runs.items())
            recharge, delayed = ours("recharge", 200, cores), ours("delayed", 200, cores)
            yield row("Recharge, 200 members", recharge, peer, time, 50)
            cost = delayed / recharge
            yield (
                "Delayed, 200 members",
                str(cores),
                duration(delayed),
                "our recharge",
                f"{cost:.1f}× its cost",
                "at most 10×",
                verdict(cost <= 10),
            )
            dense = best_time(lambda: peers.dense_euler(YEARS // 500, 500), 2)
            yield row("Full model, 200 members", ours("full", 200, cores), "NumPy Euler", dense, 30)
    scaled = best_time(peers.xro_run(SHORT_RUN, 1), 2) * YEARS / SHORT_RUN
    yield row("Recharge, one trajectory", ours("recharge", 1, 1), "XRO (scaled)", scaled, 1000)


def start_up() -> Iterator[tuple[str, ...]]:
    for model in ("recharge", "delayed", "full"):
        with tempfile.TemporaryDirectory() as cache:
            call = (sys.executable, "-c", f"import enso_recon; enso_recon.simulate({model!r}, 1)")
            cold, warm = (
                process(*call, repeats=n, env={"NUMBA_CACHE_DIR": cache})[0] for n in (1, 3)
            )
        yield model, duration(cold - warm), duration(warm)


def main() -> None:
    table(("20,000 years", "Cores", "Ours", "Against", "Ratio", "Target", ""), ratios())
    table(("Model", "Compiling, once", "Start-up of each process"), start_up())
