from skspacetime import SSAForecaster, SSATransformer

CASES = [
    SSATransformer(),
    SSATransformer(24, 3, output="groups", groups=[[0], [1, 2]], solver="lanczos"),
    SSATransformer(n_components="gaussian", output="residual", fill_gaps=True),
    SSAForecaster(),
    SSAForecaster(24, 3, "vector", horizon=3),
    SSAForecaster(24, joint=True),
]
