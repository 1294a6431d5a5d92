"""What a certificate says, in the words that every output shares."""

from textwrap import wrap

from quadsys.certificate.data import Certificate, Margin
from quadsys.certificate.region import Region
from quadsys.system.base import System
from quadsys.system.defect import ROUNDING_LEVEL
from quadsys.system.rationals import root_above
from quadsys.typeset import formulas, numbers, plain

NOT_UNBOUNDED = "This does not mean that any solution is unbounded."
PROOFS = {
    "exact": "checked in rational arithmetic",
    "verified": "checked with rigorous bounds on every rounding error",
    "numerical": "floating point only; not a proof",
}


def shape_of(region: Region) -> str:
    return "ball" if region.weight is None else "ellipsoid"


def radius_text(region: Region) -> str:
    """From the level, because the float just above 11/10 would print as 1.100001."""
    return numbers.upper(root_above(region.level))


def refuted(certificate: Certificate) -> str:
    """The kind of region that a witness rules out."""
    witness = certificate.witness
    if witness is not None and witness.weight is not None:
        return "ellipsoid of the given weight"
    return "ball" if witness is None or witness.shape == "ball" else "ball or ellipsoid"


def margin_text(margin: Margin) -> str:
    return numbers.enclosed("a*", margin.lower_bound, margin.value, margin.is_settled)


def margin_formula(margin: Margin) -> str:
    text = margin_text(margin).replace("<=", r"\le").replace("=", r"\approx")
    return formulas.number(text.replace("a*", "a^*"))


def parameter_values(certificate: Certificate, model: System | None = None) -> list[str]:
    """Each value or range, marked where it replaces the model's own."""
    values = {name: f"= {plain.text(value)}" for name, value in certificate.parameters.items()}
    values |= {name: f"in [{low}, {high}]" for name, (low, high) in certificate.box.items()}
    for name in values.keys() & set(certificate.overridden):
        own = model.defaults.get(name) if model else None
        replaced = "own value" if own is None else plain.text(own)
        values[name] += f" (not the model's {replaced})"
    return [f"{name} {value}" for name, value in values.items()]


def headline(certificate: Certificate) -> str:
    """The claim in a sentence or two, with its bounds rounded outward, and what it leaves out."""
    caution = ["The proof is numerical only."] * certificate.approximated
    return " ".join([_claim(certificate), *caution, *certificate.system.caveats])


def _claim(certificate: Certificate) -> str:
    region = certificate.region
    across = "for all parameter values in the box, " if certificate.box else ""
    if certificate.verdict == "no_region":
        throughout = " throughout the box" * bool(certificate.box)
        return (
            f"no {refuted(certificate)} has an energy that falls at a rate proportional to itself "
            f"everywhere far out{throughout}. {NOT_UNBOUNDED}"
        )
    if region is None:
        return "nothing is proved either way."
    norm = " in its weight's norm" if region.weight else ""
    target = f"the {shape_of(region)} of radius {radius_text(region)}{norm}"
    if region.globally_stable:
        return f"{across}the centre is a globally exponentially stable equilibrium."
    if region.basin is None:
        return f"{across}every solution tends to {target}, and none leaves it."
    start = f"within {numbers.lower(region.basin)} of the centre"
    if certificate.verdict == "trapped":
        model = "model that conserves the weighted energy" if region.weight else "lossless model"
        return (
            f"in the nearest {model} every solution tends to {target}. "
            f"The data as given does so from {start}."
        )
    return f"{across}every solution that starts {start} tends to {target}."


def verified_claims(certificate: Certificate, model: System | None) -> str:
    sentences = [f"{certificate.verdict} ({certificate.proof}): {headline(certificate)}"]
    if values := parameter_values(certificate, model):
        sentences.append(f"This is for {', '.join(values)}.")
    sentences += [c for c in (model.caveats if model else ()) if c not in sentences[0]]
    return " ".join(sentences)


def short_form(certificate: Certificate) -> str:
    lines = [f"{certificate.verdict} ({certificate.proof}): {headline(certificate)}"]
    if certificate.region is not None:
        lines.append(f"centre {numbers.vector(certificate.region.center, numbers.exact)}")
    else:
        lines += certificate.notes
    return "\n".join(lines)


def mathematical_form(certificate: Certificate) -> str:
    region, margin, words = certificate.region, certificate.margin, formulas.words
    verdict = certificate.verdict.replace("_", " ")
    lines = [rf"\textbf{{{verdict}}}\quad {words(f'(proof: {certificate.proof})')}"]
    if region is None:
        lines += [
            words(sentence) for sentence in _sentences(headline(certificate), *certificate.notes)
        ]
    else:
        norm = r"\lVert x - m\rVert" if region.weight is None else r"\lVert x - m\rVert_P"
        limit = rf"\limsup_{{t\to\infty}} {norm} \le {formulas.number(radius_text(region))}"
        if region.basin is not None:
            basin = formulas.number(numbers.lower(region.basin))
            limit += rf"\quad {words('from')}\ {norm} \le {basin}"
        center = formulas.number(numbers.vector(region.center, numbers.exact))
        level, multiplier = formulas.rational(region.level), formulas.rational(region.multiplier)
        lines += [limit, rf"m = {center},\quad \lambda = {multiplier},\quad \gamma = {level}"]
        if region.weight is not None and len(region.weight) <= 6:
            rows = (" & ".join(map(formulas.rational, row)) for row in region.weight)
            lines.append(r"P = \begin{pmatrix}" + r" \\ ".join(rows) + r"\end{pmatrix}")
    lines += [
        rf"{formulas.rational(low)} \le {formulas.name(name)} \le {formulas.rational(high)}"
        for name, (low, high) in certificate.box.items()
    ]
    if not certificate.lossless:
        defect = formulas.number(numbers.about(certificate.defect, 2))
        lines.append(words("relative defect of the plain energy: ") + defect)
    if margin is not None:
        nearest = words("nearest lossless model: ") * (certificate.defect > ROUNDING_LEVEL)
        lines.append(nearest + margin_formula(margin))
    if region is not None:
        lines += map(words, _sentences(*certificate.system.caveats))
    return formulas.display(lines)


def _sentences(*texts: str) -> list[str]:
    return [line for text in texts for line in wrap(text, 90)]
