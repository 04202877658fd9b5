"""The drills' Markdown as HTML with MathML, which a browser typesets without scripts or downloads.

Only the LaTeX that the drills use is known, and any other command is an error.
"""

import re
import unicodedata
from html import escape

_TOKEN = re.compile(r"\\(?:begin|end)\{pmatrix\}|\\[A-Za-z]+|\\.|\d+|'+|\S")
_OPERATOR = re.compile(r"<mo\b[^>]*>[^)\]]</mo>")
_GREEK = "alpha beta delta eta kappa mu nu xi pi rho sigma tau theta omega"
_LETTERS = {name: unicodedata.lookup(f"GREEK SMALL LETTER {name}") for name in _GREEK.split()}
_LETTERS |= {"lambda": "λ", "varepsilon": "ε", "varphi": "φ", "ell": "ℓ"}
_UPRIGHT = {"Delta": "Δ", "Pi": "Π", "nabla": "∇", "partial": "∂", "dots": "…"}
_OPERATORS = {"cdot": "⋅", "le": "≤", "ge": "≥", "ne": "≠", "pm": "±", "mp": "∓", "sum": "∑", "int": "∫"}
_FUNCTIONS = ("sin", "cos", "cot", "min")
_FONTS = {"mathbf": "font-weight: bold", "mathsf": "font-family: sans-serif", "mathrm": ""}
_THIN_SPACE = '<mspace width="0.17em"></mspace>'


def html(markdown: str) -> str:
    """Paragraphs, numbered lists, bold text and inline formulas."""
    blocks = []
    for block in markdown.split("\n\n"):
        if items := re.findall(r"(?m)^\d+\. (.*)", block):
            blocks.append("<ol>" + "".join(f"<li>{_inline(item)}</li>" for item in items) + "</ol>")
        else:
            blocks.append(f"<p>{_inline(block)}</p>")
    return "\n".join(blocks)


def _inline(text: str) -> str:
    pieces = text.split("$")
    pieces[::2] = [re.sub(r"\*\*(.+?)\*\*", r"<b>\1</b>", escape(piece)) for piece in pieces[::2]]
    pieces[1::2] = map(mathml, pieces[1::2])
    return "".join(pieces)


def mathml(latex: str) -> str:
    return f"<math>{_row(_TOKEN.findall(latex), ())}</math>"


def _row(tokens: list[str], ends: tuple[str, ...]) -> str:
    """Use up the tokens before the first of `ends`."""
    items: list[str] = []
    while tokens and tokens[0] not in ends:
        if tokens[0] == "-" and (not items or items[-1] == _THIN_SPACE or _OPERATOR.fullmatch(items[-1])):
            tokens.pop(0)
            items.append('<mo form="prefix">−</mo>')
        elif tokens[0][0] == "\\" and tokens[0][1:] in _FUNCTIONS:
            items.append(_THIN_SPACE + _with_scripts(tokens) + _THIN_SPACE)
        else:
            items.append(_with_scripts(tokens))
    return f"<mrow>{''.join(items)}</mrow>"


def _with_scripts(tokens: list[str]) -> str:
    base = _atom(tokens)
    scripts = {}
    while tokens and tokens[0][0] in "_^'":
        mark = tokens.pop(0)
        if mark[0] == "'":
            scripts["^"] = f"<mo>{'′' * len(mark)}</mo>"
        else:
            scripts[mark] = _atom(tokens)
    if not scripts:
        return base
    tag = "m" + "sub" * ("_" in scripts) + "sup" * ("^" in scripts)
    return f"<{tag}>{base}{scripts.get('_', '')}{scripts.get('^', '')}</{tag}>"


def _atom(tokens: list[str]) -> str:
    token = tokens.pop(0)
    if token == "{":
        group = _row(tokens, ("}",))
        tokens.pop(0)
        return group
    if token.startswith("\\"):
        return _command(token[1:], tokens)
    if token.isdigit():
        return f"<mn>{token}</mn>"
    if token.isalpha() or token in "|/":  # As operators, these two would get wide spaces.
        return f"<mi>{token}</mi>"
    return f'<mo stretchy="false">{escape(token.replace("-", "−"))}</mo>'


def _command(name: str, tokens: list[str]) -> str:
    if name in _LETTERS or name in _FUNCTIONS:
        return f"<mi>{_LETTERS.get(name, name)}</mi>"
    if name in _UPRIGHT or name == "|":
        return f'<mi mathvariant="normal">{_UPRIGHT.get(name, "‖")}</mi>'
    if name in _OPERATORS:
        return f"<mo>{_OPERATORS[name]}</mo>"
    if name in (",", " "):
        return _THIN_SPACE
    if name == "frac":
        return f"<mfrac>{_atom(tokens)}{_atom(tokens)}</mfrac>"
    if name == "sqrt":
        return f"<msqrt>{_atom(tokens)}</msqrt>"
    if name == "hat":
        return f'<mover accent="true">{_atom(tokens)}<mo>^</mo></mover>'
    if name in _FONTS or name == "operatorname":
        word = re.sub(r"<.*?>", "", _atom(tokens))
        return f'<mi mathvariant="normal" style="{_FONTS.get(name, "")}">{word}</mi>'
    if name == "left":
        opening = tokens.pop(0)
        inside = _row(tokens, (r"\right",))
        tokens.pop(0)
        return f"<mrow><mo>{opening}</mo>{inside}<mo>{tokens.pop(0)}</mo></mrow>"
    if name == "begin{pmatrix}":
        return _matrix(tokens)
    raise ValueError(f"the exam cannot typeset the LaTeX command \\{name}.")


def _matrix(tokens: list[str]) -> str:
    following = {"&": "", "\\\\": "</mtr><mtr>", r"\end{pmatrix}": "</mtr>"}
    table = "<mtr>"
    end = ""
    while end != r"\end{pmatrix}":
        table += f"<mtd>{_row(tokens, tuple(following))}</mtd>"
        end = tokens.pop(0)
        table += following[end]
    # Borders fit the table's height even where no font has brackets that stretch.
    style = "border: solid; border-width: 0 1px; border-radius: 0.5em; margin: 0.2em"
    return f'<mrow style="{style}"><mtable>{table}</mtable></mrow>'
