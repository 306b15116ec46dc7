"""The tile type: a real matrix of ROWS rows, each of which is one SIMD vector of the CPU, with elementwise +, -, *.

This module adds that type to Numba, in LLVM instructions, which LLVM translates for any CPU. If LLVM vectorises plain
loops by itself, most of the run time goes into the uneven ends of a triangular matrix's rows.

Complex numbers are a pair of tiles, the real and the imaginary part. In memory they are one of two kinds of array:
`vectors` is (vector, part, antenna), and `tiles` is (tile, part, row · lane). Only the checked build tests indices.

A tile's lanes (the entries of a SIMD vector) are neighbouring columns of one matrix. Small matrices would leave most
lanes empty, so `vectors` may have a last axis, (vector, part, antenna, draw), with one draw or one draw per lane. With
one draw per lane, a tile is a single column of that many matrices. Only `down` and `add_row_sums` depend on the layout,
so the same loops serve both.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from onebit_mc.radio.kernel.checked import IS_CHECKED

ROWS = 4
CPU_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
VECTOR_BYTES = 64 if "+avx512f" in CPU_FEATURES else 32
FUSE = ("contract",)  # lets a product and a sum become one instruction
INDEX = ir.IntType(32)


class Tile(types.Type):
    """The Numba type of a tile, which is ROWS SIMD vectors of one floating-point type."""

    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        self.lanes = 8 * VECTOR_BYTES // dtype.bitwidth
        self.row = ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), self.lanes)
        super().__init__(f"Tile({dtype})")


@register_model(Tile)
class _TileModel(models.PrimitiveModel):
    """The representation of a tile in LLVM, as an array of ROWS vectors."""

    def __init__(self, manager: Any, tile: Tile) -> None:
        super().__init__(manager, tile, ir.ArrayType(tile.row, ROWS))


class _Writer:
    """A writer of the LLVM instructions of one tile operation. It handles a tile as the list of its rows."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        self.context = context
        self.builder = builder
        self.types = signature.args
        self.arguments = arguments
        self.tile = Tile(signature.args[0].dtype)

    def rows(self, position: int) -> list[ir.Value]:
        """Return the rows of the tile argument at `position`. A scalar argument is broadcast to a whole tile."""
        kind, value = self.types[position], self.arguments[position]
        if isinstance(kind, Tile):
            return [self.builder.extract_value(value, row) for row in range(ROWS)]
        return [self.repeated(self.context.cast(self.builder, value, kind, self.tile.dtype))] * ROWS

    def packed(self, rows: list[ir.Value]) -> ir.Value:
        """Return a list of LLVM values as one LLVM array, such as a tile from its rows."""
        return cgutils.pack_array(self.builder, rows)

    def repeated(self, number: ir.Value) -> ir.Value:
        """Return a SIMD vector with `number` in every lane."""
        first = self.builder.insert_element(self.tile.row(ir.Undefined), number, INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(INDEX, self.tile.lanes)(None))

    def address(self, part: int, offset: int, further: int = 0, *, count: int | None = None) -> ir.Value:
        """Return the address of array[first + further, part, last + offset].

        The operation's arguments are the array, `first` and optionally `last`. `count` is the number of entries that
        will be accessed from this address on; the default is one row of a tile.
        """
        array = self.array()
        whole = self.context.get_value_type(types.intp)
        has_last = len(self.types) > 2 and isinstance(self.types[2], types.Integer)
        last = self.builder.add(self.arguments[2], whole(offset)) if has_last else whole(offset)
        index = [self.builder.add(self.arguments[1], whole(further)), whole(part), last]
        if IS_CHECKED:
            self._check_index(index, count or self.tile.lanes)
        first_draw = [whole(0)] * (self.types[0].ndim - len(index))
        return cgutils.get_item_pointer(self.context, self.builder, self.types[0], array, index + first_draw)

    def _check_index(self, index: list[ir.Value], count: int) -> None:
        """Write a check that `count` entries from `index` on stay within one part of one vector or tile."""
        builder = self.builder
        vector, part, entry = index
        num_vectors, num_parts, num_entries, *draw_axis = cgutils.unpack_tuple(builder, self.array().shape)
        for num_draws in draw_axis:
            entry = builder.mul(entry, num_draws)
            num_entries = builder.mul(num_entries, num_draws)
        self.check_span(vector, 1, num_vectors)
        self.check_span(part, 1, num_parts)
        self.check_span(entry, count, num_entries)

    def check_span(self, start: ir.Value, count: int, length: ir.Value) -> None:
        """Write instructions that raise IndexError unless 0 ≤ start and start + count ≤ length."""
        builder = self.builder
        starts_too_early = builder.icmp_signed("<", start, start.type(0))
        ends_too_late = builder.icmp_signed(">", builder.add(start, start.type(count)), length)
        with builder.if_then(builder.or_(starts_too_early, ends_too_late), likely=False):
            self.context.call_conv.return_user_exc(builder, IndexError, ("a vector access is out of bounds",))

    def array(self) -> Any:
        """Return the operation's first argument as Numba's array structure."""
        return self.context.make_array(self.types[0])(self.context, self.builder, self.arguments[0])

    def by_layout(self, one_draw: Callable[[], Any], draw_per_lane: Callable[[], Any]) -> None:
        """Write the instructions for both layouts, and a test that picks one by the first argument's shape."""
        if self.types[0].ndim == 3:
            one_draw()
            return
        draws = self.builder.extract_value(self.array().shape, 3)
        with self.builder.if_else(self.builder.icmp_signed("==", draws, draws.type(1))) as (then, otherwise):
            with then:
                one_draw()
            with otherwise:
                draw_per_lane()

    def pair(self, read_row: Callable[[int, int], ir.Value]) -> ir.Value:
        """Return the real and the imaginary tile whose rows `read_row(part, row)` gives."""
        return self.packed([self.packed([read_row(part, row) for row in range(ROWS)]) for part in range(2)])

    def load_row(self, address: ir.Value) -> ir.Value:
        """Load one SIMD vector from an address that need not be aligned."""
        return self.builder.load(self.builder.bitcast(address, self.tile.row.as_pointer()), align=1)

    def store_row(self, row: ir.Value, address: ir.Value) -> None:
        """Store one SIMD vector at an address that need not be aligned."""
        self.builder.store(row, self.builder.bitcast(address, self.tile.row.as_pointer()), align=1)

    def sums_of_lanes(self, rows: list[ir.Value]) -> ir.Value:
        """Return a vector that holds the sum of each row.

        Neighbouring lanes are added, two rows at a time, until one lane per row is left.
        """

        def paired(a: ir.Value, b: ir.Value, length: int) -> ir.Value:
            even, odd = (ir.VectorType(INDEX, length)([*range(first, 2 * length, 2)]) for first in range(2))
            return self.builder.fadd(self.builder.shuffle_vector(a, b, even), self.builder.shuffle_vector(a, b, odd))

        count = len(rows)
        while len(rows) > 1:
            rows = [paired(a, b, a.type.count) for a, b in zip(rows[::2], rows[1::2], strict=True)]
        sums = rows[0]
        while sums.type.count > count:
            sums = paired(sums, sums, sums.type.count // 2)
        return sums

    def add_to(self, address: ir.Value, vector: ir.Value) -> None:
        """Add a SIMD vector to the numbers stored at `address`."""
        pointer = self.builder.bitcast(address, vector.type.as_pointer())
        self.builder.store(self.builder.fadd(self.builder.load(pointer, align=1), vector), pointer, align=1)


def _operation(result: Any, arguments: tuple[Any, ...], write: Callable[[_Writer], Any]) -> tuple[Any, Any]:
    """Return what Numba expects of an intrinsic: a signature, and a function that writes the instructions."""
    return result(*arguments), lambda *details: write(_Writer(*details))


def _reading(arguments: tuple[Any, ...], read_row: Callable[[_Writer, int, int], ir.Value]) -> tuple[Any, Any]:
    """Define an intrinsic that returns a real and an imaginary tile, with rows from `read_row(writer, part, row)`."""

    def write(writer: _Writer) -> ir.Value:
        return writer.pair(functools.partial(read_row, writer))

    return _operation(types.UniTuple(Tile(arguments[0].dtype), 2), arguments, write)


@intrinsic
def down(_: Any, vectors: Any, vector: Any, antenna: Any) -> Any:
    """Load ROWS entries of a vector, from `antenna` on, as a column that is repeated across a complex tile."""
    pair = types.UniTuple(Tile(vectors.dtype), 2)

    def write(writer: _Writer) -> ir.Value:
        builder = writer.builder
        result = cgutils.alloca_once(builder, writer.context.get_value_type(pair))

        def repeated(part: int, row: int) -> ir.Value:
            return writer.repeated(builder.load(writer.address(part, row, count=1)))

        def loaded(part: int, row: int) -> ir.Value:
            return writer.load_row(writer.address(part, row))

        writer.by_layout(
            lambda: builder.store(writer.pair(repeated), result),
            lambda: builder.store(writer.pair(loaded), result),
        )
        return builder.load(result)

    return _operation(pair, (vectors, types.intp, types.intp), write)


@intrinsic
def across(_: Any, vectors: Any, vector: Any, antenna: Any) -> Any:
    """Load a vector's entries from `antenna` on, as a row that is repeated in all ROWS rows of a complex tile."""

    def read_row(writer: _Writer, part: int, row: int) -> ir.Value:
        return writer.load_row(writer.address(part, 0))

    return _reading((vectors, types.intp, types.intp), read_row)


@intrinsic
def stacked(_: Any, vectors: Any, vector: Any, antenna: Any) -> Any:
    """Load a complex tile whose rows are ROWS consecutive vectors, starting at `vector` and at `antenna`."""

    def read_row(writer: _Writer, part: int, row: int) -> ir.Value:
        return writer.load_row(writer.address(part, 0, further=row))

    return _reading((vectors, types.intp, types.intp), read_row)


@intrinsic
def load(_: Any, tiles: Any, tile: Any) -> Any:
    """Load the real and the imaginary part of tiles[tile]."""

    def read_row(writer: _Writer, part: int, row: int) -> ir.Value:
        return writer.load_row(writer.address(part, row * writer.tile.lanes))

    return _reading((tiles, types.intp), read_row)


@intrinsic
def rows_at(_: Any, numbers: Any, starts: Any, offset: Any) -> Any:
    """Load a real tile from the flat array `numbers`, with row r starting at starts[r] + offset."""

    def write(writer: _Writer) -> ir.Value:
        builder = writer.builder
        _, starts, offset = writer.arguments
        indices = [builder.add(builder.extract_value(starts, row), offset) for row in range(ROWS)]
        if IS_CHECKED:
            for index in indices:
                writer.check_span(index, writer.tile.lanes, writer.array().nitems)
        return writer.packed([writer.load_row(builder.gep(writer.array().data, [index])) for index in indices])

    return _operation(Tile(numbers.dtype), (numbers, starts, types.intp), write)


@intrinsic
def zeros(_: Any, like: Any) -> Any:
    """Return a real and an imaginary tile of zeros, in the precision of the array `like`."""
    return _reading((like,), lambda writer, part, row: writer.tile.row(None))


@intrinsic
def store(_: Any, tiles: Any, tile: Any, real: Any, imag: Any) -> Any:
    """Store a real and an imaginary tile in tiles[tile]."""

    def write(writer: _Writer) -> None:
        for part in range(2):
            for index, row in enumerate(writer.rows(2 + part)):
                writer.store_row(row, writer.address(part, index * writer.tile.lanes))

    return _operation(types.void, (tiles, types.intp, real, imag), write)


@intrinsic
def store_stacked(_: Any, vectors: Any, vector: Any, antenna: Any, real: Any, imag: Any) -> Any:
    """Store the rows of a complex tile in ROWS consecutive vectors, starting at `vector` and at `antenna`."""

    def write(writer: _Writer) -> None:
        for part in range(2):
            for index, row in enumerate(writer.rows(3 + part)):
                writer.store_row(row, writer.address(part, 0, further=index))

    return _operation(types.void, (vectors, types.intp, types.intp, real, imag), write)


@intrinsic
def add_column_products(
    _: Any, vectors: Any, vector: Any, antenna: Any, real: Any, imag: Any, v_real: Any, v_imag: Any
) -> Any:
    """Add the column sums of conj(tile) · v, a product of two complex tiles, to a vector from `antenna` on."""

    def write(writer: _Writer) -> None:
        builder = writer.builder
        sum_real, sum_imag = (writer.load_row(writer.address(part, 0)) for part in range(2))
        for a, b, c, d in zip(*(writer.rows(position) for position in range(3, 7)), strict=True):
            sum_real = builder.fadd(sum_real, builder.fmul(a, c, flags=FUSE), flags=FUSE)
            sum_real = builder.fadd(sum_real, builder.fmul(b, d, flags=FUSE), flags=FUSE)
            sum_imag = builder.fadd(sum_imag, builder.fmul(a, d, flags=FUSE), flags=FUSE)
            sum_imag = builder.fsub(sum_imag, builder.fmul(b, c, flags=FUSE), flags=FUSE)
        writer.store_row(sum_real, writer.address(0, 0))
        writer.store_row(sum_imag, writer.address(1, 0))

    return _operation(types.void, (vectors, types.intp, types.intp, real, imag, v_real, v_imag), write)


@intrinsic
def add_row_sums(_: Any, vectors: Any, vector: Any, antenna: Any, real: Any, imag: Any) -> Any:
    """Add the row sums of a complex tile to a vector's ROWS entries from `antenna` on."""

    def write(writer: _Writer) -> None:
        def summed() -> None:
            for part in range(2):
                writer.add_to(writer.address(part, 0, count=ROWS), writer.sums_of_lanes(writer.rows(3 + part)))

        def lane_by_lane() -> None:
            for part in range(2):
                for index, row in enumerate(writer.rows(3 + part)):
                    writer.add_to(writer.address(part, index), row)

        writer.by_layout(summed, lane_by_lane)

    return _operation(types.void, (vectors, types.intp, types.intp, real, imag), write)


@intrinsic
def total(_: Any, tile: Any) -> Any:
    """Return the sum of all entries of a real tile."""

    def write(writer: _Writer) -> ir.Value:
        sum_of_rows = functools.reduce(writer.builder.fadd, writer.rows(0))
        return writer.builder.extract_element(writer.sums_of_lanes([sum_of_rows]), INDEX(0))

    return _operation(tile.dtype, (tile,), write)


@intrinsic
def lanes_above(_: Any, tile: Any, limit: Any) -> Any:
    """Return a bit mask of the tile's entries that exceed `limit`, row by row from the lowest bit."""

    def write(writer: _Writer) -> ir.Value:
        builder, lanes, word = writer.builder, writer.tile.lanes, ir.IntType(64)
        bits = word(0)
        for index, (row, bound) in enumerate(zip(writer.rows(0), writer.rows(1), strict=True)):
            row_bits = builder.bitcast(builder.fcmp_ordered(">", row, bound), ir.IntType(lanes))
            bits = builder.or_(bits, builder.shl(builder.zext(row_bits, word), word(index * lanes)))
        return bits

    return _operation(types.uint64, (tile, limit), write)


@intrinsic
def lanes_of(_: Any, like: Any) -> Any:
    """Return the number of lanes in a SIMD vector, in the precision of the array `like`."""
    lanes = Tile(like.dtype).lanes
    return types.intp(like), lambda context, *details: context.get_constant(types.intp, lanes)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit of an integer."""
    return types.intp(bits), lambda context, builder, signature, values: builder.cttz(values[0], cgutils.true_bit)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    """Define an elementwise operator between a tile and a tile or scalar, as one LLVM instruction per row."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def write(writer: _Writer) -> ir.Value:
            combine = getattr(writer.builder, instruction)
            pairs = zip(writer.rows(0), writer.rows(1), strict=True)
            return writer.packed([combine(a, b, flags=FUSE) for a, b in pairs])

        return _operation(left, (left, right), write)

    @overload(symbol)
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the same signature as the lambda's
        return (lambda left, right: apply(left, right)) if isinstance(left, Tile) else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
