"""What the scaling study concludes, for a transfer and for a model alike."""

from collections import defaultdict

import numpy as np
from scipy.stats import linregress

from lowthrust_cmp.runner.row import Row

# A measured k within this share of the predicted one agrees with the law.
_AGREEMENT = 0.02
CAPTIONS = {
    "rows": "The factor k. Where it differs from row to row, this is its geometric mean.",
    "orders": "The order of each rule's costate error, fitted against the nodes",
}


def orders_of(errors: list[Row]) -> list[Row]:
    """The order of each rule that has two errors or more, fitted against the nodes."""
    series = defaultdict(list)
    for row in errors:
        series[row["setup"], row["method"], row["rule"]].append(
            [row["nodes"], row["costate_error"]]
        )
    return [
        {
            "setup": setup,
            "method": method,
            "rule": rule,
            "order": -float(linregress(*np.log(points).T).slope),
        }
        for (setup, method, rule), points in series.items()
        if len(points) > 1
    ]


def law_findings(rows: list[Row]) -> list[str]:
    """Whether the measured k is the predicted one, and why not where it is not."""

    def gap(row: Row) -> float:
        return abs(row["measured_k"] / row["predicted_k"] - 1)

    misfits = [row for row in rows if gap(row) > _AGREEMENT]
    worst = max((gap(row) for row in rows if row["converged"]), default=0)
    findings = [
        "The law: k is the direct cost over the indirect one, divided by the scale of the defect. "
        f"It holds within 2 % in {len(rows) - len(misfits)} of our {len(rows)} rows, and the "
        f"worst that converged is off by {100 * worst:.2g} %.",
    ]
    for row in misfits:
        cause = "IPOPT did not converge"
        if row["converged"] and row["error_with_law"] > _AGREEMENT:
            cause = (
                f"no factor fits (the best leaves {100 * row['error_with_law']:.2g} %), so the "
                "mesh is too coarse for this problem or IPOPT found another minimum"
            )
        elif row["converged"]:
            cause = "the multipliers have the costates' shape, so this row counts against the law"
        findings.append(f"{row['method']}, {row['convention']} is off: {cause}.")
    findings.append(
        "Isoscaling and the Jacobian-row normalisations do not remove the factor. They give each "
        "defect its own, which must be divided out: compare error_with_law and error_with_one_k. "
        "IPOPT undoes its own scaling before it reports multipliers."
    )
    return findings
