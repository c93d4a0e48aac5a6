"""Any text as LaTeX that pdflatex compiles without a package."""

import unicodedata

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P S Sigma T Upsilon Phi X Psi Omega"
_SIGNS = "leq geq neq approx sim pm times cdot div infty to leftarrow in surd partial nabla ell mu"
_SYMBOLS = {
    **dict(zip(map(chr, range(ord("α"), ord("ω") + 1)), _GREEK.split(), strict=True)),
    **dict(zip(map(chr, range(ord("Α"), ord("Ω") + 1)), _CAPITALS.split(), strict=True)),
    **dict(zip("≤≥≠≈∼±×·÷∞→←∈√∂∇ℓµ", _SIGNS.split(), strict=True)),
}
_KNOWN = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"$\\{name}$" if name[1:] else name for char, name in _SYMBOLS.items()},
    **{
        char: f"\\{name}{{}}"
        for char, name in zip("ßæÆøØłŁœŒı…", "ss ae AE o O l L oe OE i dots".split(), strict=True)  # noqa: SIM905
    },
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "°": r"$^\circ$"},
    **{"−": "$-$", "–": r"\textendash{}", "—": r"\textemdash{}"},
    **{"‘": "`", "’": "'", "“": "``", "”": "''"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escape(text: str) -> str:
    return "".join(map(_spell, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _spell(char: str) -> str:
    if char in _KNOWN or char.isascii():
        return _KNOWN.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if (plain := unicodedata.normalize("NFKC", char)) != char:
        command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
        kind = unicodedata.decomposition(char).partition(" ")[0]
        return f"{command.get(kind, '')}{{{escape(plain)}}}"
    # XeLaTeX and LuaLaTeX take the character itself.
    return rf"\ifdefined\Umathchar {char}\else[U+{ord(char):04X}]\fi{{}}"
