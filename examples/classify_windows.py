"""A denoiser, features and any scikit-learn classifier as one Pipeline, cross-validated by patient."""

from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skecg import datasets
from skecg.denoising import WaveletDenoiser
from skecg.features import WaveletFeatures

try:
    records = [datasets.load_mitdb(name, download=False) for name in ("106", "116", "119", "215")]
except FileNotFoundError:
    records = [datasets.simulate_ecg(300, fs=360, ventricular=0.2, random_state=seed) for seed in range(4)]
X, labels, patients = (part[::4] for part in datasets.make_beat_set(records))

model = make_pipeline(WaveletDenoiser(fs=360), WaveletFeatures(fs=360), ExtraTreesClassifier(50, random_state=0))
scores = cross_val_score(model, X, labels == "V", groups=patients, cv=GroupKFold(4), scoring="f1")
print("F1 of ventricular beats, for each patient left out:", scores.round(2))
