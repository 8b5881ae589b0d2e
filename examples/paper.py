"""Run §5.1, §5.2 and §5.3 of Calafiore (2015), and set the results beside the paper's.

    python examples/paper.py                      on the demo's synthetic data
    python examples/paper.py prices.csv           on your own daily or weekly prices

Your file must reach back 250 weeks before the first year, and to the end of the last.
"""

import argparse
import sys
from datetime import date
from pathlib import Path

import pandas as pd

from flows import run_backtest, run_sweep
from lpm_model import LpmError
from storage.demo import prepare
from storage.market import Market
from storage.readers import read_file
from storage.workspace import Workspace

POLICIES = ["open_loop", "affine"]
IN_SAMPLE = {1: (0.0656, 0.0431), 2: (0.0070, 0.0034)}
# Table 2: LPM₁ and then the mean gain, each for open loop, affine and 1/n.
TABLE_2 = {
    2009: ((0.4166, 0.4162, 0.8248), (1.1074, 1.1065, 1.0928)),
    2010: ((0.2324, 0.2316, 0.4536), (1.1496, 1.1489, 1.1608)),
    2011: ((0.2575, 0.2718, 0.4883), (1.1552, 1.1456, 1.1576)),
}
CAVEATS = """\
What can be compared: the order of the policies, the share by which the affine policy cuts the in-sample
LPM, and the ratios to 1/n. What cannot: any level. The paper's data is private, its Table 1 gives no
correlations, and the moments there are of weekly size though labelled monthly. The LPM values of its Table 2
are too large to be equation (1) at the mean gains beside them. It gives no out-of-sample LPM for §5.1."""


def table(headers: list[str], rows: list[list]) -> None:
    print(pd.DataFrame(rows, columns=headers).to_string(index=False), end="\n\n")


def in_sample(mandate: dict, workspace: Path, monthly: dict, day: date) -> None:
    grid = {"dates": day, "targets": 1.08, "orders": [1, 2], "policies": POLICIES}
    result = run_sweep(mandate, workspace, scenarios=monthly, sweep=grid)
    rows = []
    for order, pair in ((1, result.rows[:2]), (2, result.rows[2:])):
        for source, (open_loop, affine) in (
            ("The paper, in-sample", IN_SAMPLE[order]),
            ("Here, in-sample", [row.in_sample.lpm(order).value for row in pair]),
            ("Here, out-of-sample", [row.fresh.lpm(order).value for row in pair]),
        ):
            change = f"{affine / open_loop - 1:+.0%}" if open_loop > 1e-9 else ""
            rows.append([f"LPM{order}", source, f"{open_loop:.5f}", f"{affine:.5f}", change])
    print(f"\n§5.1: γ = 1.08, 100 paths of monthly returns, as of {day}")
    table(["", "", "Open loop", "Affine", "Change"], rows)
    print(f"Figures 3 to 6: {result.files.report}")


def frontier(mandate: dict, workspace: Path, monthly: dict, day: date) -> None:
    grid = {"dates": day, "targets": "1.0..1.2/0.02", "orders": [1, 2], "policies": "affine"}
    result = run_sweep(mandate, workspace, scenarios=monthly, sweep=grid)
    rows = [
        [
            f"{pair[0].target:.2f}",
            *(f"{score.lpm(row.order).value:.5f}" for row in pair for score in (row.in_sample, row.fresh)),
        ]
        for pair in zip(result.rows[::2], result.rows[1::2], strict=True)
    ]
    print("\n§5.2: the affine frontier")
    table(["γ", "LPM1 in-sample", "LPM1 out-of-sample", "LPM2 in-sample", "LPM2 out-of-sample"], rows)
    seconds = sum(row.certificate.seconds for row in result.rows if row.order == 1)
    print(f"The 11 LPM1 solves took {seconds:.1f} s in all. The paper's took 225 s, on its own hardware.")
    print(f"Figures 9 and 10: {result.files.report}")


def shrinking_horizon(mandate: dict, workspace: Path, years: list[int]) -> None:
    result = run_backtest(
        mandate,
        workspace,
        target=1.1,
        scenarios={"frequency": "weekly", "lookback": 250, "paths": 300},
        backtest={"starts": [date(year, 1, 1) for year in years], "policies": POLICIES, "draws": 200},
    )
    rows = []
    for position, run in enumerate(result.runs):
        theirs = ["", ""]
        if run.start.year in TABLE_2:
            lpms, gains = TABLE_2[run.start.year]
            theirs = [f"{lpms[position % 3] / lpms[2]:.2f}", f"{gains[position % 3]:.3f}"]
        ratio = result.lpm_ratio(run)
        ours = [f"{run.lpm.value:.4f} ±{run.lpm.error:.4f}", "" if ratio is None else f"{ratio:.2f}"]
        rows.append(
            [
                run.start.year,
                run.policy,
                *ours,
                theirs[0],
                f"{run.mean_gain.value:.3f}",
                theirs[1],
                f"{run.realised_gain:.3f}",
            ]
        )
    print("\n§5.3: shrinking horizons, γ = 1.1, 250 weeks, N_in = 300, N_out = 200")
    table(["Year", "Policy", "LPM1", "÷ 1/n", "Paper", "Mean gain", "Paper", "Realised"], rows)
    print(f"Figures 11 to 13: {result.files.report}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--years", nargs="+", type=int, default=list(TABLE_2), help="§5.1 uses the last")
    parser.add_argument("--workspace", default="workspace/paper")
    arguments = parser.parse_args()

    workspace, assets = Workspace.locate(arguments.workspace), None
    if arguments.file is None:
        workspace, _ = prepare(workspace)
        print("The data is SYNTHETIC, with the moments of the paper's Table 1.")
    else:
        reading = read_file(arguments.file)
        with workspace.held("ingest"):
            workspace.leave_demo()
            report = Market(workspace.market).ingest([reading], replace=True)
        print("\n".join(report.lines()))
        assets = report.assets
    market, day = Market(workspace.market), date(max(arguments.years), 1, 1)
    assets = list(assets or (span.name for span in market.assets()))
    mandate = {"name": "paper", "assets": assets, "target": 1.08}
    months = max(12, market.snapshot(assets).available(day, "monthly"))
    monthly = {"frequency": "monthly", "lookback": months, "paths": 100}

    in_sample(mandate, workspace.root, monthly, day)
    frontier(mandate, workspace.root, monthly, day)
    shrinking_horizon(mandate, workspace.root, arguments.years)
    print(f"\n{CAVEATS}")


if __name__ == "__main__":
    try:
        main()
    except LpmError as error:
        sys.exit(f"Error: {error}")
