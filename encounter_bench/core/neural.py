"""The base of the neural methods: one object that is both an Estimator and a LightningModule."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from .arrays import as_study
from .errors import InputError
from .estimator import Estimator
from .metrics import CFE, PEHE
from .optimizers import Adam
from .study import Study, is_binary
from .training import train

# `fit` packs the rounds into this many Lightning steps, and logs once in each.
STEPS = 40


class Rows(nn.Module):
    """Named tensors that follow a module to its device and stay out of its checkpoints."""

    def __init__(self, **columns: np.ndarray | Tensor) -> None:
        super().__init__()
        for name, column in columns.items():
            tensor = torch.as_tensor(column)
            tensor = tensor.float() if tensor.is_floating_point() else tensor
            self.register_buffer(name, tensor.contiguous(), persistent=False)

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)

    def batch(self, size: int) -> dict[str, Tensor]:
        """`size` rows drawn with replacement, or all rows if there are no more than that."""
        columns: dict[str, Any] = self._buffers
        first = next(iter(columns.values()))
        if size >= len(first):
            return columns
        rows = torch.randint(len(first), (size,), device=first.device)
        return {name: column.index_select(0, rows) for name, column in columns.items()}


class NeuralEstimator(Estimator, LightningModule):
    """A method that trains in rounds, with manual optimisation.

    Subclasses write `build`, `forward`, `configure_optimizers`, `rounds` and `train_round`. `fit` runs them under a
    Trainer of its own; `Trainer().fit(estimator, task)` runs one round an epoch and stops after the last.
    """

    uses_gpu = True

    def __post_init__(self) -> None:
        LightningModule.__init__(self)
        self.automatic_optimization = False
        self.trainer_options: dict[str, Any] = {}
        self._round = 0
        self._own_trainer = False

    def build(self) -> None:
        """Create the networks, from the settings, `covariate_count_`, `instrument_count_` and `binary_outcome_`."""
        raise NotImplementedError

    def forward(self, t: Tensor, x: Tensor) -> Tensor:
        """h(t, x) of shape (n,), in standardised units."""
        raise NotImplementedError

    def rounds(self) -> int:
        raise NotImplementedError

    def train_round(self, index: int) -> Mapping[str, Tensor]:
        """Make this round's updates, and return the loss terms to log."""
        raise NotImplementedError

    def logged(self, terms: Mapping[str, Tensor]) -> Mapping[str, Tensor]:
        """What to log after a round. The place for figures that are too dear to compute in every round."""
        return terms

    def prepare(self, study: Study) -> None:
        """Keep the training rows as tensors. `z` holds the instrument and the covariates."""
        self.rows = Rows(y=study.y, t=study.t, x=study.x, z=np.hstack([study.instruments, study.x]))

    def update(self, loss: Tensor, optimizer: Any, max_norm: float | None = None) -> None:
        """One step down `loss`, for the parameters of `optimizer` alone."""
        parameters = [parameter for group in optimizer.param_groups for parameter in group["params"]]
        inner = getattr(optimizer, "optimizer", optimizer)
        # Under our own Trainer nothing listens to Lightning's backward and optimizer hooks, so they are skipped.
        if self._own_trainer and hasattr(inner, "descend"):
            gradients = torch.autograd.grad(loss, parameters, materialize_grads=True)
            if max_norm is not None:
                norm = torch.cat([gradient.reshape(-1) for gradient in gradients]).norm()
                gradients = torch._foreach_mul(gradients, (max_norm / (norm + 1e-6)).clamp(max=1))
            inner.descend(gradients)
            return
        optimizer.zero_grad()
        self.manual_backward(loss, inputs=parameters)
        if max_norm is not None:
            nn.utils.clip_grad_norm_(parameters, max_norm, foreach=self.device.type != "meta")
        optimizer.step()

    def adam(self, *networks: nn.Module, **options: Any) -> Adam:
        return Adam((parameter for network in networks for parameter in network.parameters()), **options)

    def _begin(self, study: Study) -> None:
        self.covariate_count_ = study.x.shape[1]
        self.instrument_count_ = study.group_count if study.z is None else study.z.shape[1]
        self.binary_outcome_ = is_binary(study.y)
        self._round = 0
        self._rebuild()
        self.prepare(study)

    def _rebuild(self) -> None:
        for registry in (self._modules, self._parameters, self._buffers):
            registry.clear()
        self.float().train()
        self._set_hparams(self.get_params(deep=False))  # type: ignore[operator]
        self._hparams_initial = dict(self.hparams)
        self._log_hyperparams = True
        self.build()

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        on_gpu = self.trainer_options.get("accelerator") in ("gpu", "cuda")
        with torch.random.fork_rng(devices=range(torch.cuda.device_count()) if on_gpu else []):
            torch.default_generator.manual_seed(self.seed)
            if on_gpu:
                torch.cuda.manual_seed_all(self.seed)
            yield

    @contextmanager
    def _one_thread(self) -> Iterator[None]:
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with super()._one_thread():
                yield
        finally:
            torch.set_num_threads(threads)

    def _fit(self, study: Study) -> None:
        self._own_trainer = True
        try:
            with self._seeded(), torch.enable_grad():
                self._begin(study)
                train(self, min(self.rounds(), STEPS), self.trainer_options)
        finally:
            self._own_trainer = False
        self._finish()

    def _finish(self) -> None:
        for name in [name for name, child in self.named_children() if isinstance(child, Rows)]:
            delattr(self, name)
        # In float32, a row's prediction would depend on the other rows in its matrix product.
        self.double().eval()

    def _predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        was_training = self.training
        with torch.no_grad():
            inputs = (torch.tensor(values, dtype=self.dtype, device=self.device) for values in (t, x))  # type: ignore[arg-type]
            values = self.eval()(*inputs).cpu().numpy()
        self.train(was_training)
        return values

    def _state(self) -> dict[str, Any]:
        self._require_fitted()
        weights = {f"weights/{name}": value.cpu().numpy() for name, value in self.state_dict().items()}
        return {name: getattr(self, name) for name in self._fitted_names()} | weights

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore({name: value for name, value in state.items() if not name.startswith("weights/")})
        with self._seeded():
            self._rebuild()
        self._finish()
        weights = {k.removeprefix("weights/"): torch.tensor(v) for k, v in state.items() if k.startswith("weights/")}
        self.load_state_dict(weights)

    def setup(self, stage: str) -> None:
        if stage != "fit" or self._own_trainer:
            return
        study = getattr(getattr(self.trainer, "datamodule", None), "train", None)
        if not isinstance(study, Study):
            raise InputError("Give the Trainer a task as its datamodule: trainer.fit(estimator, make_task('mult')).")
        with self._seeded():
            self._begin(
                self._admit(as_study(study.y, study.t, study.groups if study.z is None else study.z, study.x), [])
            )
            self._random_state = torch.get_rng_state()

    @contextmanager
    def _own_random_stream(self) -> Iterator[None]:
        """Under a user's Trainer, draw what `fit` would, and leave the global generator to the user."""
        if self._own_trainer:
            yield
            return
        with torch.random.fork_rng(devices=[]):
            torch.set_rng_state(self._random_state)
            yield
            self._random_state = torch.get_rng_state()

    def training_step(self, batch: Any, batch_idx: int) -> None:
        rounds = self.rounds()
        last = -(-rounds * (batch_idx + 1) // min(rounds, STEPS)) if self._own_trainer else self._round + 1
        terms: Mapping[str, Tensor] = {}
        with self._own_random_stream():
            for index in range(self._round, min(last, rounds)):
                terms = self.train_round(index)
        self._round = min(last, rounds)
        if self.trainer.loggers or not self._own_trainer:
            self.log_dict({name: value.detach() for name, value in self.logged(terms).items()}, batch_size=1)
        if self._round >= rounds:
            self.trainer.should_stop = True

    def _predict_batch(self, t: Tensor, batch: dict[str, Tensor]) -> Tensor:
        return torch.from_numpy(self.predict(t.cpu().numpy(), batch["x"].cpu().numpy()))

    def validation_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        error = self._predict_batch(batch["t"], batch) - batch["y"].cpu()
        self.log("val_loss", error.square().mean().float(), batch_size=len(error))

    def test_step(self, batch: dict[str, Tensor], batch_idx: int) -> None:
        treated, untreated = (self._predict_batch(t, batch) for t in (batch["t"], 0 * batch["t"]))
        scores = {"cfe": CFE()(treated, batch["y"].cpu()), "pehe": PEHE()(treated - untreated, batch["effect"].cpu())}
        self.log_dict({name: score.float() for name, score in scores.items()}, batch_size=len(treated))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        fitted = {name: getattr(self, name) for name in self._fitted_names()}
        # Tensors, because torch refuses NumPy arrays when it loads weights only.
        checkpoint["fitted"] = {k: torch.tensor(v) if isinstance(v, np.ndarray) else v for k, v in fitted.items()}
        checkpoint["round"] = self._round

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        built = hasattr(self, "covariate_count_")
        super()._restore({k: v.cpu().numpy() if isinstance(v, Tensor) else v for k, v in checkpoint["fitted"].items()})
        self._round = checkpoint["round"]
        if not built:
            with self._seeded():
                self._rebuild()
