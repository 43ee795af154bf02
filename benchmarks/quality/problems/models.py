"""scikit-learn models to tune over mixed spaces, on its bundled data sets.

Each loss is measured on one fixed validation split, so it is deterministic. The training sets and
the models are small, so that an evaluation takes tens of milliseconds.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sklearn import datasets, metrics, preprocessing
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

Point = dict[str, Any]

SCALERS = {
    "none": preprocessing.FunctionTransformer,
    "standard": preprocessing.StandardScaler,
    "min-max": preprocessing.MinMaxScaler,
    "unit-rows": preprocessing.Normalizer,
}


class Range(NamedTuple):
    low: float
    high: float
    log: bool = False
    integer: bool = False


class Task(NamedTuple):
    loss_name: str
    loss: Callable[[Point], float]
    space: dict[str, Range | list[str]]
    """A list holds the options of a choice."""


@cache
def _split(load: Callable[..., Any], training_rows: int) -> list[np.ndarray]:
    return train_test_split(*load(return_X_y=True), train_size=training_rows, random_state=0)


def _fit(model: Any, x: np.ndarray, y: np.ndarray) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the iterations are capped on purpose
        return model.fit(x, y)


def _svm(point: Point) -> float:
    train_x, test_x, train_y, test_y = _split(datasets.load_digits, 200)
    options = dict(point)
    scaler, pca = SCALERS[options.pop("scaler")](), PCA(options.pop("components"), random_state=0)
    model = _fit(make_pipeline(scaler, pca, SVC(**options, max_iter=2000)), train_x / 16, train_y)
    return 100 * float(np.mean(model.predict(test_x / 16) != test_y))


def _boosting(point: Point) -> float:
    train_x, test_x, train_y, test_y = _split(datasets.load_diabetes, 220)
    model = _fit(GradientBoostingRegressor(**point, random_state=0), train_x, train_y)
    return float(metrics.root_mean_squared_error(test_y, model.predict(test_x)))


def _perceptron(point: Point) -> float:
    train_x, test_x, train_y, test_y = _split(datasets.load_breast_cancer, 280)
    options = dict(point)
    scaler, layers = SCALERS[options.pop("scaler")](), [options.pop("width")] * options.pop("depth")
    network = MLPClassifier(layers, **options, max_iter=10, random_state=0)
    model = _fit(make_pipeline(scaler, network), train_x, train_y)
    return float(metrics.log_loss(test_y, model.predict_proba(test_x)))


TASKS = {
    "svm-digits": Task(
        "errors, %",
        _svm,
        {
            "scaler": [*SCALERS],
            "components": Range(2, 40, integer=True),
            "kernel": ["rbf", "poly", "sigmoid"],
            "C": Range(1e-2, 1e3, log=True),
            "gamma": Range(1e-4, 1e1, log=True),
            "degree": Range(2, 5, integer=True),
            "coef0": Range(-1.0, 1.0),
        },
    ),
    "boosting-diabetes": Task(
        "root mean squared error",
        _boosting,
        {
            "loss": ["squared_error", "absolute_error", "huber"],
            "learning_rate": Range(1e-3, 1.0, log=True),
            "n_estimators": Range(5, 30, integer=True),
            "max_depth": Range(1, 4, integer=True),
            "min_samples_leaf": Range(1, 50, integer=True),
            "max_features": Range(1, 10, integer=True),
            "subsample": Range(0.2, 1.0),
        },
    ),
    "mlp-cancer": Task(
        "log loss",
        _perceptron,
        {
            "scaler": ["standard", "min-max", "unit-rows"],
            "activation": ["relu", "tanh", "logistic"],
            "solver": ["adam", "sgd"],
            "width": Range(2, 64, integer=True),
            "depth": Range(1, 3, integer=True),
            "batch_size": Range(40, 140, integer=True),
            "learning_rate_init": Range(1e-4, 0.3, log=True),
            "alpha": Range(1e-6, 1e1, log=True),
        },
    ),
}
