"""A kernel as a CasADi function, so that expressions can call it, as those that IPOPT evaluates."""

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.kernel import Kernel, KernelCall


class MappedKernel(ca.Callback):
    """A kernel's first output for each column of its inputs, with its second input held fixed.

    It has no derivatives. It must be kept alive for as long as any expression that calls it.
    """

    def __init__(self, kernel: Kernel, columns: int, fixed: Array) -> None:
        super().__init__()
        inputs = [np.zeros((columns, kernel.size_in(n))) for n in range(len(kernel.inputs))]
        inputs[1] = np.array(fixed, float)
        self._call, self._given = KernelCall(kernel, *inputs), [inputs[0], *inputs[2:]]
        self.construct("mapped_kernel", {})

    def get_n_in(self) -> int:
        """Tell CasADi the number of inputs."""
        return len(self._given)

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        """Tell CasADi the shape of an input."""
        return ca.Sparsity.dense(*self._given[index].T.shape)

    def get_sparsity_out(self, _: int) -> ca.Sparsity:
        """Tell CasADi the shape of the output."""
        return ca.Sparsity.dense(*self._call.outputs[0].T.shape)

    def has_eval_buffer(self) -> bool:
        """Ask CasADi for its own memory, which is quicker than matrices."""
        return True

    def eval_buffer(self, inputs: list[memoryview | None], outputs: list[memoryview | None]) -> int:
        """Run the kernel. CasADi gives no memory for an input of zeros, or an unwanted output."""
        for given, memory in zip(self._given, inputs, strict=True):
            given.reshape(-1)[:] = 0 if memory is None else np.frombuffer(memory)
        self._call.run()
        if outputs[0] is not None:
            np.frombuffer(outputs[0])[:] = self._call.outputs[0].reshape(-1)
        return 0
