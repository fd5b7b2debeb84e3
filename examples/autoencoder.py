"""A small PyTorch autoencoder as wideband feedback, beside the enhanced Type II codebook at equal bits.

fddsim dataset urban --set "schemes=[full_csit]" --scheme full_csit --trials 150 -o train.h5 \
    --set K=100 --set L=1 --set rounds.count=1 --set rounds.warmup=0 --arrays layers,Phi --single
python examples/autoencoder.py train.h5 autoencoder.pt
fddsim run examples/autoencoder.yaml --trials 40

A report names the user's strongest beam, and then has two bits for each output of the encoder. Channels in this file
are [users, subbands, polarisations, columns, rows].
"""

import argparse
import functools
import math
import os

import h5py
import numpy as np
import torch
import yaml
from torch import nn

from fddsim import methods

BEAMS = (4, 32, 8)  # the phase steps that a beam can have between polarisations, columns and rows
BEAM_BITS = (math.prod(BEAMS) - 1).bit_length()
KEPT, HIDDEN, BATCH = 128, 256, 256  # angle-delay coefficients that the network handles, its width, and users in a step
ANTENNAS = (2, 3, 4)


def steering(beams: torch.Tensor, panel: tuple[int, ...]) -> torch.Tensor:
    """[beams, 1, *panel], of unit magnitude."""
    steps = torch.stack(torch.unravel_index(beams, BEAMS), dim=1) / torch.tensor(BEAMS)
    places = torch.cartesian_prod(*map(torch.arange, panel)).float()
    return torch.exp(2j * math.pi * (steps @ places.T)).reshape(-1, 1, *panel)


def unit(h: torch.Tensor) -> torch.Tensor:
    """With length 1 in each subband."""
    return h * torch.rsqrt((h.real**2 + h.imag**2).sum(ANTENNAS, keepdim=True) + 1e-20)


def centred(y: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Each user's strongest beam, and its channel turned so that this beam points straight ahead.

    A precoder needs neither the length nor the phase of a subband, so both are made the same for all users. Then the
    network has far fewer shapes to learn.
    """
    h, panel = unit(y), y.shape[2:]
    every = steering(torch.arange(math.prod(BEAMS)), panel)
    beams = (h.flatten(2) @ every.flatten(1).mH).abs().square().sum(dim=1).argmax(dim=1)
    h = (h * every[beams].conj()).flatten(2)
    strongest = torch.linalg.svd(h, full_matrices=False).Vh[:, 0]  # the direction that suits the whole band best
    strongest = strongest * torch.exp(-1j * strongest.sum(dim=1, keepdim=True).angle())
    return beams, (h * torch.exp(-1j * (h @ strongest.conj()[..., None]).angle())).reshape(y.shape)


def mirrored(h: torch.Tensor) -> torch.Tensor:
    """Centred channels that are about as likely as these. This makes 16 examples of each user."""
    *flips, reverse = (torch.rand(4) < 0.5).tolist()
    h = h.flip([axis for axis, flip in zip(ANTENNAS, flips, strict=True) if flip])
    return h.flip(1, *ANTENNAS).conj_physical() if reverse else h  # the same angles and delays, with other phases


def angle_delay(h: torch.Tensor) -> torch.Tensor:
    return torch.fft.fftn(h, dim=(1, *ANTENNAS), norm="ortho").flatten(1)


def sgcs(h: torch.Tensor, rebuilt: torch.Tensor) -> torch.Tensor:
    """The mean squared cosine in a subband, for channels of unit length."""
    overlap = (h.conj() * rebuilt).sum(ANTENNAS)
    return (overlap.real**2 + overlap.imag**2).mean()


class Half(nn.Module):
    """The encoder or the decoder: a linear map, and two hidden layers beside it."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, outputs)
        self.deep = nn.Sequential(
            nn.Linear(inputs, HIDDEN), nn.GELU(), nn.Linear(HIDDEN, HIDDEN), nn.GELU(), nn.Linear(HIDDEN, outputs)
        )

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return self.linear(values) + self.deep(values)


class Autoencoder(nn.Module):
    """For channels of one `shape`. It handles the angle-delay coefficients `kept`, whose RMS values are `scale`."""

    def __init__(self, shape: tuple[int, ...], bits: int, kept: torch.Tensor, scale: torch.Tensor) -> None:
        super().__init__()
        self.shape, self.bits, self.kept, self.scale = shape, bits, kept, scale
        outputs = (bits - BEAM_BITS) // 2
        self.encoder, self.decoder = Half(2 * len(kept), outputs), Half(outputs, 2 * len(kept))

    def levels(self, h: torch.Tensor) -> torch.Tensor:
        """0, 1, 2 or 3 for each output. The gradient passes through the rounding as if it were not there."""
        coefficients = angle_delay(h)[:, self.kept] / self.scale.sqrt()  # half whitened: strong ones still stand out
        smooth = 1.5 + 1.99 * torch.tanh(self.encoder(torch.view_as_real(coefficients).flatten(1)))
        return smooth.detach().round() + (smooth - smooth.detach())

    def rebuild(self, levels: torch.Tensor) -> torch.Tensor:
        coefficients = torch.zeros(len(levels), math.prod(self.shape), dtype=torch.complex64)
        coefficients[:, self.kept] = (
            torch.view_as_complex(self.decoder(levels - 1.5).unflatten(1, (-1, 2))) * self.scale
        )
        return unit(torch.fft.ifftn(coefficients.unflatten(1, self.shape), dim=(1, *ANTENNAS), norm="ortho"))

    @torch.no_grad()
    def encode(self, y: torch.Tensor) -> torch.Tensor:
        """At the users: their reports [users, bits], as booleans."""
        beams, h = centred(y)
        levels = self.levels(h).long()
        return torch.cat([beams[:, None] >> torch.arange(BEAM_BITS), levels >> 1, levels], dim=1) % 2 == 1

    @torch.no_grad()
    def decode(self, reports: torch.Tensor) -> torch.Tensor:
        """At the base station, which has nothing but the reports."""
        beams = (reports[:, :BEAM_BITS].long() << torch.arange(BEAM_BITS)).sum(dim=1)
        high, low = reports[:, BEAM_BITS:].float().chunk(2, dim=1)
        return self.rebuild(2 * high + low) * steering(beams, self.shape[1:])


@functools.cache
def load(path: str, modified: int) -> Autoencoder:
    """Once for each version of the file."""
    torch.set_num_threads(1)  # fddsim already has a worker on each core
    stored = torch.load(path, weights_only=True)
    model = Autoencoder(*stored["arguments"])
    model.load_state_dict(stored["weights"])
    return model


@methods.wideband
def feedback(x: methods.FeedbackInputs, weights: str) -> methods.Feedback:
    model, shape = load(weights, os.stat(weights).st_mtime_ns), (len(x.y), *x.array.shape)
    if shape != model.shape:
        raise ValueError(f"the network is for (subbands, polarisations, columns, rows) = {model.shape}, not {shape}")
    reports = model.encode(torch.tensor(x.y, dtype=torch.complex64).transpose(0, 1).unflatten(2, x.array.shape))
    rebuilt = model.decode(reports).flatten(2).transpose(0, 1)
    return methods.Feedback(rebuilt.numpy().astype(complex), bits=reports.shape[1], values=0)


def read(path: str) -> torch.Tensor:
    """The centred channels of all users in a dataset, as the feedback is given them: with noise, and combined."""
    with h5py.File(path) as file:
        array = yaml.safe_load(file.attrs["config"])["array"]
        trials = file.get("layers", file.get("heard"))
        if trials is None or "Phi" not in file:
            raise SystemExit(f"{path} lacks an array; make it with the scheme full_csit and --arrays layers,Phi")
        if not np.array_equal(file["Phi"][0] != 0, np.eye(file["Phi"].shape[-1])):
            raise SystemExit(f"{path} does not measure each antenna; make it with the scheme full_csit")
        panel, parts = (array["polarizations"], -1, array["rows"]), []
        for trial in trials:
            y = torch.tensor(trial, dtype=torch.complex64).transpose(-3, -2)  # any rounds count as more users
            parts.append(centred(y.flatten(0, -3).unflatten(2, panel))[1])
    return torch.cat(parts)


def train(h: torch.Tensor, bits: int, steps: int) -> Autoencoder:
    """Adam on the SGCS. The last twentieth of the users is not trained on, and shows any overfitting."""
    torch.manual_seed(0)
    h, unseen = h.tensor_split([len(h) * 19 // 20])
    power, kept = angle_delay(h).abs().square().mean(dim=0).sort(descending=True)
    model = Autoencoder(tuple(h.shape[1:]), bits, kept[:KEPT], power[:KEPT].sqrt())
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=steps, pct_start=0.05)
    for step in range(1, steps + 1):
        batch = torch.cat([mirrored(part) for part in h[torch.randint(len(h), (BATCH,))].chunk(8)])
        optimizer.zero_grad()
        (-sgcs(batch, model.rebuild(model.levels(batch)))).backward()
        optimizer.step()
        schedule.step()
        if step % 1000 == 0 or step == steps:
            with torch.no_grad():
                known, new = (sgcs(part, model.rebuild(model.levels(part))) for part in (h[:2000], unseen))
            print(f"step {step}: SGCS with the noisy input {known:.3f}, and {new:.3f} for unseen users", flush=True)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the autoencoder on a file from `fddsim dataset`.")
    parser.add_argument("dataset")
    parser.add_argument("weights", help="the file to write")
    parser.add_argument("--bits", type=int, default=62, help="of one report")
    parser.add_argument("--steps", type=int, default=6000)
    given = parser.parse_args()
    if given.bits <= BEAM_BITS or (given.bits - BEAM_BITS) % 2:
        parser.error(f"--bits must be {BEAM_BITS} for the beam, and 2 more for each output of the encoder")
    if given.steps < 40:
        parser.error("--steps must be at least 40")
    if not h5py.is_hdf5(given.dataset):
        parser.error(f"{given.dataset} is no file from `fddsim dataset`")
    model = train(read(given.dataset), given.bits, given.steps)
    arguments = model.shape, model.bits, model.kept, model.scale
    torch.save({"arguments": arguments, "weights": model.state_dict()}, given.weights)


if __name__ == "__main__":
    main()
