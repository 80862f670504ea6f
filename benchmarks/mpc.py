"""Energy and string stability of `mpc`: the figures of docs/mpc.md.

python benchmarks/mpc.py [loss] [noise] [waves] [cycles]
"""

import sys

import cosim

STEADY = {"duration_s": 600, "warmup_s": 200}


def table(runs, rows, columns, figure, statistic):
    assert (runs["status"] == "ok").all()
    assert not runs["violated"].any()
    print(runs.pivot_table(figure, rows, columns, aggfunc=statistic).round(2).to_string(), "\n")


def loss():
    """Followers' wheel energy, % of a lone car: the worst of 5 seeds."""
    losses = [0, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1]
    for burst in (None, 5, 10, 20):
        possible = [x for x in losses if burst is None or 0 < x <= burst / (burst + 1)]
        scenario = cosim.load("platoon", STEADY | {"network.burst_length": burst})
        runs = cosim.sweep(scenario, {"network.loss": possible}, seeds=5)
        table(runs.assign(burst=burst or 0), "burst", "network.loss", "wheel_energy_pct", "max")


def noise():
    """The same with radar noise of 0.3 m and 0.3 m/s."""
    scenario = cosim.load(
        "platoon", STEADY | {"radar.gap_noise_m": 0.3, "radar.speed_noise_mps": 0.3}
    )
    runs = cosim.sweep(scenario, {"network.loss": [0, 0.3, 0.7, 1]}, seeds=3)
    table(runs.assign(noise=0.3), "noise", "network.loss", "wheel_energy_pct", "max")


def waves():
    """The tail's speed amplification: 50 cars behind a sine of 1 m/s, the last 200 s of 400."""
    scenario = cosim.load(
        "platoon",
        {"platoon.size": 50, "leader.profile": "sine", "duration_s": 400, "warmup_s": 200},
    )
    grid = {"network.loss": [0, 0.3, 1], "leader.frequency_hz": [0.02, 0.05, 0.1, 0.2, 0.3, 0.5]}
    table(cosim.sweep(scenario, grid), *grid, "speed_amplification", "max")


def cycles():
    """The hungriest follower's wheel energy over the leader's, and the most distance lost."""
    for cycle in ("hwfet", "udds", "wltc3b"):
        for share in (0, 0.3, 1):
            scenario = cosim.load("platoon", {"leader.cycle": cycle, "network.loss": share})
            vehicles = cosim.run(scenario).vehicles
            energy_kj, distance_m = vehicles["wheel_energy_kj"], vehicles["distance_m"]
            print(
                f"{cycle}, loss {share}: {100 * energy_kj[1:].max() / energy_kj[0]:.1f} %, "
                f"{distance_m[0] - distance_m.min():.1f} m"
            )


if __name__ == "__main__":
    for part in (loss, noise, waves, cycles):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(part.__doc__)
            part()
