"""A `Source` as a function in LLVM's intermediate form, written instruction by instruction.

The function has a loop over the rows of its arrays. For each row it computes what all lanes share,
and then runs an inner loop that computes a vector register's worth of lanes at a time.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.kernels.machine import LANES
from lowthrust_cmp.kernels.operations import COMPOSED, INSTRUCTIONS, LIBRARY, require_known
from lowthrust_cmp.kernels.source import Schedule, Source
from lowthrust_cmp.kernels.table import FIRST_SLOT, LANE_COUNT, ROW_COUNT, SLOT_SIZE

# LLVM's time grows faster than the length of a basic block. Blocks of so many instructions, which
# `optnone` keeps it from joining, compile three to four times as fast, and run a tenth slower.
_BLOCK = 200
_VECTOR = f"<{LANES} x double>"
# The words in `INSTRUCTIONS` for a shared value, and for one that differs between the lanes.
_WORDS = {
    False: {"T": "double", "B": "i1", "suffix": "f64", "one": "1.0"},
    True: {
        "T": _VECTOR,
        "B": f"<{LANES} x i1>",
        "suffix": f"v{LANES}f64",
        "one": "splat (double 1.0)",
    },
}


class _Value(NamedTuple):
    """A register's name or a constant, and whether it differs between the lanes."""

    text: str
    varies: bool = False


# They are given the index of a function's input or output, and that of a nonzero in it.
_Reader = Callable[[int, int], _Value]
_Writer = Callable[[int, int, _Value], None]


def translated(sources: dict[str, Source]) -> str:
    """Write a module with a function of each name. Its only argument is a call's table."""
    translations = {symbol: _Translation(source) for symbol, source in sources.items()}
    declarations = {line for each in translations.values() for line in each.declarations}
    functions = (each.function(symbol) for symbol, each in translations.items())
    return "\n".join([*sorted(declarations), *functions])


class _Translation:
    """The instructions of the two loops. Arrays are numbered by their slots, outputs first."""

    def __init__(self, source: Source) -> None:
        self._source, self._arrays = source, [*source.outputs, *source.inputs]
        self._first_input = len(source.outputs)
        # The shared instructions, and those of the inner loop.
        self._lines: dict[bool, list[str]] = {False: [], True: []}
        self.declarations: set[str] = set()
        # The shared values that the inner loop reads, each with its place on the stack.
        self._held: dict[str, int] = {}
        self._names = 0
        self._leading = [] if source.schedule is None else self._chosen(source.schedule)
        self._walk(source.function, self._read, self._write)

    def _name(self) -> str:
        self._names += 1
        return f"%v{self._names}"

    def _walk(self, function: ca.Function, read: _Reader, write: _Writer) -> None:
        cells: dict[int, _Value] = {}
        for index in range(function.n_instructions()):
            operation = function.instruction_id(index)
            sources, target = function.instruction_input(index), function.instruction_output(index)
            if operation == ca.OP_OUTPUT:
                write(target[0], target[1], cells[sources[0]])
            elif operation == ca.OP_INPUT:
                cells[target[0]] = read(*sources)
            elif operation == ca.OP_CONST:
                cells[target[0]] = _constant(function.instruction_constant(index))
            else:
                require_known(function.name(), operation)
                cells[target[0]] = self._applied(operation, *(cells[each] for each in sources))

    def _applied(self, operation: int, *operands: _Value) -> _Value:
        if operation in COMPOSED:
            symbols = [ca.SX.sym("x") for _ in operands]
            composed = ca.Function("composed", symbols, [COMPOSED[operation](*symbols)])
            return self._results(composed, lambda index, _: operands[index])[0][0]
        varies = operands[0].varies or operands[-1].varies
        texts = [self._in_lanes(each) if varies else each.text for each in operands]
        if operation in LIBRARY:
            return self._from_the_library(LIBRARY[operation], texts, varies)
        line = INSTRUCTIONS[operation].format(*texts, r=(result := self._name()), **_WORDS[varies])
        self._lines[varies].append(line)
        return _Value(result, varies)

    def _results(self, function: ca.Function, read: _Reader) -> list[dict[int, _Value]]:
        """Write a function in line, and return the nonzeros of each of its outputs."""
        results: list[dict[int, _Value]] = [{} for _ in range(function.n_out())]
        self._walk(function, read, lambda index, at, value: results[index].update({at: value}))
        return results

    def _from_the_library(self, name: str, operands: list[str], varies: bool) -> _Value:
        self.declarations.add(f"declare double @{name}({', '.join(['double'] * len(operands))})")

        def emitted(instruction: str) -> str:
            self._lines[varies].append(f"{(result := self._name())} = {instruction}")
            return result

        def called(numbers: list[str]) -> str:
            listed = ", ".join(f"double {each}" for each in numbers)
            return emitted(f"call double @{name}({listed}) nobuiltin")

        if not varies:
            return _Value(called(operands))
        vector = "poison"
        for lane in range(LANES):
            own = called([emitted(f"extractelement {_VECTOR} {x}, i32 {lane}") for x in operands])
            vector = emitted(f"insertelement {_VECTOR} {vector}, double {own}, i32 {lane}")
        return _Value(vector, True)

    def _in_lanes(self, value: _Value) -> str:
        """Return the value as a vector. A shared one is read from the stack into every lane."""
        if value.varies:
            return value.text
        name = self._name()
        if value.text not in self._held:
            self._held[value.text] = len(self._held)
            self._lines[False].append(
                f"{name}h = getelementptr double, ptr %held, i64 {self._held[value.text]}\n"
                f"store double {value.text}, ptr {name}h"
            )
        self._lines[True].append(
            f"{name}p = getelementptr double, ptr %held, i64 {self._held[value.text]}\n"
            f"{name}s = load double, ptr {name}p\n"
            f"{name}i = insertelement {_VECTOR} poison, double {name}s, i32 0\n"
            f"{name} = shufflevector {_VECTOR} {name}i, {_VECTOR} poison, "
            f"<{LANES} x i32> zeroinitializer"
        )
        return name

    def _place(self, slot: int, entry: int) -> _Value:
        """Return the address of an array's entry, which varies if the entry is a row of lanes."""
        rows, name = self._arrays[slot][0], self._name()
        if entry < rows:
            self._lines[True].append(
                f"{name}o = mul i64 %lanes, {entry}\n"
                f"{name} = getelementptr double, ptr %lane{slot}, i64 {name}o"
            )
        else:
            line = f"{name} = getelementptr double, ptr %shared{slot}, i64 {entry - rows}"
            self._lines[False].append(line)
        return _Value(name, entry < rows)

    def _loaded(self, place: _Value) -> _Value:
        name, kind = self._name(), _WORDS[place.varies]["T"]
        self._lines[place.varies].append(f"{name} = load {kind}, ptr {place.text}, align 8")
        return _Value(name, place.varies)

    def _read(self, index: int, entry: int) -> _Value:
        if self._source.schedule is None or index != 1:
            return self._loaded(self._place(self._first_input + index, entry))
        if entry < len(self._leading):
            return self._leading[entry]
        name, later = self._name(), entry - len(self._leading)
        self._lines[False].append(f"{name} = getelementptr double, ptr %chosen, i64 {later}")
        return self._loaded(_Value(name))

    def _write(self, index: int, entry: int, value: _Value) -> None:
        place = self._place(index, entry)
        if value.varies and not place.varies:
            raise ValueError(f"entry {entry} of output {index} differs between the lanes")
        text, kind = (
            self._in_lanes(value) if place.varies else value.text,
            _WORDS[place.varies]["T"],
        )
        self._lines[place.varies].append(f"store {kind} {text}, ptr {place.text}, align 8")

    def _chosen(self, schedule: Schedule) -> list[_Value]:
        """Return a schedule's leading parameters, and point `%chosen` at the others."""
        slots = self._first_input, self._first_input + 1

        def read(index: int, entry: int) -> _Value:
            return self._loaded(self._place(slots[index], self._arrays[slots[index]][0] + entry))

        leading, first = self._results(schedule.choice, read)
        # Whatever the table holds, nothing is read from outside it.
        last = _constant(schedule.size - schedule.count + len(leading))
        inside = self._applied(ca.OP_FMIN, self._applied(ca.OP_FMAX, first[0], _constant(0)), last)
        self._lines[False].append(
            f"%first = fptosi double {inside.text} to i64\n"
            f"%chosen = getelementptr double, ptr %shared{slots[1]}, i64 %first"
        )
        return [leading[entry] for entry in range(len(leading))]

    def function(self, symbol: str) -> str:
        """Put the instructions in their loops."""
        row_starts, lane_starts = [], []
        for slot, (rows, _) in enumerate(self._arrays):
            first = FIRST_SLOT + SLOT_SIZE * slot
            row_starts += [
                _from_the_table(f"%start{slot}", "ptr", first),
                _from_the_table(f"%stride{slot}", "i64", first + 1),
                f"%skipped{slot} = mul i64 %row, %stride{slot}",
                f"%array{slot} = getelementptr i8, ptr %start{slot}, i64 %skipped{slot}",
                f"%in_lanes{slot} = mul i64 %lanes, {rows}",
                f"%shared{slot} = getelementptr double, ptr %array{slot}, i64 %in_lanes{slot}",
            ]
            if rows:
                lane_starts.append(
                    f"%lane{slot} = getelementptr double, ptr %array{slot}, i64 %lane"
                )
        inner = _loop("lane", "%lanes", LANES, [*lane_starts, *_in_blocks("l", self._lines[True])])
        body = [*row_starts, *_in_blocks("s", self._lines[False]), *(inner if lane_starts else ())]
        return "\n".join(
            [
                f"define void @{symbol}(ptr %table) noinline nounwind optnone {{",
                f"%held = alloca double, i64 {len(self._held)}",
                _from_the_table("%rows", "i64", ROW_COUNT),
                _from_the_table("%lanes", "i64", LANE_COUNT),
                *_loop("row", "%rows", 1, body),
                "ret void\n}",
            ]
        )


def _constant(number: float) -> _Value:
    return _Value("0x" + struct.pack(">d", number).hex())


def _from_the_table(name: str, kind: str, index: int) -> str:
    return (
        f"{name}p = getelementptr i64, ptr %table, i64 {index}\n{name} = load {kind}, ptr {name}p"
    )


def _loop(counter: str, end: str, step: int, body: list[str]) -> list[str]:
    """Wrap the body in `for counter in range(0, end, step)`."""
    return [
        f"br label %{counter}_before\n{counter}_before:\nbr label %{counter}_test\n{counter}_test:",
        f"%{counter} = phi i64 [0, %{counter}_before], [%{counter}_next, %{counter}_step]",
        f"%{counter}_is_left = icmp slt i64 %{counter}, {end}",
        f"br i1 %{counter}_is_left, label %{counter}_body, label %{counter}_after\n{counter}_body:",
        *body,
        f"br label %{counter}_step\n{counter}_step:",
        f"%{counter}_next = add i64 %{counter}, {step}",
        f"br label %{counter}_test\n{counter}_after:",
    ]


def _in_blocks(prefix: str, lines: list[str]) -> list[str]:
    return [
        "\n".join([f"br label %{prefix}{first}\n{prefix}{first}:", *lines[first : first + _BLOCK]])
        for first in range(0, len(lines), _BLOCK)
    ]
