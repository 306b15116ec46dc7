"""A fingerprint of a user's object, which changes whenever its trials might.

It walks all that pickling would send to a worker: the object's state, its class, each function's code, and the globals
and closures that those read. It leaves out what differs between two processes with the same code, such as line numbers
and the order of a set. What a worker would read from outside counts too, where the code names it: imports within a
function, data files and environment variables. Where the code could read anything, the fingerprint is new each time.
"""

import dis
import hashlib
import io
import itertools
import os
import re
import sys
import uuid
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from onebit_mc.results.points import file_fingerprint
from onebit_mc.usercode import modules as user_modules
from onebit_mc.usercode.pickling import ID_PLACE, Pickler, has_class_id, is_own, travels

ATOMS = (type(None), bool, int, float, complex, bytes, range, type(...))
INCIDENTAL = {"__doc__", "__file__", "__path__", "__package__", "__slotnames__", "__firstlineno__"}
INCIDENTAL |= {"_cloudpickle_submodules"}  # which depends on what happens to be imported
READS_ANYTHING = {"eval", "exec", "globals", "__import__"}
READING = re.compile("read|load|from|parse|import|memmap|Dataset|File")  # in the name of a function that may read
WRITING_MODES = {"a", "w", "ab", "wb"}
MAX_PATH = 1000  # characters of a text that may be a path
MAX_PACKAGE_FILES = 300  # a larger package is known by its version
PICKLE_PROTOCOL = 4


class Fingerprinter:
    """Use it within `own_code_by_value`. `modules` gathers those that the code imports only when it runs."""

    def __init__(self) -> None:
        self.modules: user_modules.Modules = {}
        self._pickler = Pickler(io.BytesIO(), run_id="")
        self._under_way: list[int] = []  # the objects that are being walked, by id
        self._done: dict[int, tuple[object, bytes]] = {}  # each is kept alive, so that no other gets its id
        self._packages: dict[str, str] = {}
        self._files: set[str] = set()  # that some text names
        self._writes = False
        self._reads = False
        self.has_generator = False

    def of(self, obj: object) -> str:
        """In hexadecimal digits."""
        digest = self._digest(obj)
        only_keeps_a_log = self._writes and not self._reads
        files = [] if only_keeps_a_log else sorted(self._files)
        return _hashed(digest, *(file_fingerprint(file) for file in files)).hex()

    def _digest(self, obj: object) -> bytes:
        if type(obj) in ATOMS:
            return _hashed(repr(obj))
        if type(obj) is str:
            return self._text_digest(obj)
        if id(obj) in self._done:
            return self._done[id(obj)][1]
        if id(obj) in self._under_way:  # it refers to itself
            levels_up = len(self._under_way) - self._under_way.index(id(obj))
            return _hashed("back", str(levels_up))
        self.has_generator |= isinstance(obj, np.random.Generator | np.random.RandomState)
        self._under_way.append(id(obj))
        digest = _hashed(type(obj).__name__, *self._pieces(obj))
        self._under_way.pop()
        self._done[id(obj)] = obj, digest
        return digest

    def _text_digest(self, text: str) -> bytes:
        """With the environment variable of that name. A file of that name is noted."""
        may_be_a_name = 1 < len(text) < MAX_PATH and text.isprintable()
        if may_be_a_name and os.path.isfile(text):
            self._files.add(text)
        return _hashed(repr(text), os.environ.get(text, "") if may_be_a_name else "")

    def _pieces(self, obj: Any) -> list[bytes | str]:
        if type(obj) in (list, tuple):
            return [self._digest(item) for item in obj]
        if type(obj) in (set, frozenset):
            return sorted(self._digest(item) for item in obj)
        if type(obj) is dict:
            items = [item for item in obj.items() if not (type(item[0]) is str and item[0] in INCIDENTAL)]
            return [self._digest(each) for item in items for each in item]
        if type(obj) is np.ndarray and not obj.dtype.hasobject:
            return [array_fingerprint(obj)]
        if isinstance(obj, CodeType):
            return self._code_pieces(obj)
        if isinstance(obj, ModuleType) and not travels(obj):
            return [obj.__name__, self._package(obj.__name__)]
        if isinstance(obj, os.PathLike):
            return [self._digest(os.fspath(obj))]
        return self._pickled_pieces(obj)

    def _pickled_pieces(self, obj: Any) -> list[bytes | str]:
        reduced = self._pickler.reducer_override(obj)
        goes_by_name = isinstance(obj, type | FunctionType)
        if reduced is NotImplemented and not goes_by_name:
            reducer = self._pickler.dispatch_table.get(type(obj))
            reduced = reducer(obj) if reducer else obj.__reduce_ex__(PICKLE_PROTOCOL)
        if reduced is NotImplemented or isinstance(reduced, str):
            module = getattr(obj, "__module__", None) or ""
            return [module, getattr(obj, "__qualname__", None) or str(reduced), self._package(module)]

        padded: list[Any] = [*reduced, None, None, None]  # the last three are optional
        rebuild, arguments, state, list_items, dict_items = padded[:5]
        if has_class_id(obj, arguments):
            arguments = arguments[:ID_PLACE]
        contents = [list(items or ()) for items in (list_items, dict_items)]
        return [self._digest(each) for each in (rebuild, arguments, state, *contents)]

    def _code_pieces(self, code: CodeType) -> list[bytes | str]:
        signature = (code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames, code.co_freevars)
        pieces: list[bytes | str] = [code.co_code, code.co_exceptiontable, repr(signature), repr(code.co_names)]
        pieces.append(self._digest(code.co_consts))
        writes = "write_text" in code.co_names or ("open" in code.co_names and WRITING_MODES & set(code.co_consts))
        opens_to_read = "open" in code.co_names and not writes
        self._writes |= bool(writes)
        self._reads |= opens_to_read or any(READING.search(name) for name in code.co_names)
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                pieces.append(self._imported(instruction.argval))
            is_global = instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
            if (is_global and instruction.argval in READS_ANYTHING) or instruction.argval == "import_module":
                pieces.append(_never_the_same())
        return pieces

    def _imported(self, module: str) -> str:
        """A module that a function imports when it runs, and so from its files."""
        top = module.partition(".")[0]
        if top == "onebit_mc" or top in sys.stdlib_module_names or (top in sys.modules and not is_own(top)):
            return self._package(top)
        try:
            code = user_modules.read_code(f"{module}.any", [str(Path.cwd())])  # it takes a name in the module
        except ValueError:  # a relative import, or one that will fail
            return _never_the_same()
        self.modules |= code.modules
        return code.fingerprint

    def _package(self, module: str) -> str:
        """An installed package. Python's own and ours count as never changing, so that results outlive releases."""
        top = module.partition(".")[0]
        if top in ("", "onebit_mc", "cloudpickle") or top in sys.stdlib_module_names:
            return ""
        if top not in self._packages:
            self._packages[top] = _package_fingerprint(sys.modules.get(top))
        return self._packages[top]


def _package_fingerprint(package: ModuleType | None) -> str:
    version = str(getattr(package, "__version__", ""))
    file = getattr(package, "__file__", None)
    folders = list(getattr(package, "__path__", []))
    if not folders:
        return version + (file_fingerprint(file) if file else "")
    sources = (path for folder in folders for path in Path(folder).rglob("*") if path.suffix in (".py", ".so", ".pyd"))
    paths = list(itertools.islice(sources, MAX_PACKAGE_FILES + 1))
    if len(paths) > MAX_PACKAGE_FILES:
        return version
    return version + "".join(file_fingerprint(str(path)) for path in sorted(paths))


def _never_the_same() -> str:
    """Makes the trials be computed again."""
    return uuid.uuid4().hex


def array_fingerprint(array: np.ndarray[Any, Any]) -> str:
    """Of its shape and values, without a copy of more than one row."""
    digest = hashlib.sha256(f"{array.dtype} {array.shape}".encode())
    for row in array if array.ndim > 1 else [array]:
        digest.update(row.tobytes())
    return digest.hexdigest()


def _hashed(*pieces: bytes | str) -> bytes:
    digest = hashlib.sha256()
    for piece in pieces:
        data = piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece
        digest.update(f"{len(data)}:".encode() + data)
    return digest.digest()
