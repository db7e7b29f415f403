"""Writes the loop of a recursion: over rows, policy years and steps, in LLVM's language.

Only the shape of the formulas enters the text, under numbered names. Labels never do, and data and
assumptions are arguments, so a what-if runs the same machine code. Each value is worked out as
seldom as it changes. No sum is reordered or fused, so the loop adds as the sheet does.
"""

import math
import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.formulas.machine_code import machine_code
from thiele.pipeline.formulas.nodes import ZERO, Carried, Node, Pace, Timeline, number
from thiele.pipeline.formulas.tabulating import Tabulation

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = {"<": "olt", "<=": "ole", "==": "oeq"}
_CALLS = {"**": "pow", "exp": "exp", "ln": "log", "abs": "fabs", "floor": "floor", "round": "round"}
_COSTLY = ("**", "exp", "ln", "normal")
_MINUS_ROOT_HALF = number(-math.sqrt(0.5))
_COUNTERS = ("step", "year", "month")
_FRAME = """\
@nil = private constant double 0.0
declare double @llvm.pow.f64(double, double)
declare double @llvm.exp.f64(double)
declare double @llvm.log.f64(double)
declare double @llvm.fabs.f64(double)
declare double @llvm.floor.f64(double)
declare double @llvm.round.f64(double)
declare double @erfc(double)
define void @loop(i64 %rows, ptr noalias %arguments) nounwind {{
entry:
{entry}
br label %each_row
each_row:
%row = phi i64 [0, %entry], [%next_row, %row_end]
{row}
%begins = add i64 {first}, {before}
%first_year = sdiv i64 %begins, {period}
%first_month = srem i64 %begins, {period}
%end = add i64 {last}, 1
%has_steps = icmp slt i64 {first}, %end
br i1 %has_steps, label %row_start, label %row_end
row_start:
br label %each_year
each_year:
%year = phi i64 [%first_year, %row_start], [%next_year, %year_end]
%from_month = phi i64 [%first_month, %row_start], [0, %year_end]
%from = phi i64 [{first}, %row_start], [%until, %year_end]
%anniversary = sub i64 %from, %from_month
%next_anniversary = add i64 %anniversary, {period}
%is_last = icmp sle i64 %end, %next_anniversary
%until = select i1 %is_last, i64 %end, i64 %next_anniversary
{year}
br label %each_step
each_step:
%count = phi i64 [%from, %each_year], [%next_count, %step_end]
%month = sub i64 %count, %anniversary
%both_ends = add i64 {first}, {last}
%step = {direction}
{step}
br label %step_end
step_end:
%next_count = add i64 %count, 1
%more_steps = icmp slt i64 %next_count, %until
br i1 %more_steps, label %each_step, label %year_end
year_end:
%next_year = add i64 %year, 1
br i1 %is_last, label %row_end, label %each_year
row_end:
{row_end}
%next_row = add i64 %row, 1
%more_rows = icmp slt i64 %next_row, %rows
br i1 %more_rows, label %each_row, label %done
done:
ret void
}}
"""


class Loop:
    """Ask for results, which come as empty arrays, and then `run` it to fill them.

    Machine code checks no index, so every array is checked here as it is handed over.
    """

    def __init__(self, carried: Carried, array_of: Callable[[Node], Floats]) -> None:
        self._timeline, self._sources, self._array_of = *carried, array_of
        first, last = self._timeline.first, self._timeline.last
        assert first is not None
        assert last is not None
        self._first, self._last, self._rows = first, last, len(last)
        _require(first.min(initial=0) >= 0 and last.max(initial=0) < self._timeline.length)
        self._arguments: list[int] = []
        self._arrays: list[NDArray[Any]] = []
        self._entry: list[str] = []
        self._row_end: list[str] = []
        self._lines: list[list[str]] = [[] for _ in Pace]
        self._known: list[dict[Node | str, str]] = [{} for _ in Pace]
        """The name of each node and each instruction that has been worked out."""
        self._rows_of: dict[int, str] = {}
        self._row_starts: dict[tuple[Node, int], str] = {}
        self._lengths: dict[Timeline, str] = {}
        self._to_carry: list[tuple[str, Node]] = []
        self._names = 0

    def sum_by_row(self, node: Node) -> Floats:
        sums, held = np.zeros(self._rows), self._variable("0.0")
        self._add(held, self._number(node))
        place = self._emit(Pace.NEVER, f"getelementptr double, ptr {self._address(sums)}, i64 %row")
        self._row_end += [f"{held}.sum = load double, ptr {held}"]
        self._row_end += [f"store double {held}.sum, ptr {place}"]
        return sums

    def add_by_step(self, nodes: Sequence[Node], into: Floats, group: Ints) -> None:
        groups, quantities, length = into.shape
        _require(into.dtype == np.float64 and into.flags.c_contiguous and len(nodes) <= quantities)
        _require(self._last.max(initial=-1) < length)
        own, address = self._index(group, groups), self._address(into)
        start = self._emit(Pace.NEVER, f"mul i64 {own}, {self._argument(quantities * length)}")
        line = self._emit(Pace.NEVER, f"getelementptr double, ptr {address}, i64 {start}")
        for quantity, node in enumerate(nodes):
            if node is not ZERO:  # A fixed distance from one address needs no register.
                place = f"getelementptr double, ptr {self._at_step(line)}, i64 {quantity * length}"
                self._add(self._emit(Pace.EACH_STEP, place), self._number(node))

    def keep(self, node: Node) -> Floats:
        """Every step's value."""
        values = np.zeros((self._rows, self._timeline.length))
        place = self._at_step(self._start_of_row(values, None))
        self._lines[Pace.EACH_STEP].append(f"store double {self._number(node)}, ptr {place}")
        return values

    def run(self) -> None:
        stores = []
        while self._to_carry:  # Working out one may bring up more.
            variable, source = self._to_carry.pop()
            stores.append(f"store double {self._number(source)}, ptr {variable}")
        before = self._timeline.months_before
        _require(before is None or bool((self._first + before >= 0).all()))
        frame = {
            "first": self._whole_by_row(self._first),
            "last": self._whole_by_row(self._last),
            "before": 0 if before is None else self._whole_by_row(before),
            "period": 2**30 if before is None else 12,
            "direction": "sub i64 %both_ends, %count"
            if self._timeline.backwards
            else "add i64 %count, 0",
        }
        row, year, step = self._lines
        blocks = {
            "entry": self._entry,
            "row": row,
            "year": year,
            "step": step + stores,
            "row_end": self._row_end,
        }
        text = _FRAME.format(**frame, **{name: "\n".join(own) for name, own in blocks.items()})
        if self._rows:
            arguments = np.array(self._arguments, dtype=np.int64)
            machine_code(text)(self._rows, arguments.ctypes.data)

    def _number(self, node: Node) -> str:
        if node.kind == "number":
            return "0x" + struct.pack(">d", node.detail).hex()
        known = self._known[node.pace]
        if node not in known:
            known[node] = self._worked_out(node)
        return known[node]

    def _worked_out(self, node: Node) -> str:
        kind, pace = node.kind, node.pace
        if kind in _COUNTERS:
            return self._emit(pace, f"sitofp i64 %{kind} to double")
        if self._comes_as_array(node):
            start = self._source(node, None)
            return self._emit(
                pace, f"load double, ptr {self._at_step(start) if node.timeline else start}"
            )
        if kind in _COSTLY and pace == Pace.YEARLY and (looked_up := self._tabulated(node)):
            return looked_up
        match kind:
            case "named":
                return self._number(node.inputs[0])
            case "read":
                return self._read(node)
            case "previous":
                variable = self._variable(self._number(node.inputs[0]))
                self._to_carry.append((variable, self._sources[node]))
                return self._emit(pace, f"load double, ptr {variable}")
            case "seldom" if pace == Pace.EACH_STEP:
                return self._branch(*node.inputs)
            case "when" | "seldom":
                condition = self._holds(node.inputs[0])
                then, otherwise = (self._number(part) for part in (*node.inputs, ZERO)[1:3])
                return self._emit(pace, f"select i1 {condition}, double {then}, double {otherwise}")
        if kind in _COMPARISONS:
            return self._emit(pace, f"uitofp i1 {self._holds(node)} to double")
        inputs = [self._number(part) for part in node.inputs]
        if kind in _ARITHMETIC:
            return self._emit(pace, f"{_ARITHMETIC[kind]} double {', '.join(inputs)}")
        if kind in _CALLS:
            arguments = ", ".join(f"double {name}" for name in inputs)
            return self._emit(pace, f"call double @llvm.{_CALLS[kind]}.f64({arguments})")
        if kind == "normal":
            scaled = self._emit(pace, f"fmul double {inputs[0]}, {self._number(_MINUS_ROOT_HALF)}")
            tails = self._emit(pace, f"call double @erfc(double {scaled})")
            return self._emit(pace, f"fmul double {tails}, 0.5")
        left, right = inputs
        if kind == "%":
            quotient = self._emit(pace, f"fdiv double {left}, {right}")
            whole = self._emit(pace, f"call double @llvm.floor.f64(double {quotient})")
            taken = self._emit(pace, f"fmul double {right}, {whole}")
            return self._emit(pace, f"fsub double {left}, {taken}")
        takes_right = self._emit(
            pace, f"fcmp {'ogt' if kind == 'least' else 'olt'} double {left}, {right}"
        )
        return self._emit(pace, f"select i1 {takes_right}, double {right}, double {left}")

    def _tabulated(self, node: Node) -> str | None:
        before = self._timeline.months_before
        assert before is not None
        years = max(int((self._last + before).max(initial=0)), 0) // 12 + 1
        tabulation = Tabulation(years, self._array_of)
        if (table := tabulation.table(node)) is None:
            return None
        start = self._start_of_row(table, tabulation.rows)
        place = self._emit(Pace.YEARLY, f"getelementptr double, ptr {start}, i64 %year")
        return self._emit(Pace.YEARLY, f"load double, ptr {place}")

    def _comes_as_array(self, node: Node) -> bool:
        """What needs no loop and takes little room is left to NumPy."""
        if node.carries:
            return False
        if node.timeline is None or not node.by_row or node.kind in ("data", "solved"):
            return True
        return self._timeline.months_before is None and node.kind in ("named", "read")

    def _holds(self, node: Node) -> str:
        if node.kind in _COMPARISONS and not self._comes_as_array(node):
            left, right = map(self._number, node.inputs)
            return self._emit(node.pace, f"fcmp {_COMPARISONS[node.kind]} double {left}, {right}")
        return self._emit(node.pace, f"fcmp une double {self._number(node)}, 0.0")

    def _whole(self, node: Node) -> str:
        if node.kind in _COUNTERS:
            return f"%{node.kind}"
        if node.kind == "number":
            return str(int(node.detail))
        if node.kind in ("+", "-"):
            left, right = map(self._whole, node.inputs)
            return self._emit(
                node.pace, f"{'add' if node.kind == '+' else 'sub'} i64 {left}, {right}"
            )
        whole = self._emit(node.pace, f"fptosi double {self._number(node)} to i64")
        return self._emit(node.pace, f"freeze i64 {whole}")

    def _read(self, node: Node) -> str:
        (source, step), pace = node.inputs, node.pace
        start, index = self._source(source, node.detail.rows), self._whole(step)
        length = self._array_of(source).shape[1]
        place = self._emit(pace, f"getelementptr double, ptr {start}, i64 {index}")
        if self._highest(step) >= length:
            inside = self._emit(pace, f"icmp ult i64 {index}, {self._length(source)}")
            place = self._emit(pace, f"select i1 {inside}, ptr {place}, ptr @nil")
        return self._emit(pace, f"load double, ptr {place}")

    def _length(self, source: Node) -> str:
        """One argument for all arrays of a timeline."""
        assert source.timeline is not None
        if source.timeline not in self._lengths:
            self._lengths[source.timeline] = self._argument(source.timeline.length)
        return self._lengths[source.timeline]

    def _highest(self, index: Node) -> float:
        """The most that an index can be; infinite unless that is known and it is never negative."""
        if index.kind == "+":
            return sum(map(self._highest, index.inputs))
        if index.kind == "number" and index.detail >= 0:
            return float(index.detail)
        if index.kind == "month" and self._timeline.months_before is not None:
            return 11
        return self._timeline.length - 1 if index.kind == "step" else math.inf

    def _branch(self, condition: Node, then: Node) -> str:
        holds, result, lines = self._holds(condition), self._variable("0.0"), self._lines[-1]
        label, known = result[1:], self._known[-1]
        lines += [f"store double 0.0, ptr {result}"]
        lines += [f"br i1 {holds}, label %{label}.then, label %{label}.after", f"{label}.then:"]
        self._known[-1] = dict(known)
        value = self._number(then)
        self._known[-1] = known
        lines += [
            f"store double {value}, ptr {result}",
            f"br label %{label}.after",
            f"{label}.after:",
        ]
        return self._emit(Pace.EACH_STEP, f"load double, ptr {result}")

    def _source(self, node: Node, rows: Ints | None) -> str:
        """Where the current row's values begin."""
        if (key := (node, id(rows))) not in self._row_starts:
            values = self._array_of(node)
            _require(values.shape[1] == (node.timeline.length if node.timeline else 1))
            _require(
                not node.timeline
                or node.timeline.title != self._timeline.title
                or values.shape[1] > self._last.max(initial=0)
            )
            self._row_starts[key] = self._start_of_row(np.ascontiguousarray(values), rows)
        return self._row_starts[key]

    def _start_of_row(self, values: Floats, rows: Ints | None) -> str:
        shared = len(values) == 1
        _require(shared or rows is not None or len(values) == self._rows)
        row = "%row" if rows is None else self._index(rows, None if shared else len(values))
        at = self._emit(
            Pace.NEVER, f"mul i64 {row}, {self._argument(0 if shared else values.shape[1])}"
        )
        return self._emit(
            Pace.NEVER, f"getelementptr double, ptr {self._address(values)}, i64 {at}"
        )

    def _index(self, rows: Ints, limit: int | None) -> str:
        _require(limit is None or (rows.min(initial=0) >= 0 and rows.max(initial=0) < limit))
        return self._whole_by_row(rows)

    def _whole_by_row(self, values: Ints) -> str:
        if id(values) not in self._rows_of:
            self._rows_of[id(values)] = self._loaded_by_row(values)
        return self._rows_of[id(values)]

    def _loaded_by_row(self, values: Ints) -> str:
        _require(values.shape == (self._rows,))
        self._arrays.append(values)
        address = self._address(np.ascontiguousarray(values, dtype=np.int64))
        place = self._emit(Pace.NEVER, f"getelementptr i64, ptr {address}, i64 %row")
        return self._emit(Pace.NEVER, f"load i64, ptr {place}")

    def _at_step(self, start: str) -> str:
        return self._emit(Pace.EACH_STEP, f"getelementptr double, ptr {start}, i64 %step")

    def _add(self, place: str, value: str) -> None:
        so_far, total = self._name(), self._name()
        self._lines[Pace.EACH_STEP] += [
            f"{so_far} = load double, ptr {place}",
            f"{total} = fadd double {so_far}, {value}",
            f"store double {total}, ptr {place}",
        ]

    def _variable(self, start: str) -> str:
        """A number that is set anew for each row."""
        name = self._name()
        self._entry.append(f"{name} = alloca double")
        self._lines[Pace.NEVER].append(f"store double {start}, ptr {name}")
        return name

    def _address(self, array: NDArray[Any]) -> str:
        self._arrays.append(array)
        return self._argument(array.__array_interface__["data"][0], "ptr")

    def _argument(self, value: int, form: str = "i64") -> str:
        name, position = self._name(), len(self._arguments)
        self._entry += [
            f"{name}.at = getelementptr i64, ptr %arguments, i64 {position}",
            f"{name} = load {form}, ptr {name}.at",
        ]
        self._arguments.append(value)
        return name

    def _emit(self, pace: Pace, instruction: str) -> str:
        """The same instruction is written once, so it must not read a place that is written to."""
        if (name := self._known[pace].get(instruction)) is None:
            name = self._known[pace][instruction] = self._name()
            self._lines[pace].append(f"{name} = {instruction}")
        return name

    def _name(self) -> str:
        self._names += 1
        return f"%v{self._names}"


def _require(fits: bool | np.bool_) -> None:
    if not fits:
        raise ValueError("an array does not fit the loop that was to read or write it")
