"""Turns the text of a loop into machine code, and keeps that in the user's own cache folder."""

import ctypes
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import llvmlite.binding as llvm
from platformdirs import user_cache_path

CACHE_VARIABLE = "THIELE_CACHE_DIR"
Function = Callable[[int, int], None]
"""Takes the number of rows and the address of its arguments, and releases the GIL."""

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)
_loaded: dict[str, Function] = {}
_loading = Lock()


def machine_code(text: str) -> Function:
    if text not in _loaded:
        with _loading:
            if text not in _loaded:
                _loaded[text] = _load(text)
    return _loaded[text]


def _load(text: str) -> Function:
    name = "loop_" + hashlib.sha256((_processor() + text).encode()).hexdigest()[:40]
    folder = _own_folder()
    if (code := folder and _kept(folder / name)) is None:
        code = _compiled(text.replace("@loop", f"@{name}"))
        if folder:
            _keep(folder / name, code)
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _SIGNATURE(engine.get_function_address(name))


def _compiled(text: str) -> bytes:
    machine, context = _machine(), llvm.create_context()
    with llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(2))
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_new_gvn_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, builder)
        return bytes(machine.emit_object(module))


@cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


@cache
def _processor() -> str:
    """All that the machine code depends on beside its text."""
    return str(
        (llvm.llvm_version_info, llvm.get_process_triple(), llvm.get_host_cpu_name(), _features())
    )


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), _features(), jit=True)


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly("", llvm.create_context()), _machine())


def _own_folder() -> Path | None:
    """None if there is no folder that only this user can write to: what lies there is run."""
    try:
        folder = Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("thiele")) / "loops"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    is_shared = os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if is_shared else folder


def _kept(path: Path) -> bytes | None:
    """A file begins with the hash of its code, so that a damaged one is compiled again."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content[32:] if hashlib.sha256(content[32:]).digest() == content[:32] else None


def _keep(path: Path, code: bytes) -> None:
    unfinished = path.with_suffix(f".{os.getpid()}")
    with suppress(OSError):
        unfinished.write_bytes(hashlib.sha256(code).digest() + code)
        unfinished.replace(path)
