import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.accelerators import CPUAccelerator
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.strategies import SingleDeviceStrategy
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from toys import brief, fit, pehe

from encounter_bench import NeuralEstimator, make_estimator, make_task
from encounter_bench.core.registry import list_methods, method_class

NEURAL = [m["name"] for m in list_methods() if issubclass(method_class(m["name"]), NeuralEstimator)]
QUIET = {"enable_progress_bar": False, "enable_model_summary": False}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.mark.parametrize("name", NEURAL)
def test_a_users_trainer_gives_what_fit_gives(name):
    task, module = make_task("ihdp"), make_estimator(name, **brief(name))
    checkpoint = ModelCheckpoint(monitor="val_loss", save_last=True)
    trainer = Trainer(callbacks=[checkpoint], logger=CSVLogger("logs"), log_every_n_steps=1, **QUIET)
    trainer.fit(module, task)
    assert trainer.current_epoch == module.rounds()
    expected = fit(name, task.train, **brief(name))
    np.testing.assert_allclose(module.effect(task.test.x), expected.effect(task.test.x), atol=1e-3)
    assert trainer.test(module, task, verbose=False)[0]["pehe"] == pytest.approx(pehe(expected, task), abs=1e-3)
    assert pd.read_csv(next(Path("logs").rglob("metrics.csv"))).filter(regex="^loss").notna().any(axis=None)
    trainer.save_checkpoint("last.ckpt")
    reloaded = type(module).load_from_checkpoint("last.ckpt")
    np.testing.assert_array_equal(reloaded.effect(task.test.x), module.effect(task.test.x))


class MetaStrategy(SingleDeviceStrategy):
    def teardown(self):
        """Meta tensors have no values to move back."""

    def reduce(self, tensor, *args, **kwargs):
        """Lightning reads back the number of batches, to see that there are some."""
        return torch.tensor(1)


class AnyDevice(CPUAccelerator):
    def setup_device(self, device):
        """The CPU accelerator insists on a CPU."""


class OneDevice(TorchDispatchMode):
    """Fails where CUDA would: on an operation that mixes devices. Meta tensors allow some."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        devices = {t.device.type for t in tree_leaves((args, kwargs)) if isinstance(t, torch.Tensor) and t.ndim}
        assert len(devices) < 2, function
        return function(*args, **kwargs or {})


def train_on_meta(module):
    study = make_task("ihdp").train
    module.trainer_options = {"accelerator": "auto", "strategy": MetaStrategy("meta", AnyDevice())}
    with OneDevice():
        module.fit(study.y, study.t, Z=study.groups, X=study.x)
        return module(torch.zeros(3, device="meta").double(), torch.zeros(3, 5, device="meta").double())


@pytest.mark.parametrize(("name", "extra"), [*((name, {}) for name in NEURAL), ("encounter", {"weighting": "optimal"})])
def test_no_tensor_is_pinned_to_the_cpu(name, extra):
    short = {key: min(value, 2) for key, value in brief(name).items()}
    assert train_on_meta(make_estimator(name, **short, **extra)).device.type == "meta"


def test_the_device_check_catches_a_pinned_tensor():
    class Pinned(method_class("cfrnet")):
        def represent(self, x):
            return super().represent(x @ torch.eye(5))

    with pytest.raises((AssertionError, RuntimeError), match="aten|device"):
        train_on_meta(Pinned(steps=1))


def test_ctrl_c_in_fit_stays_a_keyboard_interrupt():
    class Interrupt(Callback):
        def on_train_batch_end(self, *_):
            raise KeyboardInterrupt

    study, module, handler = make_task("ihdp").train, make_estimator("encounter"), signal.getsignal(signal.SIGINT)
    module.trainer_options = {"callbacks": [Interrupt()]}
    with pytest.raises(KeyboardInterrupt):
        module.fit(study.y, study.t, Z=study.groups, X=study.x)
    assert signal.getsignal(signal.SIGINT) is handler
