"""A random forest and a support vector machine that cost nothing to start.

Boaro's within-patient task trains each model 500 times a patient, on a few dozen sweeps. At that size
scikit-learn spends nine tenths of its time checking arguments, and holds the GIL while it does.
"""
