"""From LLVM's intermediate form to machine code for this processor, and from that to an address.

No optimiser runs and no operations are fused, so the code does exactly the arithmetic that it is
given, in that order. Its digits therefore do not depend on the width of the processor's vectors.
"""

import llvmlite
import llvmlite.binding as llvm

from lowthrust_cmp.kernels.once import built_once

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()

_FEATURES = llvm.get_host_cpu_features()
_PROCESSOR = llvm.get_host_cpu_name(), _FEATURES.flatten()
# All that decides whether some machine code may be run by this process.
IDENTITY = (llvm.get_process_triple(), *_PROCESSOR, llvmlite.__version__)
# How many doubles one of the processor's vector registers holds.
LANES = 8 if _FEATURES.get("avx512f") else 4 if _FEATURES.get("avx") else 2


def _target(level: int) -> llvm.TargetMachine:
    # These are the settings with which Numba loads its own code on every platform.
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(*_PROCESSOR, opt=level, reloc=relocation, jit=True)


def machine_code(module: llvm.ModuleRef, level: int) -> bytes:
    """Compile a module to an object file, at LLVM's level of effort from 0 to 3."""
    target = _target(level)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    code: bytes = target.emit_object(module)
    return code


# The loader, which holds all the machine code of this process until it ends.
_ENGINE = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(0))
# The loader reads each object file in place, so they are kept.
_LOADED: list[bytes] = []


@built_once
def address_of(symbol: str, code: bytes) -> int:
    """Return the address of a function in an object file, which is loaded if it has not been."""
    if not _ENGINE.get_function_address(symbol):
        _LOADED.append(code)
        _ENGINE.add_object_file(llvm.ObjectFileRef.from_data(code))
        _ENGINE.finalize_object()
    address: int = _ENGINE.get_function_address(symbol)
    return address
