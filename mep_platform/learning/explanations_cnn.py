"""Grad-CAM (Selvaraju et al. 2017): where a network finds its evidence. This module needs the extra `cnn`."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn.functional import interpolate

from mep_platform.learning.cnn import batches
from mep_platform.learning.cnn_layers import Network


def mean_grad_cam(
    network: Network, traces: NDArray[np.floating], labels: NDArray[np.intp]
) -> NDArray[np.float64]:
    """The mean of each trace's map for its label, in the shape of the network's input.

    Each map is scaled to a peak of 1 first, so that large responses do not drown the others.
    """
    network.eval()
    sums = []
    for rows in batches(np.arange(len(traces))):
        inputs = network.inputs(traces[rows])
        with torch.no_grad():
            maps = network.body(inputs)
        logits = network.head(maps.requires_grad_())
        (gradients,) = torch.autograd.grad(logits[np.arange(len(rows)), labels[rows]].sum(), maps)
        axes = tuple(range(2, maps.ndim))
        evidence = (gradients.mean(axes, keepdim=True) * maps.detach()).sum(1, keepdim=True).relu()
        sums.append((evidence / evidence.amax(axes, keepdim=True).clamp_min(1e-12)).sum(0).cpu())
    mean = torch.stack(sums).sum(0, keepdim=True) / len(traces)
    stretched = interpolate(mean, inputs.shape[2:], mode="linear" if len(axes) == 1 else "bilinear")
    return stretched[0, 0].double().numpy()
