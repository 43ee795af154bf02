"""Tune a scikit-learn pipeline over log scales, an integer and choices. JAX cannot trace it."""

from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, Normalizer, StandardScaler
from sklearn.svm import SVC

import jaxmeta as jm

features, labels = load_wine(return_X_y=True)
train, test, train_labels, test_labels = train_test_split(features, labels, random_state=0)

space = {
    "scaler": jm.Choice([MinMaxScaler(), Normalizer(), StandardScaler()]),
    "components": jm.Box(1, 13, integer=True),
    "kernel": jm.Choice(["rbf", "poly", "sigmoid"]),
    "C": jm.Box(1e-2, 1e3, log=True),
    "gamma": jm.Box(1e-4, 1e1, log=True),
}


def model(scaler, components, **settings):
    return make_pipeline(scaler, PCA(components), SVC(**settings))


def accuracy(settings):
    return cross_val_score(model(**settings), train, train_labels, cv=3).mean()


best = jm.maximize(jm.host(accuracy), space, key=0, max_evals=60)
print(best)

scores = {}
for name, classifier in {"default": SVC(), "tuned": model(**best.x)}.items():
    scores[name] = classifier.fit(train, train_labels).score(test, test_labels)
    print(f"{name:>7}: {scores[name]:.0%} right on held-out wines")
