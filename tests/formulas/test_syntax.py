"""The parser, held against Python's own grammar, and fed with seeded nonsense."""

import ast
import random
import warnings

import pytest

from thiele.schemas.formulas.syntax import parsed

SIGNS = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Pow: "**", ast.And: "and", ast.Or: "or", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">"},
    **{ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
WORDS = [*SIGNS.values(), "not", "if", "else", "(", ")", "(", ")", ",", "min(", "a[", "]"]
OPERANDS = ["a", "b", "2", "0.5", "1e3", "1_000"]
ODD = [*"\"'\\#{};:=^&|!?@$`~.\n\t\0é−×٣", "__import__", "lambda", "0x1F", "1e999", "1j", "1.2.3"]


def ours(tree):
    if tree.kind == "number":
        return tree.number
    return tree.word if tree.kind == "name" else (tree.word or tree.kind, *map(ours, tree.parts))


def pythons(node):
    match node:
        case ast.Constant(value=value):
            return float(value)
        case ast.Name(id=name):
            return name
        case ast.BinOp(left=left, op=sign, right=right):
            return (SIGNS[type(sign)], pythons(left), pythons(right))
        case ast.UnaryOp(op=ast.UAdd(), operand=inner):
            return pythons(inner)
        case ast.UnaryOp(op=sign, operand=inner):
            return ("not" if isinstance(sign, ast.Not) else "negative", pythons(inner))
        case ast.BoolOp(op=sign, values=[first, *rest]):
            result = pythons(first)
            for part in rest:
                result = (SIGNS[type(sign)], result, pythons(part))
            return result
        case ast.Compare(left=left, ops=signs, comparators=rest):
            return (" ".join(SIGNS[type(s)] for s in signs), *map(pythons, [left, *rest]))
        case ast.IfExp(test=condition, body=then, orelse=otherwise):
            return ("if", *map(pythons, (condition, then, otherwise)))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return (name, *map(pythons, arguments))
        case ast.Subscript(value=ast.Name(id=name), slice=position):
            return (name, pythons(position))
    raise AssertionError(ast.dump(node))


def test_whatever_is_accepted_is_read_as_python_reads_it():
    draw, accepted = random.Random(14), 0
    for _ in range(20_000):
        words = [draw.choice(OPERANDS)]
        for _ in range(draw.randint(1, 5)):
            words += [*draw.choices(WORDS, k=draw.choice([1, 1, 1, 2])), draw.choice(OPERANDS)]
        text = " ".join(words)
        text += ")" * (text.count("(") - text.count(")"))
        try:
            tree = parsed(text)
        except ValueError:
            continue
        with warnings.catch_warnings(action="ignore"):
            assert ours(tree) == pythons(ast.parse(text, mode="eval").body), text
        accepted += 1
    assert accepted > 2_000


def test_any_text_is_parsed_or_refused_with_its_place():
    draw, refused = random.Random(41), 0
    for _ in range(20_000):
        pieces = draw.choices([*WORDS, *OPERANDS * 3, *ODD], k=draw.randint(1, 12))
        text = draw.choice(["", " "]).join(pieces)
        try:
            parsed(text)
        except ValueError as error:
            assert str(error).startswith(("at character ", "is empty")), text
            assert str(error).isprintable(), text
            refused += 1
    assert refused > 10_000


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a ^ 2", 'at character 3, "^" stands .* Write a power as'),
        ("a * 3%", "at character 7, the formula ends .* Write 3 % as 0.03"),
        ("=a + 1", "at character 1, .* does not begin with ="),
        ("a * 0,5", "no thousands mark"),
        ("a <> b", "Write != for unequal"),
        ("if(a, 1, 0)", "a if condition else b"),
        ("a if b", 'the formula ends where "else" is expected'),
        ("max(a, b", 'the formula ends where "\\)" is expected'),
        ("a.real", 'at character 2, "." stands'),
        ("(" * 400 + "1" + ")" * 400, "limit of 25"),
        ("-" * 900 + "1", "limit of 25"),
        ("+".join("a" * 300), "limit of 200"),
        ("a" * 1001, "limit of 1,000 characters"),
    ],
)
def test_a_slip_gets_its_way_out(text, said):
    with pytest.raises(ValueError, match=said.replace("^", r"\^")):
        parsed(text)
