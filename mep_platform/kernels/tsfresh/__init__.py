"""tsfresh's comprehensive features, one family of calculators a module. `extraction` runs them all."""
