"""A network of controller/rsu/estimation/neural.py, as PyTorch trains it."""

import numpy as np
import torch

from controller.rsu.estimation.neural import Network


class Layers(torch.nn.Module):
    """`sample` has rows of features. It sets the inputs' limits, and their scale while training."""

    def __init__(self, sample: np.ndarray, hidden: int, outputs: int) -> None:
        super().__init__()
        inputs = torch.asinh(torch.as_tensor(sample, dtype=torch.float32))
        self.limits = torch.stack([inputs.min(0).values, inputs.max(0).values])
        self.centre, self.scale = inputs.mean(0), inputs.std(0) + 0.05
        sizes = (inputs.shape[1], hidden), (hidden, hidden), (hidden, outputs)
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*size) for size in sizes)

    def forward(self, features: torch.Tensor, noise: torch.Tensor | float = 0.0) -> torch.Tensor:
        first, second, last = self.layers
        inputs = (torch.asinh(features).clamp(*self.limits) - self.centre) / self.scale
        return last(second(first(inputs + noise).relu()).relu())

    def network(self) -> Network:
        """With the scale folded into the first layer."""
        first, second, last = (torch.vstack([each.weight.T, each.bias]).detach() for each in self.layers)
        first[:-1] /= self.scale[:, None]
        first[-1] -= self.centre @ first[:-1]
        return Network(*(each.numpy() for each in (self.limits, first, second, last)))


def train(modules, loss_of_batch, batches: int, decay: float) -> None:
    """AdamW, with a rate that rises and then falls."""
    optimiser = torch.optim.AdamW([each for module in modules for each in module.parameters()], weight_decay=decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=batches, pct_start=0.1)
    for _ in range(batches):
        optimiser.zero_grad()
        loss_of_batch().backward()
        for module in modules:
            torch.nn.utils.clip_grad_norm_(module.parameters(), 1.0)
        optimiser.step()
        schedule.step()
