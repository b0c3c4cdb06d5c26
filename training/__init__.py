"""Rebuilds the shipped models, whose cards are in docs/results/models.md.

Install the ``training`` extra, set ``SKECG_DATA``, and run ``python -m training.<name>`` from the repository's root, in
this order. Those that train a U-Net resume from ``training/checkpoints/``; empty that folder to start afresh. A rebuilt
model is not the shipped one bit for bit. Its SNR gain may differ by 0.4 dB, its F1 for beats in heavy noise by over a
point, and the spread of a wave's boundary by up to 2 ms. Rare rhythms can differ much more: the sensitivity to
ventricular fibrillation by 6 points, and a rebuilt detector may miss enough rounded complexes to break up a ventricular
tachycardia. So run the tests on real data, and the benchmarks, before shipping one.

==========  ===================================================  ===================
Name        Writes                                               Minutes on one core
==========  ===================================================  ===================
scout       A first, quick detector, among the checkpoints       8
extraction  Model-labelled beats and real noise, likewise        3
detector    ``detector.npz``                                     115
referee     ``referee.npz``                                      1
pilot       ``pilot.npz``                                        32
refiner     ``refiner.npz``                                      130
combiner    ``combiner.npz``                                     12
delineator  ``delineator.npz``                                   160
sequences   Sequences of beats, among the checkpoints            12
classifier  ``classifier0.npz`` and the other members            9
quality     ``quality.npz``                                      8
strips      ``rhythm.npz``                                       4
==========  ===================================================  ===================

Some patients of each database are set aside for validation; ``sources`` names them. Each network's file holds a probe
and PyTorch's output for it, which the tests compare with the package's own.
"""

import os

# Each command keeps to one core, which also makes it repeat exactly.
os.environ.setdefault("OMP_NUM_THREADS", "1")
