"""Each heuristic, as the edits that take it out of the source: a file, its text, and the text instead."""

U = "inference/uncertainty/"
HEURISTICS = {
    "inference": {
        "fresh 0": [(U + "_conformal.py", "small_sample_share(fit)):", "0):")],
        "fresh 1": [(U + "_conformal.py", "_FRESH = 0.5", "_FRESH = 1.0")],
        "rounding": [
            (
                U + "_conformal.py",
                "return rounded(total, 1 / numbers_per_parameter(fit, fit.edf))",
                "return total",
            ),
            (U + "_jackknife.py", "share * 0.5 /", "share * 0 /"),
        ],
    }
}
