"""The paper's Experiments 1 and 2, with log-likelihoods from an independent program (SE ≤ 4e-4)."""

from pathlib import Path

import numpy as np

import coalframe as cf

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
THETAS, ALPHAS = np.linspace(0.025, 0.2, 8), np.linspace(1.1125, 1.9, 8)

_THETA_1 = [-21.9337, -20.97806, -20.58867, -20.42613, -20.38411, -20.41556, -20.49556, -20.60891]
_ALPHA_1 = [-20.54366, -20.40749, -20.35761, -20.38841, -20.49217, -20.66019, -20.88435, -21.1573]
_THETA_2 = [-27.30896, -25.38129, -24.57276, -24.20441, -24.06402, -24.05793, -24.13573, -24.26824]
_ALPHA_2 = [-24.01406, -24.09004, -24.34753, -24.78314, -25.38009, -26.11734, -26.97406, -27.9309]

EXPERIMENTS = {
    1: (
        cf.read(EXAMPLES / "experiment1.tsv"),
        cf.Model("beta:alpha=1.5", "flip:theta=0.1"),
        {"theta": (THETAS, _THETA_1), "alpha": (ALPHAS, _ALPHA_1)},
    ),
    2: (
        cf.read(EXAMPLES / "experiment2.tsv"),
        cf.Model("beta:alpha=1.2", "flip:theta=0.15"),
        {"theta": (THETAS, _THETA_2), "alpha": (ALPHAS, _ALPHA_2)},
    ),
}
