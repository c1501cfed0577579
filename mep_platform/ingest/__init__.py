"""From a center's folder to labelled sweeps."""
