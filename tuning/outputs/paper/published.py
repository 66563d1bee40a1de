"""The figures of Hernández-Ocaña et al. (2019), as printed, for P01, P02 and P03.

Acta Universitaria 29, e2335, doi:10.15174/au.2019.2335. They are text, because the number of
digits says how closely they can be matched.
"""

from decimal import Decimal

RUNS = 30
SHORT_CITATION = "Hernández-Ocaña et al. (2019)"
CITATION = (
    "B. Hernández-Ocaña, J. Hernández-Torruco, O. Chávez-Bosquez, J. Canul-Reich and "
    "L. G. Montané-Jiménez (2019). Bacterial foraging optimization algorithm with mutation to "
    "solve constrained problems. Acta Universitaria 29, e2335. doi:10.15174/au.2019.2335"
)

BFOAM_DS, MBFOA, NO_MUTATION = "BFOAM-DS", "MBFOA", "no mutation"

# table: {(algorithm, measure): values}
TABLES = {
    2: {
        (MBFOA, "best"): ("0.012671", "6060.46", "2.386"),
        (MBFOA, "mean"): ("0.012759", "6074.625", "2.404"),
        (MBFOA, "std"): ("1.36E-04", "1.56E+01", "1.6E-02"),
        (BFOAM_DS, "best"): ("0.012665233", "6059.701609", "2.380952906"),
        (BFOAM_DS, "mean"): ("0.012681938", "6173.535938", "2.380957824"),
        (BFOAM_DS, "std"): ("5.08E-05", "2.01E+02", "1.19E-05"),
    },
    3: {
        (BFOAM_DS, "feasible_rate"): ("100%", "100%", "100%"),
        (BFOAM_DS, "success_rate"): ("96.66%", "63.33%", "100%"),
        (BFOAM_DS, "success_performance"): ("4860", "13977", "10120"),  # in full, from the text
    },
    4: {
        (NO_MUTATION, "swims"): ("735", "324", "241"),
        (NO_MUTATION, "swim_rate"): ("5.40%", "2.38%", "1.77%"),
        (BFOAM_DS, "swims"): ("2166", "1998", "1899"),
        (BFOAM_DS, "swim_rate"): ("15.92%", "14.69%", "13.96%"),
    },
}
TITLES = {
    2: "Statistical results of MBFOA (48,000 evaluations) and BFOAM-DS (15,000)",
    3: "Performance of BFOAM-DS",
    4: "Successful swims, with and without mutation",
}
NOTES = {
    2: (
        "Two published bests lie below the true optimum. With pi = 3.1416 the vessel's optimum is "
        "6059.701609, the published value; with the printed 1.1047 for 1.10471 the beam's is "
        "2.38095287, just under it. The text's column has the true constants."
    ),
    3: "The paper cuts its rates off after two decimals: 96.66% is 29 runs of 30.",
    4: (
        "The authors' 17 generations make 13,600 swims, and the text's 18 make 14,400. Their code "
        "reports the last run alone, so their column has the range of one run."
    ),
}


def as_number(printed: str) -> float:
    return float(Decimal(printed.removesuffix("%")) / (100 if printed.endswith("%") else 1))
