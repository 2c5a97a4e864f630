"""From LLVM IR to machine code for this processor: the only module that imports llvmlite."""

import ctypes
import ctypes.util
import os
import sys
from collections.abc import Callable
from functools import cache

from llvmlite import binding as llvm

from nextpoint.simulation.backends.compiled.ir import Module

_FROM_C = "pow exp log floor sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh tgamma"


def processor() -> tuple[str, str]:
    """Its name and features. NEXTPOINT_CPU names another that this one can run, such as `x86-64` or `generic`."""
    if chosen := os.environ.get("NEXTPOINT_CPU"):
        return chosen, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def vector_width() -> int:
    """Two registers' worth keeps the processor busy while one waits for a result."""
    return 8 if "+avx," in processor()[1] + "," else 4


@cache
def _prepare() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # LLVM finds only what the program itself exports, which differs from one Python to another.
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else "libm.so.6" if sys.platform == "linux" else None)
    symbols = {name: getattr(library, name) for name in _FROM_C.split()}
    if sys.platform == "win32":
        symbols["__chkstk"] = getattr(ctypes.CDLL("ntdll"), "__chkstk")
    for name, function in symbols.items():
        llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)


class MachineCode:
    """It must outlive every call of its functions."""

    def __init__(self, module: Module) -> None:
        _prepare()
        name, features = processor()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(cpu=name, features=features, opt=1, jit=True)
        # A context of its own is freed with it, constants and all.
        self._context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module), self._context), machine)
        self._engine.finalize_object()

    def __del__(self) -> None:
        if hasattr(self, "_engine"):
            self._engine.close()

    def address(self, name: str) -> int:
        return self._engine.get_function_address(name)

    def function(self, name: str, arguments: int) -> Callable[..., None]:
        """Its arguments are addresses or integers. It runs without the interpreter's lock."""
        return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(self.address(name))
